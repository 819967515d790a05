from ecocore import plots
from tests.browser.driver import point_at, see
from tests.browser.legibility import SCRIPT
from tests.plots.test_drawing import AWKWARD, awkward_prior
from tests.support import wait_until


def test_a_saved_chart_needs_no_network_and_its_names_stay_text(visit, tmp_path):
    plots.save(awkward_prior(), tmp_path / "chart.html")
    tab = visit((tmp_path / "chart.html").as_uri(), script=SCRIPT)
    see(tab, f"this prior puts {AWKWARD[0]} between")
    see(tab, f"What this prior predicts: {AWKWARD[0]}")
    wait_until(lambda: r"$$\\frac{a$$" in tab.evaluate("legibility().painted"))
    tab.mouse.move(*point_at(tab, 2015, 100_000))
    see(tab, "Median")
    assert not tab.locator("img").count()
