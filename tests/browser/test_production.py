from playwright.sync_api import expect

from tests.browser.driver import choose_view, click, column, drag, go_to, see
from tests.support import wait_until

HIGHEST_AXIS = """() => Math.max(0, ...[...Bokeh.documents[0].all_models]
    .filter((model) => model.y_range?.linked_plots.size).map((plot) => plot.y_range.end))"""
PRIOR, FIT = "Priors alone: Prior", "The fit: Fit"


def first_median(tab, source):
    return (column(tab, source, "q50") or [0])[0]


def test_a_prior_moves_the_ribbon_the_fit_and_the_advice(server, visit):
    tab = visit(f"{server.url}?page=production")
    prior, fitted = (wait_until(lambda name=name: first_median(tab, name)) for name in (PRIOR, FIT))

    drag(tab, tab.get_by_role("slider", name="Unfished biomass").first, 100)
    wait_until(lambda: first_median(tab, PRIOR) > 1.5 * prior)
    wait_until(lambda: first_median(tab, FIT) > 1.2 * fitted)

    go_to(tab, "Status")
    expect(tab.get_by_text("In 2025 the stock is most likely")).to_be_visible()
    go_to(tab, "Projection")
    see(tab, "2040")

    choose_view(tab, "Track record")
    click(tab, "Run the hindcasts")
    see(tab, "In past forecasts")

    # A chart that was off the screen meanwhile must rescale to a stock 500 times smaller.
    tab.get_by_role("button", name="Simulate a stock").click()
    tab.get_by_role("button", name="Simulate and use").click()
    go_to(tab, "Biomass")
    see(tab, "biomass of Simulated stock")
    wait_until(lambda: 0 < tab.evaluate(HIGHEST_AXIS) < 50_000)

    go_to(tab, "Catch options")
    box = tab.get_by_label("Other catches to try")
    box.fill("50 90000")
    box.press("Enter")
    expect(tab.get_by_role("row", name="Catch of 90,000")).to_contain_text("cannot be taken")
