"""The continuous-time model and the catch options: `python -m tests.benchmarks.continuous`.

SPiCT and JABBA are not run. SPiCT's times are those recorded with its reference results.
"""

import json
import time
from dataclasses import replace

import numpy as np

from ecocore import production
from ecocore.files import read_production_series
from ecocore.plots import number
from ecocore.production import ClassicConfig, ContinuousConfig, ProductionData
from tests.benchmarks.ensemble import peak_gigabytes
from tests.benchmarks.harness import SHARED, median_seconds, report
from tests.browser.driver import Server, chromium, find_chromium, go_to, open_tab, see
from tests.browser.ensemble_pages import choose
from tests.production.truths import continuous_series

# Those of JABBA's base case, which fixes B_MSY / K at 0.4. The last two stand in for its gamma priors.
SWORDFISH_PRIORS = {
    "r": (0.42, 0.37),
    "k": (200_000, 0.83),
    "depletion": (1, 0.25),
    "shape": (1.188, 0.001),
    "process": (0.052, 0.27),
    "observation": (0.08, 0.8),
}
SWORDFISH_LEAST_ERROR = 0.2
# From a key's press, to the frame after the table first holds the new catch.
PAINTED = """(words) => new Promise((resolve) => {
    const has = (node) => [...node.querySelectorAll("*")].some((each) =>
        each.matches("td") ? each.textContent.includes(words) : each.shadowRoot && has(each.shadowRoot))
    addEventListener("keydown", ({ timeStamp }) => {
        const done = () => resolve(performance.now() - timeStamp)
        const look = () => requestAnimationFrame(has(document) ? done : look)
        look()
    }, { once: true, capture: true })
})"""


def fit_seconds(data):
    return median_seconds(lambda: production.fit(data, "continuous"), 3, time.process_time)


def against_spict():
    recorded = json.loads((SHARED / "reference/ecostate/spict/fits.json").read_text(encoding="utf-8"))
    for name, theirs in recorded.items():
        seconds = fit_seconds(read_production_series(SHARED / "data" / "production" / f"{name}.csv"))
        ratio = f"{theirs['cpu_seconds'] / seconds:.0f}× SPiCT's {theirs['cpu_seconds']} s"
        report(f"{name}: a fit with standard errors", f"{seconds:.2f} s, {ratio}", "10×")
    report("peak memory so far", f"{1000 * peak_gigabytes():.0f} MB", "500 MB")


def growth_with_the_years():
    times = {
        years: fit_seconds(ProductionData.from_table(continuous_series(0, years)[0]))
        for years in (40, 80, 160, 320)
    }
    report(
        "a fit by its years", ", ".join(f"{years}: {took:.2f} s" for years, took in times.items()), "linear"
    )


def swordfish():
    """JABBA's base case leaves out the first Brazilian index, and adds a fixed error to the stated ones."""
    data = read_production_series(SHARED / "corpus/stocks/swordfish")
    kept = {name: taxon for name, taxon in data.index_taxon.items() if name != "BRA_LL1"}
    errors = np.hypot(data.index_se, SWORDFISH_LEAST_ERROR)
    data = replace(data, index=data.index[list(kept)], index_taxon=kept, index_se=errors)
    priors = {
        f"{name}_{key}": value
        for name, pair in SWORDFISH_PRIORS.items()
        for key, value in zip(("median", "sd"), pair, strict=True)
    }
    for config in (ClassicConfig("pella_tomlinson", **priors), ContinuousConfig(**priors)):
        result = production.fit(data, config)
        status = production.stock_status(result).isel(year=-1)
        rows = dict(production.reference_points(result).loc[["MSY", "K"]].iterrows())
        rows |= {
            name: np.quantile(status[name], [0.5, 0.025, 0.975])
            for name in ("biomass_ratio", "fishing_ratio")
        }
        cells = ("{} {} ({} to {})".format(name, *map(number, own)) for name, own in rows.items())
        report(f"swordfish, {config.model}", ", ".join(cells))
        if isinstance(config, ClassicConfig):
            # JABBA's prior is flat in each q, where ours is flat in its logarithm.
            weights, sizes = (
                result["catchability_draws"].prod("index"),
                result["reference_draws"].sel(quantity="K"),
            )
            median = np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf")
            report("its K under JABBA's prior on q", number(median))


def painted_options(tab, model):
    for label, words in (("Other catches to try", "Catch of {:,}"), ("Assumed catch", None)):
        box, times = tab.get_by_label(label), []
        for catch in range(50_000, 95_000, 5000):
            box.fill(str(catch))
            if words is None:
                # The assumed catch shows in the title, which is sent with the table.
                script, wanted = PAINTED.replace('"td"', '"h3"'), f"after {catch:,}"
            else:
                script, wanted = PAINTED, words.format(catch)
            tab.evaluate(f"(words) => {{ window.painted = ({script})(words) }}", wanted)
            box.press("Enter")
            times.append(tab.evaluate("window.painted"))
            tab.wait_for_timeout(400)
        report(
            f"{model}: '{label}' to the painted table",
            f"median {np.median(times):.0f} ms, slowest {max(times):.0f} ms",
            "300 ms",
        )


def in_a_browser():
    server = Server()
    try:
        with chromium() as browser:
            tab = open_tab(browser, f"{server.url}?page=production")
            for model in ("One species", "Continuous time", "Age-structured"):
                go_to(tab, "Biomass")
                choose(tab, "Model", model)
                see(tab, f"{model}: Marrow cod")
                go_to(tab, "Catch options")
                see(tab, "The ICES rule gives")
                painted_options(tab, model)
    finally:
        server.stop()


if __name__ == "__main__":
    if (SHARED / "reference").is_dir():
        against_spict()
        swordfish()
    else:
        print("SPiCT and JABBA are left out: set ECOCORE_SHARED to the folder that has their data.")
    growth_with_the_years()
    if find_chromium():
        in_a_browser()
    else:
        print("The painted table is left out, since there is no chromium.")
