"""Speed, memory and agreement of the mass-balance model: `python -m tests.benchmarks.production`.

`--coverage N` adds the coverage of its intervals over N simulated series. ecostate is not run: its times are
the lower of those measured for the reference results and those that its vignette prints.
"""

import argparse
import json
import resource
import sys
import time

import numpy as np
import pandas as pd

from app.pages.production.views import PRIOR_DRAWS
from ecocore.production import configuration, example, fit, prior_predictive, project, reference_points
from ecocore.production.analysis.beliefs import beliefs
from ecocore.production.analysis.tables import of_fit, quantiles
from tests.benchmarks.harness import SHARED, median_seconds, report
from tests.production.cases import REFERENCES, reference_inputs
from tests.production.truths import producer_model, producer_series

# ecostate's seconds, and the target's speed-up.
PEER = dict(zip(REFERENCES, [(4.5, 15), (38, 50), (55, 50), (169, 50), (272, 40)], strict=True))


def cpu_seconds(work, repeats=5):
    return median_seconds(work, repeats, time.process_time)


def time_fit(name):
    data, config = reference_inputs(SHARED, name)
    seconds, (theirs, target) = cpu_seconds(lambda: fit(data, config), 3), PEER[name]
    report(
        f"`{name}`: fit, standard errors and curves",
        f"{seconds:.2f} s, {theirs / seconds:.0f}× ecostate's {theirs} s",
        f"{target}×",
    )


def compare_with_reference(name):
    result, folder = fit(*reference_inputs(SHARED, name)), SHARED / "reference" / "ecostate" / name
    expected = json.loads((folder / "fit.json").read_text(encoding="utf-8"))
    parameters, series = pd.DataFrame(expected["parameters"]), pd.read_csv(folder / "fit_series.csv")
    errors = {
        "M": abs(result.attrs["marginal_nll"] - expected["marginal_nll"]),
        "estimates": np.abs(result["estimate"].values - parameters["estimate"]).max(),
        "their errors": np.abs(result["se"].values / parameters["se"] - 1).max(),
        "biomass errors": np.abs(
            of_fit(result)["biomass.csv"]["biomass_se"] / series["biomass_se"] - 1
        ).max(),
    }
    measured = ", ".join(f"{what} {error:.0e}" for what, error in errors.items())
    report(f"`{name}`: largest difference from ecostate", measured, "1e-6, 1e-3, 0.5%, 0.5%")


def time_slider(name, data):
    """What the page computes when a prior's slider moves."""
    config = configuration(name)

    def move():
        beliefs(data, config)
        quantiles(prior_predictive(data, config, draws=PRIOR_DRAWS)["biomass_draws"])

    report(
        f"`{name}`: prior predictive, {PRIOR_DRAWS} draws", f"{1000 * cpu_seconds(move, 11):.0f} ms", "60 ms"
    )


def coverage(count):
    variants = {
        "τ estimated, F profiled, as in ecostate": producer_model(integrate_fishing=False),
        "τ estimated, F integrated": producer_model(),
        "τ known, F integrated": producer_model(known_tau=True),
    }
    series = [producer_series(seed) for seed in range(count)]
    truth = pd.Series(series[0].truth)
    for label, config in variants.items():
        points = [reference_points(fit(data, config)).loc[truth.index] for data in series]
        shares = sum((each["lower"] < truth) & (truth < each["upper"]) for each in points) / count
        report(f"95% intervals, {label}", ", ".join(f"{name} {share:.0%}" for name, share in shares.items()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", type=int, default=0, metavar="N")
    count = parser.parse_args().coverage
    has_references = (SHARED / "reference" / "ecostate").is_dir()
    if has_references:
        for measure in (time_fit, compare_with_reference):
            for name in REFERENCES:
                measure(name)
    else:
        report("fits against ecostate", "not measured: set ECOCORE_SHARED to the folder of reference results")
    for name in [*REFERENCES[:4], "pella_tomlinson", "continuous"]:
        time_slider(name, example())
    if has_references:
        time_slider("ebs", reference_inputs(SHARED, "ebs")[0])
    result = fit(example(), "one_species")
    seconds = cpu_seconds(lambda: project(result, years=15, catch=40_000))
    report("`one_species`: projection, 1,000 draws of 15 years", f"{1000 * seconds:.0f} ms")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    report("peak memory of all the above", f"{peak / 1e6:.0f} MB", "1 GB")
    if count:
        coverage(count)


if __name__ == "__main__":
    main()
