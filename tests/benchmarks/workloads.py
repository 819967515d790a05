"""One measurement for `against`, in a process of its own. It uses released names only."""

import json
import resource
import sys
import time

import numpy as np


def ensemble_prior():
    from ecocore import ensemble, files

    data = files.read_ensemble("north-sea-4")
    return lambda: ensemble.draws_of(ensemble.sample_prior(data, seed=1))["truth"]


def ensemble_fit():
    from ecocore import ensemble, files

    data = files.read_ensemble("north-sea-4")
    return lambda: ensemble.draws_of(ensemble.fit(data, seed=1, warmup=10, draws=20, workers=1))["truth"]


def foodweb_run():
    from ecocore import files, foodweb

    balanced = foodweb.balance(files.read_foodweb("ebs"))
    doubled = foodweb.Scenario(100, [foodweb.Edit("ForcedEffort", 2, group=balanced.fleets[0])])
    return lambda: foodweb.simulate(balanced, doubled, method="RK4")["biomass"]


def ecosense():
    from ecocore import files, foodweb

    balanced = foodweb.balance(files.read_foodweb("ebs"))

    def work():
        webs = foodweb.draw_webs(balanced, draws=1000, seed=1, workers=1)
        return foodweb.summarise_response(foodweb.run_scenario(webs, foodweb.Scenario(100), workers=1))

    return work


def production_fit():
    from ecocore import production

    data = production.example()
    return lambda: production.fit(data, "age_structured")["biomass_draws"]


def production_prior():
    from ecocore import production

    data = production.example()
    return lambda: production.prior_predictive(data, "two_species", draws=400)["biomass_draws"]


def classic_fit():
    from ecocore import production

    data = production.example()
    return lambda: production.fit(data, "fox")["biomass_draws"]


def calibration():
    from ecocore import piecewise

    series = piecewise.example().series
    return lambda: piecewise.fit(series).parameters["estimate"]


def reading():
    from ecocore import files

    return lambda: files.read_foodweb("ebs").diet


WORKLOADS = {
    "ensemble: prior predictive": ensemble_prior,
    "ensemble: 30 sweeps": ensemble_fit,
    "food web: one run": foodweb_run,
    "food web: Ecosense": ecosense,
    "production: mass-balance fit": production_fit,
    "production: prior predictive": production_prior,
    "production: classic fit": classic_fit,
    "calibration: fit": calibration,
    "files: reading a web": reading,
}


def measure(name, numbers_file, seconds):
    """CPU time to the first result and for the quickest later one, and the peak memory."""
    work = WORKLOADS[name]()
    np.save(numbers_file, np.asarray(work(), float))
    first, later = time.process_time(), []
    while sum(later) < seconds:
        start = time.process_time()
        work()
        later.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"first": first, "later": min(later, default=None), "megabytes": peak}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], sys.argv[2], float(sys.argv[3]))))
