"""How often our bands hold on real and simulated data: `python -m tests.benchmarks.skill PART`."""

import argparse
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ecocore import InputError, ensemble, production
from ecocore.ensemble import Prior, analysis, up_to
from ecocore.files import read_ensemble
from ecocore.results import run_record, verdict
from tests.benchmarks.ensemble import peak_gigabytes
from tests.benchmarks.harness import SHARED, report, use_real_data
from tests.production.stocks import real_stocks, simulated_stock, status_interval

PRIORS = {"published": Prior(), "simulator-led": Prior(structure="simulator_led")}
FORECASTERS = ["Ensemble", "Ensemble, simulator-led", "Mean of the simulators", "Random walk"]
# The stocks of lower seeds were used to choose the default priors.
FIRST_SEED = 1000


def pooled(records, forecasters):
    """Each forecaster's coverage and CRPS over all the values of some track records."""
    names = [f"overall_{name}" for name in ("count", "coverage", "crps")]
    scores = pd.concat(
        [record[names].sel(forecaster=forecasters).to_dataframe()[names] for record in records]
    )
    count = scores.pop("overall_count")
    means = scores.mul(count, axis=0).groupby(level=0).sum().div(count.groupby(level=0).sum(), axis=0)
    cells = [f"{name} {held:.0%}, {crps:.3f}" for name, held, crps in means.loc[forecasters].itertuples()]
    return f"{count.loc[forecasters[:1]].sum():,} values: {'; '.join(cells)}"


def ensembles(label, folders):
    records = [analysis.track_record(read_ensemble(each)).sel(correction="bias_removed") for each in folders]
    report(f"90% bands and CRPS, {label}", pooled(records, FORECASTERS), "85% to 95%")
    if len(records) == 1:
        by_stock = records[0]["coverage"].sel(forecaster=FORECASTERS[1]).to_series()
        report("simulator-led, by stock", ", ".join(f"{name} {held:.0%}" for name, held in by_stock.items()))
        seconds = run_record(records[0])["wall_seconds"]
        report(
            f"a whole track record, {label}",
            f"{seconds:.0f} s, peak {peak_gigabytes():.2f} GB",
            "30 s, 1.5 GB" * (label == "north-sea-4"),
        )


def flat_runs(data):
    def width(prior, end):
        cut = [up_to(source, 2028) for source in data.simulators]
        flat = [replace(s, values=s.values.reindex(range(s.values.index[0], end + 1)).ffill()) for s in cut]
        bands = analysis.truth_quantiles(ensemble.fit(replace(data, simulators=flat), prior, draws=2000))
        return (bands.sel(quantile=0.95) - bands.sel(quantile=0.05)).sel(year=2028).to_series()

    for name, prior in PRIORS.items():
        changes = width(prior, 2120) / width(prior, 2028) - 1
        measured = ", ".join(f"{stock} {change:+.0%}" for stock, change in changes.items())
        report(f"the 2028 band with flat runs to 2120, {name}", measured, "within 10%")


def fit_times(data, seeds=range(3)):
    for seed in seeds:
        times = {
            name: run_record(ensemble.fit(data, own, seed=seed))["wall_seconds"]
            for name, own in PRIORS.items()
        }
        report(
            f"a fit, seed {seed}",
            ", ".join(f"{name} {took:.1f} s" for name, took in times.items()),
            "no slower",
        )


def simulated_stocks(name, config, count):
    stocks = [simulated_stock(FIRST_SEED + number) for number in range(count)]
    rows = []
    for data, status in stocks:
        if verdict(fit := production.fit(data, config)).converged and fit["reference"].notnull().all():
            msy = production.reference_points(fit).loc["MSY"]
            rows.append([*status_interval(fit), status, msy["lower"] < data.truth["MSY"] < msy["upper"]])
    low, high, truth, holds_msy = np.array(rows).T
    report(f"95% intervals for MSY, {name}", f"{holds_msy.mean():.0%}")
    held = f"{np.mean((low < truth) & (truth < high)):.0%} of {len(rows)} usable fits in {count}"
    misses = f"truth below in {np.mean(truth <= low):.0%}, above in {np.mean(truth >= high):.0%}"
    widths = f"median width {np.median(high - low):.2f}, or a factor of {np.median(high / low):.1f}"
    report(f"95% intervals for B/B_MSY, {name}", f"{held}; {misses}; {widths}", "88%")


def stocks_of_the_corpus(model, config):
    stocks, fits, seconds = real_stocks(SHARED / "corpus/stocks/Stocks_Catch_EU_1.csv"), {}, []
    for name, data in stocks.items():
        start = time.perf_counter()
        fits[name] = production.fit(data, config)
        seconds.append(time.perf_counter() - start)
    usable = {name: fit for name, fit in fits.items() if verdict(fit).converged}
    report(f"real stocks with a usable fit, {model}", f"{len(usable)} of {len(fits)}", "95%")
    if isinstance(config, production.ContinuousConfig):
        summaries = [verdict(fit).summary for name, fit in fits.items() if name not in usable]
        report("failures with a prior that helps", f"{sum('a usable fit' in each for each in summaries)}")
        checks = [production.acceptance_checks(stocks[name], fit)["passed"] for name, fit in usable.items()]
        report("usable fits that pass every check", f"{sum(bool(each.all()) for each in checks)}")
    report("a fit", f"median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s", "1 s")
    factor = np.median([high / low for low, high in map(status_interval, usable.values())])
    report("their 95% intervals for B/B_MSY", f"a median factor of {factor:.1f}")
    records = []
    for name, fit in usable.items():
        with suppress(InputError):  # no refit could be used
            records.append(production.track_record(stocks[name], fit))
    beaten = sum(bool(record["relative_crps"][1] < 1) for record in records)
    scores = pooled(records, ["Model", "Random walk"])
    report(
        "90% bands and CRPS of their indices", f"{scores}. The random walk wins in {beaten} of {len(records)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["ensemble", "nine-stocks", "production", "continuous"])
    parser.add_argument("--stocks", type=int, default=300, help="how many stocks to simulate")
    arguments = parser.parse_args()
    use_real_data()
    has_corpus = (SHARED / "corpus").is_dir()
    if not has_corpus:
        print("The real ensembles and stocks are left out: set ECOCORE_SHARED to the folder that has them.")
    if arguments.part == "production":
        vignette = production.configuration("one_species", match_ecostate=True)
        simulated_stocks("the default", "one_species", arguments.stocks)
        simulated_stocks("--match-ecostate", vignette, arguments.stocks)
        simulated_stocks("schaefer, which is slower", "schaefer", arguments.stocks // 5)
        if has_corpus:
            stocks_of_the_corpus("the default", "one_species")
    elif arguments.part == "continuous":
        for name, broad in (("continuous", False), ("continuous, with broad priors", True)):
            config = production.ContinuousConfig(broad_priors=broad)
            # The simulated index is measured at the end of its year.
            simulated_stocks(name, replace(config, index_timing=1), arguments.stocks)
            if has_corpus:
                stocks_of_the_corpus(name, config)
    elif arguments.part == "nine-stocks":
        ensembles("north-sea-9", ["north-sea-9"])
    else:
        ensembles("north-sea-4", ["north-sea-4"])
        fit_times(read_ensemble("north-sea-4"))
        flat_runs(read_ensemble("north-sea-4"))
        for kind in ("catch", "temperature") if has_corpus else ():
            ensembles(kind, sorted(SHARED.glob(f"corpus/ensembles/{kind}-*")))
