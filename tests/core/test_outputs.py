"""ecocore replaces and removes only what it wrote itself."""

import hashlib
import json
import os
import shutil
from dataclasses import replace

import pytest

from ecocore import InputError
from ecocore.core.paths import EXAMPLES
from ecocore.files import read_ensemble, read_foodweb, write_ensemble, write_foodweb
from ecocore.production import configuration, example, export_classic
from ecocore.results.storage import write_outputs
from tests.core.folders import contents, result, tables

COD = EXAMPLES / "marrow-cod" / "marrow-cod.csv"
FIT = "production", "fit", "--config", "one_species"
SCENARIO = '{"years": 3, "edits": []}'


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(cli, folder, *arguments):
    before = contents(folder)
    ended = cli(*arguments)
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1), ended.err
    assert contents(folder) == before
    return ended.err


def names(folder):
    return {file.name for file in folder.iterdir()}


def append(file, text="my note\n"):
    with file.open("a", encoding="utf-8") as stream:
        stream.write(text)


def as_first_release(folder):
    record = json.loads((folder / "run.json").read_bytes())
    del record["files"], record["record_sha256"]
    (folder / "run.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def copied(source, target):
    target.mkdir()
    for file in source.iterdir():
        shutil.copyfile(file, target / file.name)
    return target


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_replaced(cli, tmp_path, link):
    shutil.copyfile(COD, "biomass.csv")
    if link:
        link(tmp_path / "biomass.csv", "cod.csv")
    said = refusal(cli, tmp_path, *FIT, "cod.csv" if link else "biomass.csv", "--out", f"../{tmp_path.name}")
    assert "biomass.csv: this is an input" in said


def test_a_settings_file_is_an_input_too(cli, tmp_path):
    (tmp_path / "run.json").write_text(SCENARIO, encoding="utf-8")
    said = refusal(cli, tmp_path, "foodweb", "run", "marrow-web", "--scenario", "run.json", "--out", ".")
    assert "run.json: this is an input" in said


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("ensemble prior marrow-sea", "parameters.csv"),
        ("ensemble fit marrow-sea", "truth.csv"),
        ("ensemble fit marrow-sea", "result.nc"),
        ("ensemble fit marrow-sea", "run.json"),
        ("ensemble says marrow-sea", "quantities.csv"),
        ("ensemble agenda marrow-sea", "agenda.csv"),
        ("ensemble leave-out marrow-sea", "leave_out.csv"),
        ("ensemble hindcast marrow-sea", "forecasts.csv"),
        ("ensemble chances fit --below a=1 --years 2030", "joint.csv"),
        ("ensemble influence fit", "sensitivity.csv"),
        ("ensemble compare fit fit", "comparison.csv"),
        ("ensemble simulators fit", "simulators.csv"),
        ("ensemble diagnose fit", "ranks.csv"),
        ("ensemble export marrow-sea", "README.txt"),
        ("foodweb run marrow-web --scenario scenario.json", "catch.csv"),
        ("ecosense marrow-web", "draws.csv"),
        ("production fit marrow-cod --config fox --catch 1", "projection.csv"),
        ("production fit marrow-cod --config one_species", "production_curve.csv"),
        ("production fit marrow-cod --config age_structured", "mean_age_weight.csv"),
        ("production prior marrow-cod --config fox", "biomass.csv"),
        ("production export marrow-cod --config fox", "data.json"),
        ("piecewise fit three-species-chain --forecast-to 700", "forecast.csv"),
        ("data convert marrow-sea", "SSB_obs.csv"),
        ("data convert marrow-web", "marrow-web_diet.csv"),
        ("data template production", "production.csv"),
    ],
)
def test_a_file_of_the_user_is_refused_before_the_work(cli, tmp_path, monkeypatch, command, name):
    monkeypatch.setattr(
        "ecocore.results.record.Stopwatch.__init__", lambda self: pytest.fail("the work began")
    )
    (tmp_path / "scenario.json").write_text(SCENARIO, encoding="utf-8")
    (out := tmp_path / "out").mkdir()
    append(out / name)
    assert f"{name}: " in refusal(cli, out, *command.split(), "--out", out)


def test_a_second_run_leaves_no_table_of_the_first(cli, tmp_path):
    append(tmp_path / "notes.csv")
    assert cli(*FIT, "marrow-cod", "--catch", 30000, "--out", ".").status == 0
    first = names(tmp_path)
    assert cli(*FIT, COD, "--out", ".").status == 0
    assert first - names(tmp_path) == {"projection.csv"}
    assert cli("production", "prior", COD, "--config", "fox", "--draws", 5, "--out", ".").status == 0
    assert names(tmp_path) == {"notes.csv", "biomass.csv", "result.nc", "run.json"}


def test_an_earlier_table_that_is_now_the_input_stays(cli, tmp_path):
    series = {"series.csv": example().catch.set_axis(["catch"], axis=1).join(example().index).reset_index()}
    write_outputs(tmp_path, result(1.0), series)
    before = contents(tmp_path)["series.csv"]
    ended = cli(*FIT, "series.csv", "--out", ".")
    assert (ended.status, "series.csv is from an earlier run" in ended.err) == (0, True)
    assert cli(*FIT, "marrow-cod", "--out", ".").status == 0
    assert contents(tmp_path)["series.csv"] == before


