import json

import numpy as np
import pandas as pd
import pytest

from ecocore.files import write_ensemble
from ecocore.results.storage import open_result, write_outputs
from tests.forecast.cases import COD, PLAICE, small_fit, small_sea, unconverged_fit


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_ensemble(small_sea(), folder / "data")
    write_outputs(folder / "fit", small_fit(), {})
    write_outputs(folder / "rough", unconverged_fit(), {})
    return folder


@pytest.fixture
def run(cli, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(inputs)
    return lambda *arguments: cli("ensemble", *arguments, "--out", str(tmp_path / "out"))


def test_chances_are_those_of_the_stored_draws(run, tmp_path):
    assert (
        run(
            "chances",
            "fit",
            "--below",
            f"{COD}=1.3e5",
            "--below",
            f"{PLAICE} = 150000",
            "--years",
            "2030-2032",
        ).status
        == 0
    )
    cod = small_fit()["posterior"]["truth"].sel(variable=COD, year=slice(2030, 2032))
    table = pd.read_csv(tmp_path / "out" / "chances.csv", index_col="variable")
    assert table.loc[COD, "chance"] == pytest.approx(float((np.exp(cod) < 1.3e5).any("year").mean()))
    assert 0 < table.loc[COD, "chance"] < 1


@pytest.mark.parametrize(
    ("arguments", "table", "columns", "rows"),
    [
        ("says data --draws 20", "paths.csv", "quantity year variable q05 q95", 4 * 28 * 2),
        ("influence fit --year 2030", "sensitivity.csv", "part variable sensitivity year", 6 * 2),
        ("compare fit rough", "comparison.csv", "year variable shift first_q50 second_q50", 28 * 2),
        ("simulators fit/result.nc", "simulators.csv", "source variable bias_q50 wander_q50", 3 * 2),
        ("diagnose rough", "diagnostics.csv", "label rhat ess_bulk", 28 * 2 + 31),
        ("agenda data --draws 12 --year 2030", "agenda.csv", "question importance settled stock", 8),
        ("leave-out data --draws 10", "leave_out.csv", "left_out year variable shift converged", 3 * 28 * 2),
        ("hindcast data --years 3 --draws 10", "scores.csv", "forecaster rmse crps coverage", 2 * 6),
    ],
)
def test_each_question_writes_its_table_result_and_record(run, tmp_path, arguments, table, columns, rows):
    outcome = run(*arguments.split())
    assert outcome.status == 0, outcome.err
    written = pd.read_csv(tmp_path / "out" / table)
    assert written[columns.split()].dropna().shape[0] == rows
    record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
    assert record["command"] == f"ensemble {arguments.split()[0]}"
    assert record["inputs"]
    assert open_result(tmp_path / "out").attrs["format"] == 1
    assert ("did not converge" in outcome.err) == ("rough" in arguments or "--draws 10" in arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("chances fit --below cod=1 --years 2030", "Did you mean 'Marrow cod'"),
        ("chances fit --below 100 --years 2030", "NAME=LEVEL"),
        ("chances fit --below a=1 --below a=2 --years 2030", "twice"),
        ("chances fit --below a=1 --years soon", "a range such as"),
        ("influence fit --year 1900", "runs from 2008 to 2035"),
        ("simulators data", "no such result"),
        ("simulators data/SSB_obs.csv", "not a result file"),
        ("hindcast data --years 40", "between 1 and 15"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, tmp_path, arguments, message):
    outcome = run(*arguments.split())
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not list(tmp_path.glob("out/*"))


def test_a_fit_is_not_overwritten_by_its_own_analysis(cli, inputs):
    outcome = cli("ensemble", "simulators", str(inputs / "fit"), "--out", str(inputs / "fit"))
    assert "would overwrite the fit" in outcome.err
    assert open_result(inputs / "fit").attrs["kind"] == "fit"
