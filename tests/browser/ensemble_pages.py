"""Steps on the Priors and Forecast pages, shared by their browser test and their benchmark."""

from tests.browser.driver import column, drag, see
from tests.support import wait_until

PREDICTED, PROVISIONAL, FORECAST = (
    f"Marrow cod: {name}" for name in ("Prior", "Provisional forecast", "Forecast")
)
ABSURD, SENSIBLE = "Absurd beside the record", "this prior puts"


def ribbon(tab, source):
    """Wait for a ribbon to be drawn, and return its upper edge."""
    return wait_until(lambda: column(tab, source, "q95"))


def turn_to_the_shared_bias(tab):
    """The question that moves the prior's own ribbons most."""
    ribbon(tab, PREDICTED)
    choose(tab, "Question", "All wrong together")
    tab.get_by_role("slider", name="Range").first.wait_for(state="hidden")


def loosen_the_prior(tab):
    turn_to_the_shared_bias(tab)
    drag(tab, tab.get_by_role("slider", name="Best guess"), 120)
    see(tab, ABSURD)


def choose(tab, menu, option):
    tab.get_by_role("combobox", name=menu).click()
    # The role depends on the version of the Material components.
    tab.get_by_role("option", name=option).or_(tab.get_by_role("menuitem", name=option)).click()


def start_fit(tab):
    tab.get_by_role("button", name="Fit", exact=True).click()
    tab.get_by_role("button", name="Cancel").wait_for()
