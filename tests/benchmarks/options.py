"""Management options on the eastern Bering Sea: `python -m tests.benchmarks.options`."""

import time
from functools import partial

import numpy as np

from ecocore import foodweb
from ecocore.files import lookup, read_foodweb
from ecocore.foodweb import Edit, HarvestRule, Scenario
from tests.benchmarks.continuous import PAINTED
from tests.benchmarks.harness import median_seconds, report, use_real_data
from tests.browser.driver import Server, choose_view, chromium, click, find_chromium, open_tab, see
from tests.browser.ensemble_pages import choose

POLLOCK = {"ebs": "Walleye pollock", "ebs-aclim-72": "W.pollock_Adu"}
YEARS, WEBS, OPTIONS = 50, 200, 10


def cost_of_a_rule(name):
    """The unfished biomass is found once, in the call that is not counted."""
    balanced, rule = (
        foodweb.balance(read_foodweb(name)),
        HarvestRule(POLLOCK[name], 0.25, 0.8, 0.2, True, 0.2),
    )
    webs = foodweb.draw_webs(balanced, keep=WEBS)
    scenarios = {
        "a fixed rate": Scenario(YEARS, [Edit("FishingMultiplier", 2, POLLOCK[name])]),
        "a rule with an error": Scenario(YEARS, rules=[rule]),
        "that and a cap": Scenario(YEARS, rules=[rule], cap_share=0.9),
    }
    runs = {
        "one web": partial(foodweb.simulate, balanced),
        f"{WEBS} webs": partial(foodweb.run_scenario, webs, after_burn_in=True, workers=1),
    }
    for what, run in runs.items():
        fixed, *others = (
            median_seconds(partial(run, each), 15, time.process_time) for each in scenarios.values()
        )
        more = ", ".join(
            f"{label} {cost / fixed - 1:+.0%}"
            for label, cost in zip(list(scenarios)[1:], others, strict=True)
        )
        report(
            f"{name}, {what}, one core", f"a fixed rate {1e3 * fixed:.0f} ms, {more}", "a rule +20% at most"
        )


def painted_after(tab, words, act):
    tab.evaluate(f"(words) => {{ window.painted = ({PAINTED})(words) }}", words)
    act()
    return tab.evaluate("window.painted")


def on_the_page(name):
    with Server() as server, chromium() as browser:
        tab = open_tab(browser, f"{server.url}?page=foodweb")
        choose(tab, "Food web", lookup(name).title)
        see(tab, f"{POLLOCK[name]} fishing ×2, after {YEARS} years")
        choose_view(tab, "Options")
        see(tab, "Against No change, A")
        tab.get_by_label("Set its fishing by a rule").click()
        see(tab, "A. F ")
        slider, times = tab.get_by_role("slider").first, []
        for _ in range(OPTIONS):
            click(tab, "Save")
            tab.wait_for_timeout(1500)
            rate = round(float(slider.input_value()) + 0.01, 2)
            times.append(painted_after(tab, f"F {rate:g},", partial(slider.press, "ArrowRight")))
        measured = f"median {np.median(times):.0f} ms, slowest {max(times):.0f} ms"
        report(
            f"{name}: a changed option to the painted table, beside 1 to {OPTIONS} others", measured, "1 s"
        )
        report(
            f"{name}: the server and its workers with those options", f"{server.memory_mb():.0f} MB", "1.5 GB"
        )


if __name__ == "__main__":
    use_real_data()
    for web in POLLOCK:
        cost_of_a_rule(web)
        if find_chromium():
            on_the_page(web)
        else:
            print("The page was not timed: that needs chromium.")