def test_python_knows_an_input_by_its_checksum(tmp_path):
    write_outputs(tmp_path, result(1.0), tables(1, ["a.csv"]))
    inputs = {"a.csv": hashlib.sha256(contents(tmp_path)["a.csv"]).hexdigest()}
    with pytest.raises(InputError, match=r"a\.csv: this is an input"):
        write_outputs(tmp_path, result(2.0, inputs=inputs), tables(2))
    write_outputs(tmp_path, result(2.0, inputs=inputs), {})
    assert "a.csv" in names(tmp_path)


@pytest.mark.parametrize("name", ["a.csv", "result.nc", "run.json"])
def test_an_edited_file_is_not_replaced(tmp_path, name):
    write_outputs(tmp_path, result(1.0), tables(1))
    file = tmp_path / name
    file.write_bytes(file.read_bytes().replace(b"1", b"7", 1))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}: .*changed since"):
        write_outputs(tmp_path, result(2.0), tables(2))
    assert contents(tmp_path) == before


def test_an_edited_table_is_not_removed(tmp_path):
    write_outputs(tmp_path, result(1.0), tables(1))
    append(tmp_path / "a.csv")
    write_outputs(tmp_path, result(2.0), {})
    assert names(tmp_path) == {"a.csv", "result.nc", "run.json"}


def test_one_result_can_be_given_its_tables_in_turn(tmp_path):
    same = result(1.0)
    for name in ("a.csv", "b.csv"):
        write_outputs(tmp_path, same, tables(1, [name]))
    assert names(tmp_path) == {"a.csv", "b.csv", "result.nc", "run.json"}
    write_outputs(tmp_path, result(2.0), {})
    assert names(tmp_path) == {"result.nc", "run.json"}


def test_links_are_left_alone_and_no_name_leads_out_of_the_folder(tmp_path):
    write_outputs(out := tmp_path / "out", result(1.0), tables(1))
    shutil.copyfile(out / "a.csv", "mine.csv")
    record = json.loads((out / "run.json").read_bytes())
    record["files"]["../mine.csv"] = record["files"]["a.csv"]
    del record["record_sha256"]
    record["record_sha256"] = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
    (out / "run.json").write_text(json.dumps(record), encoding="utf-8")
    (out / "b.csv").symlink_to("nowhere")
    for name, cause in (("b.csv", "no record that ecocore wrote it"), ("../mine.csv", "cannot be called")):
        with pytest.raises(InputError, match=cause):
            write_outputs(out, result(2.0), tables(2, [name]))
    write_outputs(out, result(2.0), {})
    assert (names(tmp_path), names(out)) == ({"mine.csv", "out"}, {"b.csv", "result.nc", "run.json"})


@pytest.mark.parametrize("model", ["ensemble", "ecosense", "production", "piecewise"])
def test_a_released_folder_is_taken_over(shared, tmp_path, model):
    out = copied(shared / "released/b67699e/results" / model, tmp_path / "out")
    append(out / "projection.csv")
    write_outputs(out, result(1.0), {})
    assert names(out) == {"projection.csv", "result.nc", "run.json"}


def test_a_folder_with_no_list_keeps_what_is_plainly_the_users(tmp_path):
    write_outputs(tmp_path, result(1.0), tables(1))
    as_first_release(tmp_path)
    append(tmp_path / "b.csv")
    later = (tmp_path / "run.json").stat().st_mtime + 3600
    os.utime(tmp_path / "z.csv", (later, later))
    for name, cause in (("b.csv", "no record"), ("z.csv", "changed since")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            write_outputs(tmp_path, result(2.0), tables(2, [name]))
    write_outputs(tmp_path, result(2.0), tables(2, ["a.csv"]))
    assert contents(tmp_path)["a.csv"] == b"x\n2\n"


def test_a_stan_export_takes_the_place_of_another_but_not_of_an_edited_one(cli, tmp_path):
    write_outputs(tmp_path, result(1.0), tables(1))
    assert cli("ensemble", "export", "marrow-sea", "--out", ".").status == 0
    export_classic(example(), configuration("fox"), tmp_path)
    assert {"ensemble.stan", "production.stan", "a.csv"} & names(tmp_path) == {"production.stan", "a.csv"}
    append(tmp_path / "production.stan")
    said = refusal(cli, tmp_path, "production", "export", "marrow-cod", "--config", "fox", "--out", ".")
    assert "production.stan: " in said


def test_a_stan_export_with_no_list_is_recognised(tmp_path, monkeypatch):
    export_classic(example(), configuration("fox"), tmp_path)
    (tmp_path / ".ecocore-files.json").unlink()
    before = contents(tmp_path)
    released = {"production.stan": hashlib.sha256(before["production.stan"]).hexdigest()}
    monkeypatch.setattr("ecocore.results.unlisted._STAN_PROGRAMS", released)
    export_classic(example(), configuration("schaefer"), tmp_path)
    assert contents(tmp_path)["data.json"] != before["data.json"]


@pytest.mark.parametrize("name", ["marrow-sea", "marrow-web"])
def test_converting_again_works_but_not_onto_the_source(cli, tmp_path, name):
    for _ in range(2):
        assert cli("data", "convert", name, "--out", "out").status == 0
    assert "this is an input" in refusal(cli, tmp_path / "out", "data", "convert", "out", "--out", "out")


def test_a_smaller_ensemble_leaves_none_of_the_larger_and_a_web_beside_it_stays(tmp_path):
    sea = read_ensemble("marrow-sea")
    write_ensemble(sea, tmp_path)
    web = write_foodweb(read_foodweb("marrow-web"), tmp_path)
    write_ensemble(replace(sea, simulators=sea.simulators[:2]), tmp_path)
    assert len(read_ensemble(tmp_path).simulators) == 2
    assert all(file.exists() for file in web)
