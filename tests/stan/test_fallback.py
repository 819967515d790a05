"""A CmdStan that does not work gives way to stanli, until it is mended."""

import shutil
from types import SimpleNamespace

import cmdstanpy
import pytest

from ecocore import production
from ecocore.core.errors import InputError
from ecocore.ensemble import fit_with_stan
from ecocore.numerics.stan import StanError, StanSettings, StanTask, building, installation, prepare, sample
from ecocore.results.record import run_record
from tests.core.damage import DAMAGE
from tests.stan.cases import small_ensemble
from tests.support import unavailable

LINKER = "undefined reference to `__isoc23_strtol'"


@pytest.fixture(autouse=True)
def automatic_choice(tmp_path, monkeypatch):
    monkeypatch.delenv("ECOCORE_STAN_BACKEND", raising=False)
    monkeypatch.setattr(building, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(building.cache, "cache_folder", lambda: tmp_path / "cache")


@pytest.fixture
def task(tmp_path):
    program = tmp_path / "trial.stan"
    program.write_text("parameters { real x; } model { x ~ normal(0, 1); }", encoding="utf-8")
    return StanTask(program, {}, [{"x": 0}] * 2, StanSettings(chains=2, warmup=100, draws=50))


@pytest.fixture
def broken(tmp_path, monkeypatch):
    """A CmdStan that cannot link. It counts its `builds`, which succeed once it has an `output`."""
    stan = SimpleNamespace(home=tmp_path / "cmdstan", builds=0, output=None)
    (stan.home / "bin").mkdir(parents=True)
    for name in ("bin/stanc", "bin/stanc.exe", "makefile"):
        (stan.home / name).write_text("CMDSTAN_VERSION := 2.39.0\n", encoding="utf-8")

    def compile_stan_file(program):
        stan.builds += 1
        if stan.output is None:
            raise ValueError(LINKER)
        program.with_suffix("").write_bytes(stan.output)
        return program.with_suffix("")

    monkeypatch.setenv("CMDSTAN", str(stan.home))
    monkeypatch.setattr(cmdstanpy, "compile_stan_file", compile_stan_file)
    return stan


@pytest.fixture
def starting(broken, monkeypatch):
    """A CmdStan whose programs pass for working until they are asked to sample."""
    broken.output = b"not a program"
    monkeypatch.setattr(building, "_fault_at_start", lambda compiled: "")
    return broken


def reason_for_stanli(task):
    draws = sample(task)
    assert draws.backend.startswith("stanli")
    assert draws.warnings()[0].startswith("Stan ran through stanli instead of CmdStan")
    return draws.warnings()[0]


def test_a_failed_build_is_paid_for_once_and_explained_every_time(task, broken, tmp_path):
    reason = reason_for_stanli(task)
    assert reason == reason_for_stanli(task) and broken.builds == 1
    (messages,) = (tmp_path / "cache").rglob("messages.txt")
    assert "could not compile trial.stan" in reason and str(messages) in reason
    assert LINKER in messages.read_text() and LINKER not in reason


@pytest.mark.parametrize("repair", ["file", "variable", "time"])
def test_a_possible_repair_earns_another_build(task, broken, monkeypatch, repair):
    prepare(task.program)
    monkeypatch.setenv("TERM_SESSION_ID", "another window")
    assert (prepare(task.program), broken.builds) == ("stanli", 1)
    if repair == "file":
        (broken.home / "bin" / "stanc").write_text("mended")
    elif repair == "variable":
        monkeypatch.setenv("CXX", "another-compiler")
    else:
        monkeypatch.setattr(building, "_RETRY_SECONDS", 0)
    prepare(task.program)
    assert broken.builds == 2


def test_asking_for_cmdstan_tries_again_and_gives_an_error(task, broken, monkeypatch):
    prepare(task.program)
    with pytest.raises(StanError, match=r"^backend: The CmdStan in .* could not compile trial\.stan"):
        sample(task, backend="cmdstan")
    monkeypatch.setenv("ECOCORE_STAN_BACKEND", "cmdstan")
    with pytest.raises(StanError, match=r"^ECOCORE_STAN_BACKEND: .*stanli back end needs no compiler"):
        sample(task)
    assert broken.builds == 3


def test_a_program_that_does_not_start_is_a_failed_build(task, broken):
    broken.output = b"not a program"
    assert all("does not start" in reason_for_stanli(task) for _ in range(2))
    assert broken.builds == 1


def test_a_program_that_fails_while_sampling_gives_way(task, starting):
    assert "failed while sampling" in reason_for_stanli(task)
    with pytest.raises(StanError, match="CmdStan could not sample"):
        sample(task, backend="cmdstan")


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_program_is_built_again(task, starting, damage):
    DAMAGE[damage](building.executable(task.program))
    assert all(building.executable(task.program).read_bytes() == starting.output for _ in range(2))
    assert starting.builds == 2


def test_an_unwritable_cache_gives_way(task, starting, tmp_path):
    (tmp_path / "cache").touch()
    assert "Set ECOCORE_CACHE" in reason_for_stanli(task)


def test_a_variable_that_names_no_cmdstan_is_mentioned(task, broken):
    shutil.rmtree(broken.home)
    assert "the CMDSTAN variable does not name its folder" in reason_for_stanli(task)
    assert sample(task, backend="stanli").notes == ()
    with pytest.raises(InputError, match="CMDSTAN variable"):
        sample(task, backend="cmdstan")


def test_the_ensembles_record_says_why_it_used_stanli(broken):
    record = run_record(fit_with_stan(small_ensemble(1, (("one", None),)), draws=20, warmup=50))
    assert any("could not compile ensemble.stan" in warning for warning in record["warnings"])


def test_a_real_cmdstan_is_used_as_soon_as_it_is_mended(monkeypatch):
    if reason := installation.obstacle():
        unavailable(reason)
    data, config = production.example(), production.ClassicConfig("fox")
    with monkeypatch.context() as patch:
        patch.setenv("CXXFLAGS", "--no-such-option")
        interpreted = production.fit(data, config)
    compiled = production.fit(data, config)

    before, after = run_record(interpreted), run_record(compiled)
    assert before["stan_backend"].startswith("stanli") and after["stan_backend"].startswith("CmdStan")
    assert any("could not compile production.stan" in warning for warning in before["warnings"])
    assert not any("stanli" in warning for warning in after["warnings"])
    variance = sum(fit["se"] ** 2 / fit["ess_bulk"] for fit in (interpreted, compiled))
    # A median's Monte Carlo error is about 1.25 times a mean's.
    assert (abs(compiled["estimate"] - interpreted["estimate"]) < 5 * 1.25 * variance**0.5).all()
