"""What each release offered still works, and what it stored still opens."""

import inspect
import json
import lzma
import shutil
import tomllib
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
import typer

from ecocore import ensemble, files, foodweb, plots, production
from ecocore.cli.root import _build
from ecocore.results import open_result, run_record, verdict
from ecocore.workshop import Workshop, report_html
from ecocore.workshop.reporting.exports import judgements_csv
from tests.test_manual import leaves


@pytest.fixture(params=["b67699e"])
def release(shared, request):
    return shared / "released" / request.param


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_every_public_name_takes_its_arguments(release):
    for name, arguments in read_json(release / "python.json").items():
        owner, _, attribute = f"ecocore.{name}".rpartition(".")
        if arguments is None:
            holder = resolve_name(owner)
            assert hasattr(holder, attribute) or attribute in getattr(holder, "__dataclass_fields__", ()), (
                name
            )
            continue
        present = inspect.signature(resolve_name(f"ecocore.{name}")).parameters
        present = {key: value for key, value in present.items() if key != "self"}
        positional = [argument for argument, kind, _ in arguments if kind.startswith("POSITIONAL")]
        assert list(present)[: len(positional)] == positional, name
        assert {argument for argument, _, _ in arguments} <= present.keys(), name
        starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        needed = {
            key for key, each in present.items() if each.default is each.empty and each.kind not in starred
        }
        assert needed <= {argument for argument, _, required in arguments if required}, name


def test_every_command_takes_its_options(release):
    commands = dict(leaves(typer.main.get_command(_build([]))))
    for name, options in read_json(release / "commands.json").items():
        flags = {flag for option in commands[name].params for flag in (*option.opts, *option.secondary_opts)}
        assert set(options) <= flags, name


def test_the_results_open(release):
    folders = [file.parent for file in release.glob("results/*/result.nc")]
    assert len(folders) >= 4
    for folder in folders:
        result, record = open_result(folder), read_json(folder / "run.json")
        assert run_record(result) == record
        judged = verdict(result)
        assert (judged.converged, judged.warnings) == (record.get("converged", True), record["warnings"])


@pytest.mark.parametrize(
    ("table", "make"),
    [
        ("ensemble/truth.csv", ensemble.truth_table),
        ("ensemble/parameters.csv", ensemble.parameter_table),
        ("ecosense/response.csv", foodweb.summarise_response),
        ("production/reference_points.csv", production.reference_points),
    ],
)
def test_a_released_result_gives_its_tables_again(release, table, make):
    file = release / "results" / table
    stored = pd.read_csv(file).select_dtypes("number")
    np.testing.assert_allclose(make(open_result(file.parent))[stored.columns], stored, rtol=1e-9)


def test_the_released_settings_files_keep_their_meaning(release):
    scenario, model = release / "results/scenario.json", release / "results/one_species.toml"
    assert read_json(scenario).items() <= files.read_scenario(scenario).to_record().items()
    assert files.read_production_config(model).to_record() == tomllib.loads(model.read_text(encoding="utf-8"))


def test_the_released_settings_give_the_released_numbers(release):
    stored = open_result(release / "results/production")
    record = run_record(stored)
    data, config = files.read_production_series("marrow-cod"), production.parse_config(record["settings"])
    again = production.fit(data, config, seed=record["seed"])
    np.testing.assert_allclose(again["estimate"], stored["estimate"], rtol=1e-6)
    np.testing.assert_allclose(again["biomass"], stored["biomass"], rtol=1e-6)


def test_a_command_can_run_again_into_its_released_output(release, cli, tmp_path):
    folder = shutil.copytree(release / "results/production", tmp_path / "out", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    assert cli("production", "prior", "marrow-cod", "--config", "fox", "--out", folder).status == 0
    assert {file.name for file in folder.iterdir()} == {"biomass.csv", "result.nc", "run.json"}


def test_the_workshop_opens_whole(release, tmp_path):
    (path := tmp_path / "meeting").write_bytes(lzma.decompress((release / "meeting.ecocore.xz").read_bytes()))
    with Workshop(path) as workshop:
        assert judgements_csv(workshop.minutes) == (release / "judgements.csv").read_bytes()
        report = report_html(workshop)
    for title in (
        "Ensemble forecast",
        "Does our disagreement matter?",
        "Scenario across plausible food webs",
    ):
        assert title in report


def test_a_released_result_can_be_plotted(release):
    for file in release.glob("results/*/result.nc"):
        figure = plots.figure_of(open_result(file))
        assert figure.finding and len(figure.to_frame()) > 10
