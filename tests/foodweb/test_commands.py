import json
import subprocess
import sys
from io import StringIO

import pandas as pd
import pytest

from ecocore.core.paths import EXAMPLES
from ecocore.files import read_foodweb
from ecocore.foodweb import drift
from ecocore.results.storage import open_result
from tests.foodweb.reference import MODELS, assert_matches, scenario_record, stored
from tests.foodweb.webs import marrow


def scenario_file(folder, record):
    path = folder / "scenario.json"
    path.write_text(json.dumps(record), encoding="utf-8")
    return path


def test_balance_prints_the_table_at_full_precision(cli):
    printed = pd.read_csv(StringIO(cli("foodweb", "balance", "marrow-web").out), dtype=str)
    assert list(printed.columns) == ["Group", "Type", "Biomass", "PB", "QB", "EE", "GE", "TL"]
    assert (printed.set_index("Group").map(float).to_numpy() == marrow().table.to_numpy()).all()


@pytest.mark.parametrize("method", ["AB", "RK4"])
def test_run_writes_rpaths_annual_tables(cli, shared, tmp_path, method):
    file, out = scenario_file(tmp_path, scenario_record(shared, "REco_effort")), tmp_path / "out"
    options = ["--scenario", file, *(["--method", "RK4"] * (method == "RK4")), "--match-rpath", "--out", out]
    assert cli("foodweb", "run", shared / MODELS["REco"], *options).status == 0
    expected = stored(shared, f"runs/REco_effort.{method}.json.gz")
    for name in ("Biomass", "Catch"):
        table = pd.read_csv(out / f"{name.lower()}.csv", index_col="year")
        assert list(table.columns) == expected["groups"]
        assert_matches(table, expected[f"annual_{name}"])
    assert open_result(out).sizes["species"] == 4


def test_ecosense_writes_draws_and_responses(cli, tmp_path):
    edit = {"target": "FishingMultiplier", "group": "Marrow cod", "value": 3, "years": [6, 15]}
    file, out = scenario_file(tmp_path, {"years": 15, "edits": [edit]}), tmp_path / "out"
    options = ["--draws", 60, "--burn-in", 5, "--vulnerability", -1, 1, "--seed", 7, "--out", out]
    assert cli("ecosense", "marrow-web", "--scenario", file, *options).status == 0
    draws, response = pd.read_csv(out / "draws.csv"), pd.read_csv(out / "response.csv", index_col="Group")
    record, result = json.loads((out / "run.json").read_text(encoding="utf-8")), open_result(out)
    assert list(draws.columns) == ["draw", "retained", "crash_year"]
    assert list(draws.loc[draws["retained"] == 1, "draw"]) == list(result.draw)
    assert list(response.columns) == ["q05", "q25", "q50", "q75", "q95", "runs"]
    assert_matches(response["q50"], result.response.median("draw"))
    assert response.loc["Marrow cod", "q95"] < 1
    assert (record["seed"], record["settings"]["vulnerability"]) == (7, [-1, 1])
    assert (response["runs"] == len(result.draw)).all() and record["settings"]["method"] == "Rosenbrock"
    assert "marrow_diet.csv" in record["inputs"]


def test_ecosense_screens_and_says_what_each_screen_keeps(cli, tmp_path):
    options = ["--draws", 100, "--burn-in", 5, "--no-negative-respiration", "--within-factor", 4]
    outcome = cli("ecosense", "marrow-web", *options, "--out", tmp_path)
    screens = pd.read_csv(tmp_path / "screens.csv", index_col="within_factor")
    kept = pd.read_csv(tmp_path / "draws.csv")["retained"].sum()
    assert 0 < kept == screens.loc[4, "no_negative_respiration"] < screens["webs"].max()
    assert f"{screens.loc[4, 'webs']} within a factor of 4" in outcome.out
    assert "Too few webs" in outcome.err and "--keep" in outcome.err


def test_an_unknown_group_exits_with_one_message(cli, tmp_path):
    file = scenario_file(
        tmp_path, {"years": 60, "edits": [{"target": "ForcedMort", "group": "cod", "value": 2}]}
    )
    outcome = cli("ecosense", "marrow-web", "--scenario", file, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "scenario.json, edit 1: the web has no group 'cod'. Did you mean" in outcome.err
    assert not (tmp_path / "out").exists()


def test_the_bundled_web_is_what_its_script_makes(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "make_foodweb.py", tmp_path], check=True)
    assert read_foodweb(tmp_path).checksums == marrow().web.checksums


def test_the_bundled_web_balances_and_rests():
    assert {"Silver sprat", "Blue herring", "Marrow cod", "Spotted plaice"} < set(marrow().groups)
    for balanced in (marrow(), marrow(match_rpath=True)):
        assert not balanced.faults
        assert not balanced.web.notes
        assert drift(balanced).empty
