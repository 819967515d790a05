"""The classic production model and the ensemble's Stan engine.

python -m tests.benchmarks.stan                 the classic model's speed, and its MSY beside SPiCT's
python -m tests.benchmarks.stan --coverage 150  coverage over that many simulated series (about 3 s each)
python -m tests.benchmarks.stan --north-sea     the two engines on the North Sea (about 7 CPU minutes)
"""

import argparse
import time

import numpy as np
import pandas as pd

from ecocore import ensemble, files
from ecocore.ensemble.inference.results import parameter_draws
from ecocore.ensemble.inference.stan_engine import fit_with_stan
from ecocore.production.inference.classic import fit_classic
from ecocore.production.inputs.classic import FORMS, ClassicConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.inputs.example import simulate as simulate_fishery
from ecocore.production.model.classic import prior_predictive_classic
from ecocore.results.record import run_record
from tests.benchmarks.harness import SHARED, median_seconds, report, use_real_data
from tests.stan.agreement import disagreement
from tests.stan.stocks import rise_and_fall, series, simulate, sustainable_yield

STOCKS = ("polacheck_albacore", "polacheck_hake", "polacheck_lobster", "simulated_fox")


def real_stocks():
    spict = pd.read_csv(SHARED / "reference/ecostate/spict/estimates.csv", index_col=[0, 1]).sort_index()
    for name in STOCKS:
        data = ProductionData.from_table(pd.read_csv(SHARED / f"data/production/{name}.csv"))
        for model in FORMS:
            fit = fit_classic(data, ClassicConfig(model))
            run, msy = run_record(fit), fit.sel(parameter="MSY")
            report(
                f"{name}, {model}",
                f"{run['cpu_seconds']:.1f} CPU s, converged {run['converged']}, {run['divergences']} of "
                f"{4 * run['draws_per_chain']} divergent; "
                f"MSY {msy.estimate:.4g} ({msy.lower:.4g}-{msy.upper:.4g})",
                "10 s; SPiCT {:.4g} ({:.4g}-{:.4g})".format(*spict.loc[name, "MSYs"]),
            )
    seconds = median_seconds(
        lambda: prior_predictive_classic(data, ClassicConfig("fox")), clock=time.process_time
    )
    report(
        f"prior predictive, 1,000 draws of 40 years ({run['stan_backend']})",
        f"{seconds * 1e3:.1f} ms",
        "60 ms",
    )


def from_the_prior(number):
    """A truth drawn from the priors that fit it, given that the catches were possible, with two indices."""
    rng, catch = np.random.default_rng(number), rise_and_fall(100)
    config = ClassicConfig(FORMS[number % 3], k_median=1000)
    biomass = None
    while biomass is None:
        names = {"r": "r", "K": "k", "depletion": "depletion", "shape": "shape", "process_sd": "process"}
        truth = {
            name: rng.lognormal(np.log(config.prior(p)[0]), config.prior(p)[1]) for name, p in names.items()
        }
        truth["shape"] = {"schaefer": 2, "fox": 1}.get(config.model, truth["shape"])
        biomass = simulate(truth, catch, rng)
    q = 10 ** rng.uniform(-6, 6, (2, 1))
    sd = rng.lognormal(np.log(config.observation_median), config.observation_sd, (2, 1))
    indices = q * biomass * rng.lognormal(0, sd, (2, len(catch)))
    indices[1, :15] = np.nan
    truth |= {"q": q[0, 0], "MSY": sustainable_yield(truth), "last biomass": biomass[-1]}
    return series(catch, index=indices[0], index2=indices[1]), config, truth


def from_another_model(number):
    """A fishery that responds to its stock, with noise on production alone, under the default priors."""
    model = FORMS[number % 2]
    data = simulate_fishery(model, seed=number)
    truth = data.truth | {"last biomass": data.true_biomass.iloc[-2]}
    return data, ClassicConfig(model, index_timing=1), truth


def coverage(case, count):
    shares, unconverged, divergent = [], 0, []
    for number in range(count):
        data, config, truth = case(number)
        fit = fit_classic(data, config, seed=number)
        draws = {name: fit["parameter_draws"].sel(parameter=name) for name in ("r", "K", "q", "MSY")}
        draws["last biomass"] = fit["biomass_draws"][:, -1]
        shares.append({name: float((values < truth[name]).mean()) for name, values in draws.items()})
        unconverged += not fit.attrs["converged"]
        divergent.append(fit.attrs["divergences"] / (4 * run_record(fit)["draws_per_chain"]))
    label = f"{count} series {case.__name__.replace('_', ' ')}"
    report(label, f"{unconverged} not converged, {np.mean(divergent):.2%} of draws divergent")
    for level in (0.5, 0.9, 0.95):
        covered = ((pd.DataFrame(shares) - 0.5).abs() < level / 2).mean()
        report(
            f"{level:.0%} intervals that hold the truth",
            ", ".join(f"{name} {share:.0%}" for name, share in covered.items()),
            f"{level:.0%} ± {2 * np.sqrt(level * (1 - level) / count):.0%}",
        )


def north_sea():
    use_real_data()
    data = files.read_ensemble("north-sea-4")
    prior = ensemble.Prior.from_toml(
        (SHARED / "reference/ensemble/priors/lkj.toml").read_text(encoding="utf-8")
    )
    compare_engines(fit_with_stan(data, prior, draws=500, workers=1), ensemble.fit(data, prior, until="all"))


def compare_engines(by_stan, by_sweeps):
    run = run_record(by_stan)
    report(
        f"north-sea-4, lkj prior, {run['stan_backend']}",
        f"{run['cpu_seconds']:.0f} CPU s, {run['divergences']} divergences, "
        f"deepest tree {run['deepest_tree']}. {ensemble.convergence(by_stan).message}",
    )
    rows, draws = parameter_draws(by_stan)
    pairs = {"parameters": (draws, parameter_draws(by_sweeps)[1])} | {
        name: (by_stan["posterior"][name], by_sweeps["posterior"][name]) for name in ("truth", "consensus")
    }
    for name, pair in pairs.items():
        for summary, z in zip(("means", "sds"), disagreement(*pair), strict=True):
            measured = f"root mean square {np.sqrt(np.mean(z**2)):.2f}, largest {abs(z).max():.1f}"
            report(f"{z.size} {summary}, {name}: gap over Monte Carlo error", measured, "1")

    published = pd.read_csv(SHARED / "reference/ensemble/published-posterior.csv", keep_default_na=False)
    names = {"EwE": "ewe", "LeMans": "lm", "mizer": "miz", "FishSUMS": "fs"}
    published = published.query("prior == 'lkj'").replace({"source": names})
    both = published.merge(rows.assign(our_mean=draws.mean(axis=(0, 1)), our_sd=draws.std(axis=(0, 1))))
    report(
        f"Stan against {len(both)} published quantities",
        f"means within {((both['our_mean'] - both['mean']) / both['sd']).abs().max():.2f} sd, "
        f"median ratio of sds {(both['our_sd'] / both['sd']).median():.3f}",
        "0.25 sd, 0.95-1.05",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--coverage", type=int, metavar="SERIES")
    parser.add_argument("--north-sea", action="store_true")
    options = parser.parse_args()
    if options.coverage:
        coverage(from_the_prior, options.coverage * 2 // 3)
        coverage(from_another_model, options.coverage // 3)
    elif not (SHARED / "reference").is_dir():
        print("No real data or reference results: set ECOCORE_SHARED to their folder.")
    elif options.north_sea:
        north_sea()
    else:
        real_stocks()
