"""The bundled sea was drawn from the model, so a fit must find what was put in."""

import runpy

import pandas as pd
import pytest

from ecocore.core.paths import EXAMPLES
from ecocore.ensemble.analysis import simulator_errors, truth_quantiles
from tests.forecast.cases import PLAICE, marrow_fit

FOLDER = EXAMPLES / "marrow-sea"


def test_the_script_makes_the_bundled_files(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_ensemble.py"))["make"](tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(f.name for f in FOLDER.glob("*.csv"))
    for file in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(file), pd.read_csv(FOLDER / file.name), atol=2e-4)


def test_the_forecast_covers_the_known_truth():
    truth = pd.read_csv(FOLDER / "truth.csv", index_col="year")
    low, median, high = (
        q.to_pandas() for q in truth_quantiles(marrow_fit(), probabilities=(0.05, 0.5, 0.95))
    )
    assert ((low < truth) & (truth < high)).loc[2026:].mean().mean() > 0.8
    assert (median - truth).loc[2026:].abs().mean().mean() < (
        truth.loc[2025] - truth.loc[2026:]
    ).abs().mean().mean()


def test_each_simulators_bias_and_wander_are_recovered():
    known = pd.read_csv(FOLDER / "true_discrepancies.csv", index_col=["source", "variable"])
    own = known.drop("shared", level="source")
    bias = own["long_term"].add(known.loc["shared", "long_term"], level="variable")
    errors = simulator_errors(marrow_fit())
    low, median, high = (errors.sel(quantile=q).to_dataframe().loc[own.index] for q in (0.05, 0.5, 0.95))
    assert ((low["bias"] < bias) & (bias < high["bias"])).mean() >= 0.75
    assert median["bias"].corr(bias) > 0.8
    assert (median["wander"] / own["stationary_sd"]).median() == pytest.approx(1, abs=0.3)
    assert median["wander"].groupby("source").mean().idxmin() == "multispecies"
    assert errors["reported"].sum() == len(own)
    assert not errors["reported"].sel(source="multispecies", variable=PLAICE)
