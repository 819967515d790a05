import json
import os
import sys
import zipfile
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from scipy import stats

from ecocore.core.errors import InputError
from ecocore.core.paths import cache_folder
from ecocore.numerics.diagnostics import rhat_and_ess
from ecocore.numerics.stan import (
    StanError,
    StanSettings,
    StanTask,
    building,
    export_archive,
    export_folder,
    installation,
    prepare,
    sample,
)
from tests.support import unavailable

COINS = """
data { int tosses; array[2, 3] int heads; }
parameters { matrix<lower=0, upper=1>[2, 3] chance; vector[0] nothing; }
model { for (i in 1:2) heads[i] ~ binomial(tosses, chance[i]); }
generated quantities { real first = chance[1, 1]; }
"""
HEADS = np.array([[1, 5, 9], [13, 17, 20]])
FUNNEL = "parameters { real v; vector[5] x; } model { v ~ normal(0, 3); x ~ normal(0, exp(v / 2)); }"


def task_of(folder, source, data, start, **settings):
    program = folder / "trial.stan"
    program.write_text(source, encoding="utf-8")
    settings = StanSettings(**{"warmup": 200, "draws": 400, "max_draws": 2000, **settings})
    return StanTask(program, data, [start] * settings.chains, settings)


@pytest.fixture
def coins(tmp_path):
    start = {"chance": np.full((2, 3), 0.5), "nothing": []}
    return task_of(tmp_path, COINS, {"tosses": 20, "heads": tuple(HEADS)}, start)


@pytest.fixture(params=["stanli", "cmdstan"])
def backend(request):
    if request.param == "cmdstan" and (reason := installation.obstacle()):
        unavailable(reason)
    return request.param


@pytest.fixture
def no_cmdstan(monkeypatch, tmp_path):
    for name in ("CMDSTAN", "ECOCORE_STAN_BACKEND"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


def test_a_back_end_draws_a_known_posterior_in_rounds_and_repeats_it(coins, backend, capsys):
    reports = []
    coins = replace(coins, settings=replace(coins.settings, metric="dense_e"))
    options = {"backend": backend, "until": lambda draws: draws.per_chain > 700}
    draws = sample(coins, seed=3, workers=2, progress=reports.append, **options)

    assert draws["chance"].shape == (4, 900, 2, 3)
    assert {values.shape for values in draws.statistics.values()} == {(4, 900)}
    np.testing.assert_array_equal(draws["first"], draws["chance"][..., 0, 0])
    exact = stats.beta(HEADS + 1, 21 - HEADS)
    rhat, ess = rhat_and_ess(draws["chance"])
    assert rhat.max() < 1.01
    assert np.all(abs(draws["chance"].mean(axis=(0, 1)) - exact.mean()) < 4 * exact.std() / np.sqrt(ess))
    assert draws.report()["stan_backend"].lower().startswith(backend)
    assert draws.warnings() == []

    assert any("warming up" in report.message for report in reports)
    assert any("not converged after 600 draws" in report.message for report in reports)
    assert reports[-1].fraction == 1
    assert capsys.readouterr().out == ""

    np.testing.assert_array_equal(sample(coins, seed=3, workers=1, **options)["chance"], draws["chance"])
    assert not np.array_equal(sample(coins, seed=4, **options)["chance"], draws["chance"])
    if backend == "cmdstan":
        built = building.executable(coins.program)
        assert built.is_relative_to(cache_folder())
        assert list(built.parent.iterdir()) == [built]
        assert list(coins.program.parent.iterdir()) == [coins.program]


def test_sampling_stops_at_its_limit(coins):
    assert sample(coins, backend="stanli", until=lambda draws: False).per_chain == 2000


def test_what_the_callback_prints_reaches_the_console(coins, capsys):
    console, messages = sys.stdout, []

    def echo(report):
        messages.append(report.message)
        print(report.message)

    sample(coins, backend="stanli", progress=echo)
    assert sys.stdout is console
    assert capsys.readouterr().out.splitlines() == messages


def test_divergences_and_tree_depth_are_counted_and_explained(tmp_path):
    task = task_of(tmp_path, FUNNEL, {}, {"v": 0, "x": np.ones(5)}, adapt_delta=0.4, max_tree_depth=3)
    draws = sample(task, backend="stanli")
    report, (divergent, deep) = draws.report(), draws.warnings()
    assert report["deepest_tree"] == report["max_tree_depth"] == 3
    assert report["divergences"] > 0
    assert divergent.startswith(f"{report['divergences']} of 1600 draws ended in a divergence")
    assert deep.startswith(f"{report['tree_depth_hits']} of 1600 draws reached the largest tree depth")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("parameters { real x } model {}", "could not load"),
        ("parameters { real x; } model { x ~ normal(0, -square(x)); }", "could not sample"),
        (
            "parameters { real x; } model { x ~ normal(0, 1); } generated quantities { real y = log(x); }",
            "not finite for y",
        ),
    ],
)
def test_a_failure_is_an_error_and_never_a_nan(tmp_path, source, message):
    with pytest.raises(StanError, match=message):
        sample(task_of(tmp_path, source, {}, {"x": 1}), backend="stanli")


def test_without_cmdstan_auto_means_stanli(no_cmdstan, coins):
    assert prepare(coins.program) == "stanli"
    with pytest.raises(InputError, match="CmdStan is not installed"):
        prepare(coins.program, backend="cmdstan")


@pytest.mark.parametrize(("version", "chosen"), [("2.37.0", "cmdstan"), ("2.30.1", "stanli")])
def test_only_a_recent_cmdstan_is_chosen(no_cmdstan, coins, monkeypatch, tmp_path, version, chosen):
    monkeypatch.setattr(building, "executable", lambda program, progress, insist: program.with_suffix(""))
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / ("stanc.exe" if os.name == "nt" else "stanc")).touch()
    (tmp_path / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n", encoding="utf-8")
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    assert prepare(coins.program) == chosen
    monkeypatch.setenv("ECOCORE_STAN_BACKEND", "stanli")
    assert prepare(coins.program) == "stanli"


def test_bad_settings_are_named(coins, monkeypatch):
    with pytest.raises(InputError, match="chains: must be a whole number from 2 to 64"):
        StanSettings(chains=1)
    with pytest.raises(InputError, match="seed: must be a whole number of 0 or more"):
        sample(coins, seed=-1)
    monkeypatch.setenv("ECOCORE_STAN_BACKEND", "stanly")
    with pytest.raises(InputError, match=r"ECOCORE_STAN_BACKEND.*Did you mean 'stanli'"):
        prepare(coins.program)


def test_an_export_runs_as_its_readme_says(coins, tmp_path, monkeypatch):
    folder = export_folder(coins, {"rows": ["Lé", "b"]}, tmp_path / "exported")
    with zipfile.ZipFile(BytesIO(export_archive(coins, {"rows": ["Lé", "b"]}))) as archive:
        assert sorted(archive.namelist()) == sorted(file.name for file in folder.iterdir())
        assert json.loads(archive.read("labels.json")) == {"format": 1, "rows": ["Lé", "b"]}
    recipe = (folder / "README.txt").read_text(encoding="utf-8").split("no compiler:")[1].split("R, with")[0]
    monkeypatch.chdir(folder)
    exec("if True:" + recipe, scope := {})
    np.testing.assert_allclose(scope["fit"]["chance"].mean(axis=0), (HEADS + 1) / 22, atol=0.02)
