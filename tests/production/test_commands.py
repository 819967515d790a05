import json

import pandas as pd
import pytest

from ecocore.production import as_toml, catch_options, configuration
from ecocore.results.storage import open_result
from tests.production.cases import example_fit, point


def record_in(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def test_fit_writes_what_python_gives(cli, tmp_path):
    options = "--config", "one_species", "--retrospective", 1, "--catch", 30000, "--years", 4
    run = cli("production", "fit", "marrow-cod", *options, "--out", tmp_path)
    assert run.status == 0
    parameters = pd.read_csv(tmp_path / "parameters.csv")
    assert list(parameters.columns[:3]) == ["name", "estimate", "se"]
    assert list(parameters["estimate"]) == pytest.approx(example_fit()["estimate"].values)
    assert record_in(tmp_path)["marginal_nll"] == pytest.approx(example_fit().attrs["marginal_nll"])
    assert point(open_result(tmp_path), "MSY") == pytest.approx(point(example_fit(), "MSY"))
    assert list(pd.read_csv(tmp_path / "projection.csv")["catch_q50"]) == pytest.approx([30000] * 4, rel=1e-3)
    assert set(pd.read_csv(tmp_path / "retrospective.csv")["last_year"]) == {2024, 2025}
    hindcast = pd.read_csv(tmp_path / "hindcast.csv").query("forecaster == 'Model'").dropna()
    held = hindcast["observed"].between(hindcast["q05"], hindcast["q95"]).mean()
    assert f"held {held:.0%} of {len(hindcast)} values" in run.out


def test_the_web_reference_from_its_files(cli, shared, tmp_path):
    data = shared / "data" / "production" / "ebs_survey.csv"
    assert (
        cli("production", "fit", data, "--config", "ebs", "--match-ecostate", "--out", tmp_path).status == 0
    )
    expected = json.loads(
        (shared / "reference" / "ecostate" / "ebs" / "fit.json").read_text(encoding="utf-8")
    )
    assert record_in(tmp_path)["marginal_nll"] == pytest.approx(expected["marginal_nll"], abs=1e-6)


def test_the_classic_model_has_natural_rows(cli, tmp_path):
    assert (
        cli("production", "fit", "marrow-cod", "--config", "fox", "--fishing", 0.1, "--out", tmp_path).status
        == 0
    )
    parameters = pd.read_csv(tmp_path / "parameters.csv", index_col="name")
    assert {"r", "K", "q", "MSY"} <= set(parameters.index)
    assert parameters.loc["MSY", "lower"] < 44_145 < parameters.loc["MSY", "upper"]
    assert len(pd.read_csv(tmp_path / "biomass.csv")) == 36


def test_a_printed_model_serves_as_a_file(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("production", "config", "two_species").out, encoding="utf-8")
    run = cli(
        "production", "prior", "marrow-cod", "--config", tmp_path / "mine.toml", "--out", tmp_path / "out"
    )
    assert f"impossible in {record_in(tmp_path / 'out')['impossible_share']:.0%}" in run.out


def test_a_fit_that_does_not_converge_exits_1_and_says_why(cli, tmp_path):
    run = cli(
        "production", "fit", "marrow-cod", "--config", "multi_stanza", "--match-ecostate", "--out", tmp_path
    )
    assert run.status == 1
    assert "log_tau[stage1]" in run.err
    assert record_in(tmp_path)["converged"] is False


def test_export_writes_the_stan_program(cli, tmp_path):
    assert cli("production", "export", "marrow-cod", "--config", "schaefer", "--out", tmp_path).status == 0
    assert (tmp_path / "production.stan").is_file()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--config", "one_specie"], "Did you mean 'one_species'"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--config", "ebs"], "rates and diet"),
        (["--config", "fox", "--match-ecostate"], "no fox model to match"),
        (["--config", "one_species", "--taxon", "Marrow cob"], "Did you mean 'Marrow cod'"),
        (["--config", "one_species", "--catch", "1", "--fishing", "1"], "not both"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(cli, tmp_path, options, message):
    run = cli("production", "fit", "marrow-cod", *options, "--out", tmp_path / "out")
    assert (run.status, message in run.err, (tmp_path / "out").exists()) == (2, True, False), run.err


def test_the_continuous_model_writes_natural_rows_and_its_checks(cli, tmp_path):
    run = cli("production", "fit", "marrow-cod", "--config", "continuous", "--out", tmp_path)
    parameters = pd.read_csv(tmp_path / "parameters.csv", index_col="name")
    assert run.status == 0 and list(parameters.index[:5]) == ["K", "q", "r", "n", "MSY"]
    assert parameters.loc["MSY", "estimate"] == pytest.approx(44_145, rel=0.05)
    checks = pd.read_csv(tmp_path / "checks.csv")
    assert len(checks) == 7 and run.out.count("Passes ") == checks["passed"].sum()
    assert set(pd.read_csv(tmp_path / "residuals.csv")["series"]) == {"catch", "index: index"}


def test_options_puts_models_side_by_side_and_leaves_out_one_that_fails(cli, tmp_path):
    failing = tmp_path / "vignette.toml"
    failing.write_text(as_toml(configuration("multi_stanza", match_ecostate=True)), encoding="utf-8")
    models = [word for name in ("continuous", "one_species", failing) for word in ("--config", name)]
    out = tmp_path / "out"
    run = cli("production", "options", "marrow-cod", *models, "--catch", 9e5, "--years", 3, "--out", out)
    assert run.status == 1 and "vignette.toml gives no catch options" in run.err
    assert "cannot be taken" in run.out
    table = pd.read_csv(out / "catch_options.csv", index_col=["model", "option"])
    expected = catch_options(example_fit(), [9e5], years=3)
    assert list(table.loc["one_species", "catch"]) == pytest.approx(expected["catch"].values)
    assert list(table.index.unique("model")) == list(open_result(out)["model"].values)
    assert set(pd.read_csv(out / "catch_grid.csv")["year"]) == {2027, 2028, 2029}
