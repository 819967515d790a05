"""The speed of the ensemble's prior views and sampler. `--large` adds 20 variables and 10 simulators."""

import argparse
import itertools
import sys
import time

import psutil

from ecocore import ensemble
from ecocore.ensemble import Prior
from ecocore.ensemble.inference.sweep import Chains
from ecocore.ensemble.inference.warm_up import warm_up, warm_up_prior
from ecocore.ensemble.inputs.prior import resolve
from ecocore.ensemble.model.layout import layout_of
from ecocore.files import read_ensemble, read_prior
from ecocore.numerics.blas import one_blas_thread
from ecocore.results.record import run_record
from tests.benchmarks.harness import SHARED, median_seconds, report, use_real_data
from tests.ensemble.cases import small_data

# Smallest bulk ESS per CPU second of EcoEnsemble's default Stan program under the lkj prior, through stanli.
ECOENSEMBLE_ESS_RATE = 0.030


def reference_prior(name):
    return read_prior(SHARED / f"reference/ensemble/priors/{name}.toml")


def peak_gigabytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def time_prior_predictive(data, target):
    for control in ("shared_long_term.sd", "individual_short_term.correlation.alpha_rate"):
        priors = (Prior().updated({control: 0.1 + 0.01 * step}) for step in itertools.count())
        seconds = median_seconds(lambda priors=priors: ensemble.sample_prior(data, next(priors)), repeats=7)
        report(
            f"prior predictive, {data.name}, 200 draws, after moving {control}",
            f"{seconds * 1e3:.0f} ms",
            target,
        )


def timed_fit(data, prior, **options):
    result = ensemble.fit(data, prior, **options)
    record, verdict = run_record(result), ensemble.convergence(result)
    figures = "{wall_seconds:.1f} s ({cpu_seconds:.1f} CPU s, {settings[sweeps]:,} sweeps)".format(**record)
    return figures + ("" if verdict.converged else ", NOT converged"), verdict, record


def sweep_seconds(years, simulators, sweeps):
    """With the number of leapfrog steps left as it starts, so that only the size differs."""
    data = small_data(d=4, simulators=simulators, years=years, noise=0.05, missing=0)
    chains = Chains(layout_of(data), resolve(Prior(), data.variables), [0])
    with one_blas_thread():  # As in a fit.
        start = time.process_time()
        for _ in range(sweeps):
            chains.sweep()
        return (time.process_time() - start) / sweeps


def north_sea(seeds):
    four, nine = read_ensemble("north-sea-4"), read_ensemble("north-sea-9")
    time_prior_predictive(four, "60 ms")
    time_prior_predictive(nine, "250 ms")
    for data, prior in ((four, Prior()), (nine, reference_prior("nine-species"))):
        seconds = run_record(ensemble.point_estimate(data, prior))["wall_seconds"]
        report(f"point estimate, {data.name}", f"{seconds:.2f} s")
    for seed in range(seeds):
        report(f"north-sea-4, truth converged, seed {seed}", timed_fit(four, Prior(), seed=seed)[0], "4 s")
        figures, *_ = timed_fit(four, Prior(), seed=seed, until="all")
        report(f"north-sea-4, every parameter converged, seed {seed}", figures, "30 s")
    _, verdict, record = timed_fit(four, reference_prior("lkj"), draws=1000, workers=1)
    rate = min(verdict.parameter_ess, verdict.truth_ess) / record["cpu_seconds"]
    figures = f"{rate:.0f}, or {rate / ECOENSEMBLE_ESS_RATE:,.0f}× EcoEnsemble's"
    report("lkj prior, smallest ESS per CPU second, warm-up included", figures, "1,000×")
    figures, *_ = timed_fit(nine, reference_prior("nine-species"))
    report("north-sea-9, truth converged", f"{figures}, peak {peak_gigabytes():.2f} GB", "60 s, 2 GB")


def scaling():
    base = sweep_seconds(60, 4, 100)
    report("a sweep of eight chains: 4 variables, 4 simulators, 60 years", f"{base * 1e3:.1f} ms")
    report("the same with 600 years", f"{sweep_seconds(600, 4, 20) / base:.1f}× the cost", "linear")
    # The cubic steps come round every 49 and 59 sweeps here, so this many sweeps pay for them in full.
    report("the same with 40 simulators", f"{sweep_seconds(60, 40, 59) / base:.1f}× the cost", "linear")


def large():
    data = small_data(d=20, simulators=10, years=67, noise=0.02, missing=0.02)
    figures, *_ = timed_fit(data, Prior())
    report("20 variables, 10 simulators, 67 years", f"{figures}, peak {peak_gigabytes():.2f} GB", "4 GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--seeds", type=int, default=1, help="how many seeds to time the North Sea fit with")
    arguments = parser.parse_args()
    use_real_data()
    warm_up_prior()
    warm_up()
    if (SHARED / "reference").is_dir():
        north_sea(arguments.seeds)
    else:
        print("The North Sea rows are left out: set ECOCORE_SHARED to the real data and reference priors.")
    scaling()
    if arguments.large:
        large()
