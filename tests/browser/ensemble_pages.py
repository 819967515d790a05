"""Steps on the Priors and Forecast pages, shared by their browser test and their benchmark."""

from tests.browser.driver import column
from tests.support import wait_until


def ribbon(tab, source):
    """Wait for a ribbon to be drawn, and return its upper edge."""
    return wait_until(lambda: column(tab, source, "outer_high"))


def choose(tab, menu, option):
    tab.get_by_role("combobox", name=menu).click()
    # The role depends on the version of the Material components.
    tab.get_by_role("option", name=option).or_(tab.get_by_role("menuitem", name=option)).click()


def start_fit(tab):
    tab.get_by_role("button", name="Fit", exact=True).click()
    tab.get_by_role("button", name="Cancel").wait_for()
