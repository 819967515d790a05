"""Steps on the Priors and Forecast pages, shared by their browser test and their benchmark."""

from tests.browser.driver import column, drag, see
from tests.support import wait_until

PREDICTED, FORECAST = "Marrow cod: Prior", "Marrow cod: Forecast"
ABSURD, SENSIBLE = "Absurd beside the record", "this prior puts"


def ribbon(tab, source):
    """Wait for a ribbon to be drawn, and return its upper edge."""
    return wait_until(lambda: column(tab, source, "q95"))


def loosen_the_prior(tab):
    ribbon(tab, PREDICTED)
    drag(tab, tab.get_by_role("slider", name="Best guess"), 120)
    see(tab, ABSURD)


def choose(tab, menu, option):
    tab.get_by_role("combobox", name=menu).click()
    # The role depends on the version of the Material components.
    tab.get_by_role("option", name=option).or_(tab.get_by_role("menuitem", name=option)).click()


def start_fit(tab):
    tab.get_by_role("button", name="Fit", exact=True).click()
    tab.get_by_role("button", name="Cancel").wait_for()
