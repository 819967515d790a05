import math
import re

from ecocore.piecewise import example
from tests.browser.driver import click, column, go_to, see
from tests.support import wait_until


def segments(tab):
    return 1 + sum(map(math.isnan, column(tab, "Consumer: Fit", "x")))


def test_a_room_sees_one_long_segment_fail_and_then_fits_its_own_series(server, visit):
    tab = visit(f"{server.url}?page=calibration")
    tab.get_by_text("The fit typically misses an observation by 10%.").wait_for()
    assert segments(tab) == 10

    tab.get_by_role("slider").first.press("End")
    tab.get_by_text("The fit misses the pattern").wait_for()
    wait_until(lambda: segments(tab) == 1)

    values = example(noise=0.2).series.values.set_axis(["Algae", "<i>Daphnia</i>", "Perch"], axis=1)
    file = {"name": "lake.csv", "mimeType": "text/csv", "buffer": values.to_csv().encode()}
    tab.locator("input[type=file]").first.set_input_files(file)
    tab.get_by_text(re.compile("typically misses an observation by (19|20|21)%")).wait_for()
    go_to(tab, "Estimates")
    click(tab, "Table")
    see(tab, "Intrinsic rate of <i>Daphnia</i>")
