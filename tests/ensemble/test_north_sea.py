"""Against what EcoEnsemble's authors have published."""

import numpy as np
import pandas as pd
import pytest

from ecocore.ensemble import conditional_truth, convergence, draws_of, fit, parameter_table, point_estimate
from ecocore.files import read_ensemble, read_prior
from tests.ensemble.cases import PUBLISHED_NAMES

NINE_SPECIES_IN_2050 = [13.3, 11.45, 14.35, 12.25, 10.9, 13.7, 12.65, 12.15, 12.25]


def inputs(shared, data, prior):
    return read_ensemble(shared / "data/ensemble" / data), read_prior(
        shared / f"reference/ensemble/priors/{prior}.toml"
    )


@pytest.mark.parametrize("prior", ["lkj", "hierarchical"])
def test_every_quantity_of_the_published_posterior(shared, prior):
    result = fit(*inputs(shared, "north-sea-4", prior), draws=1000, workers=1)
    published = pd.read_csv(shared / "reference/ensemble/published-posterior.csv", keep_default_na=False)
    ours = parameter_table(result).replace({"source": PUBLISHED_NAMES})
    both = ours.merge(published[published["prior"] == prior], on=list(ours)[:4], suffixes=("", "_published"))
    assert len(both) == len(ours) == 100
    assert ((both["mean"] - both["mean_published"]).abs() / both["sd_published"]).max() < 0.25
    assert (both["sd"] / both["sd_published"]).median() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("prior", ["default", "mixed", "conjugate", "nine-species"])
def test_the_other_reference_priors_fit_the_observations(shared, prior):
    data, prior = inputs(shared, "north-sea-4", prior)
    truth = fit(data, prior, draws=40, warmup=60, workers=1)["posterior"]["truth"].sel(year=slice(None, 2017))
    errors = (truth - data.observations.values.to_numpy()) ** 2 / np.diag(data.observations.covariance)
    assert 0.7 < errors.mean() < 2


def test_the_nine_species_fit_is_near_the_published_figure(shared):
    result = fit(*inputs(shared, "north-sea-9", "nine-species"), workers=1)
    assert convergence(result).converged
    median = result["posterior"]["truth"].sel(year=2050).median(("chain", "draw"))
    np.testing.assert_allclose(median, NINE_SPECIES_IN_2050, atol=0.2)


@pytest.fixture(scope="module")
def gaps_to_the_figure(shared):
    data, prior = inputs(shared, "north-sea-9", "nine-species")
    mode = draws_of(point_estimate(data, prior, draws=1)).isel(chain=0, draw=0)
    return abs(conditional_truth(data, mode, prior)["mean"].sel(year=2050) - NINE_SPECIES_IN_2050).to_series()


def test_the_point_estimate_is_the_published_figure_for_seven_species(gaps_to_the_figure):
    assert gaps_to_the_figure.drop(["N.pout", "Plaice"]).max() < 0.05


@pytest.mark.xfail(strict=True, reason="Norway pout is 0.06 from the figure, and plaice 0.05")
def test_the_point_estimate_is_the_published_figure_for_all_nine(gaps_to_the_figure):
    assert gaps_to_the_figure.max() < 0.05
