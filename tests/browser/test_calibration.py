import re

from ecocore.piecewise import example
from tests.browser.driver import column


def test_a_room_sees_one_long_segment_fail_and_then_fits_its_own_series(server, visit):
    tab = visit(f"{server.url}?page=calibration")
    tab.get_by_text("The fit typically misses by 10%.").wait_for()
    assert len(column(tab, "fit starts Consumer", "x")) == 10

    tab.get_by_role("slider").first.press("End")
    tab.get_by_text("The fit misses the pattern").wait_for()
    assert len(column(tab, "fit starts Consumer", "x")) == 1

    values = example(noise=0.2).series.values.set_axis(["Algae", "<i>Daphnia</i>", "Perch"], axis=1)
    file = {"name": "lake.csv", "mimeType": "text/csv", "buffer": values.to_csv().encode()}
    tab.locator("input[type=file]").first.set_input_files(file)
    tab.get_by_text(re.compile("typically misses by (19|20|21)%")).wait_for()
    assert "Intrinsic rate of <i>Daphnia</i>" in " ".join(column(tab, "estimates", "words"))
