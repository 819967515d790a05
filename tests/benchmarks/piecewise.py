"""Speed, accuracy and coverage of piecewise inference over noise draws of the published example.

python -m tests.benchmarks.piecewise [--draws N] [--basins]
"""

import argparse
import resource
import sys
import time

import numpy as np
import pandas as pd

from ecocore.piecewise import Adam, Segments, TimeSeries, example, fit, three_species_chain
from tests.benchmarks.harness import report

EXAMPLE = example()
TRUTH = pd.Series(EXAMPLE.truth)
CHAIN = three_species_chain()
PUBLISHED_START = CHAIN.with_values(EXAMPLE.truth | {"H21": 2.0})


def timed(series, model=None, **options):
    start = time.process_time()
    calibration = fit(series, model, **options)
    return calibration, time.process_time() - start


def succeeded(calibration):
    errors = (calibration.parameters["estimate"] / TRUTH - 1).abs()
    return bool((errors < 0.25).all() and calibration.noise < 0.125)


def scattered(factor, seed):
    exponents = np.random.default_rng([1, seed]).uniform(-1, 1, len(TRUTH))
    return CHAIN.with_values((TRUTH * factor**exponents).to_dict())


def milliseconds(seconds):
    return f"median {1000 * np.median(seconds):.0f} ms, slowest {1000 * max(seconds):.0f} ms"


def by_parameter(shares, digits):
    return ", ".join(f"{name} {100 * share:.{digits}f}%" for name, share in shares.items())


def default_fits(draws):
    fits, seconds = zip(*(timed(series, seed=seed) for seed, series in enumerate(draws)), strict=True)
    estimate, lower, upper = (
        pd.DataFrame([dict(one.parameters[column]) for one in fits])
        for column in ("estimate", "lower", "upper")
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    report("default fit, 16 starts, CPU", milliseconds(seconds), "1 s")
    report("peak memory of the process", f"{peak:.0f} MB", "500 MB")
    report("default fit succeeds", f"{np.mean([succeeded(one) for one in fits]):.1%}")
    report("median absolute error", by_parameter((estimate / TRUTH - 1).abs().median(), 1), "under 4%")
    report("coverage of 95% intervals", by_parameter(((lower < TRUTH) & (upper > TRUTH)).mean(), 1), "90%")


def single_starts(draws):
    seconds = [timed(series, PUBLISHED_START, starts=1)[1] for series in draws]
    report("one fit from the published start, CPU", milliseconds(seconds), "50 ms")
    far = [timed(series, scattered(5, seed), starts=1) for seed, series in enumerate(draws)]
    report("one fit from a start up to 5 times off, CPU", milliseconds([pair[1] for pair in far]), "50 ms")
    report("success from that one start", f"{np.mean([succeeded(pair[0]) for pair in far]):.1%}", "95%")


def long_series(draws):
    times = 300 + np.arange(1000) * 300 / 99
    path = CHAIN.with_values(EXAMPLE.truth).simulate(EXAMPLE.path.iloc[0].tolist(), times)
    short, long = [], []
    for seed, series in enumerate(draws[:10]):
        errors = np.random.default_rng([2, seed]).normal(0, 0.1, path.shape)
        short.append(timed(series)[1])
        calibration, seconds = timed(TimeSeries(path * np.exp(errors)))
        assert succeeded(calibration)
        long.append(seconds)
    ratio = np.median(long) / np.median(short)
    report(
        "default fit to 1,000 times, CPU", f"{np.median(long):.2f} s, {ratio:.1f} times the cost", "15 times"
    )


def published_recipe(draws):
    recipe = {"optimiser": Adam(epochs=250, batch_size=5), "initial_penalty": 1, "use_bounds": False}
    runs = [timed(series, PUBLISHED_START, seed=seed, **recipe) for seed, series in enumerate(draws[:5])]
    medians = pd.DataFrame([one.parameters["estimate"] for one, _ in runs]).median()
    report("published Adam recipe, CPU", milliseconds([seconds for _, seconds in runs]), "published: 158 s")
    report("its median error", by_parameter(medians / TRUTH - 1, 0), "published: up to 25%")


def basins(draws):
    for size in (3, 6, 11, 21, 51, 100):
        options = {"segments": Segments(size=size), "starts": 1, "short_first": False}
        wins = [
            succeeded(fit(series, scattered(5, seed), **options)) for seed, series in enumerate(draws[:100])
        ]
        report(f"success from 5 times off, segments of {size} alone", f"{np.mean(wins):.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--basins", action="store_true", help="also measure success by segment size")
    arguments = parser.parse_args()
    draws = [example(seed=seed).series for seed in range(arguments.draws)]
    fit(draws[0])
    for study in (default_fits, single_starts, long_series, published_recipe, *[basins] * arguments.basins):
        study(draws)


if __name__ == "__main__":
    main()
