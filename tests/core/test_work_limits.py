"""Work past a limit is refused before it starts, with the limit in the message."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import partial
from typing import get_type_hints

import numpy as np
import pytest
import typer

from ecocore import InputError, ensemble, foodweb, piecewise, production
from ecocore.cli.root import _build
from ecocore.core import limits
from ecocore.ensemble import analysis
from ecocore.files import read_ensemble, read_foodweb
from tests.test_manual import leaves

# Whole numbers that set no amount of work.
FREE = {"--seed", "--port", "--year", "--advice-year", "--first-year"}
HUGE = 10**9
SLOW_IMPORTS = """
import json, sys
from ecocore.cli import main
for command in json.loads(sys.argv[1]):
    try:
        main([*command.split(), "--out", "out"])
    except SystemExit as ending:
        assert ending.code == 2
print(*{"numba", "scipy", "xarray"} & set(sys.modules), end="")
"""


def counted_options():
    for name, command in leaves(typer.main.get_command(_build([]))):
        kinds = get_type_hints(command.callback)
        for option in command.params:
            if kinds[option.name] in (int, int | None) and option.opts[0] not in FREE:
                yield pytest.param(name, option, id=f"{name} {option.opts[0]}")


@pytest.mark.parametrize(("command", "option"), list(counted_options()))
def test_every_count_states_its_limit_and_keeps_to_it(cli, command, option):
    stated = option.help.rpartition(" From ")[2].rstrip(".")
    least, most = (int(end.replace(",", "")) for end in stated.split(" to "))
    for value in (most + 1, least - 1):
        ended = cli(*command.split(), f"{option.opts[0]}={value}")
        message = f"Error: {option.opts[0]}: must be a whole number from {stated}, not {value}.\n"
        assert (ended.status, ended.err) == (2, message)


def test_refusals_do_not_wait_for_the_slow_imports(tmp_path):
    (tmp_path / "long.json").write_text('{"years": 1000000000, "edits": []}', encoding="utf-8")
    (tmp_path / "ages.json").write_text('{"years": 1000, "edits": []}', encoding="utf-8")
    config = production.configuration("one_species").to_record() | {"steps": HUGE}
    (tmp_path / "fine.json").write_text(json.dumps(config), encoding="utf-8")
    limit_by_command = {
        "ensemble leave-out marrow-sea --draws 1000000000": "1,000,000",
        "ensemble prior marrow-sea --draws 1000000": "4 GB",
        "ensemble says marrow-sea --draws 200000": "4 GB",
        "piecewise fit three-species-chain --forecast-to 1000000000": "30,600",
        "piecewise fit three-species-chain --forecast-to inf": "30,600",
        "piecewise fit three-species-chain --forecast-to nan": "600",
        "piecewise fit three-species-chain --optimiser adam --starts 1000 --epochs 100000": "10,000,000",
        "ecosense marrow-web --workers 100000 --draws 1000000": "1,024",
        "ecosense marrow-web --keep 50000 --scenario ages.json": "4 GB",
        "foodweb run marrow-web --scenario long.json": "1,000",
        "production fit marrow-cod --config fine.json": "400",
    }
    ended = subprocess.run(
        [sys.executable, "-c", SLOW_IMPORTS, json.dumps(list(limit_by_command))],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, ended.stdout) == (0, ""), ended.stderr
    for limit, message in zip(limit_by_command.values(), ended.stderr.splitlines(), strict=True):
        assert limit in message
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def calls():
    sea, web = read_ensemble("marrow-sea"), foodweb.balance(read_foodweb("marrow-web"))
    series = piecewise.example().series
    webs, calibration = foodweb.draw_webs(web, keep=2), piecewise.fit(series, starts=1)
    return {
        partial(ensemble.fit, sea): ["draws", "warmup", "max_sweeps", "workers"],
        partial(ensemble.fit_with_stan, sea): ["chains", "warmup", "draws", "workers"],
        partial(ensemble.sample_prior, sea): ["draws", "workers"],
        partial(ensemble.simulate_prior, sea): ["draws"],
        partial(ensemble.draw_parameters, sea): ["draws"],
        partial(ensemble.point_estimate, sea): ["draws"],
        partial(analysis.prior_says, sea): ["draws"],
        partial(analysis.leave_one_out, sea): ["draws"],
        partial(analysis.hindcast, sea): ["draws", "years"],
        partial(foodweb.draw_webs, web): ["draws", "keep", "workers"],
        partial(foodweb.run_scenario, webs, foodweb.Scenario(60)): ["workers"],
        partial(foodweb.response_curve, webs, "Marrow cod", [1]): ["workers"],
        foodweb.EcosenseSettings: ["burn_years"],
        foodweb.Scenario: ["years"],
        partial(production.prior_predictive, production.example(), "fox"): ["draws"],
        partial(replace, production.configuration("one_species")): ["steps"],
        production.simulate: ["years"],
        partial(piecewise.fit, series): ["starts"],
        piecewise.Adam: ["epochs", "batch_size"],
        piecewise.BFGS: ["iterations"],
        piecewise.LevenbergMarquardt: ["iterations"],
        piecewise.Segments: ["size", "number"],
        calibration.curves: ["points"],
        partial(calibration.forecast, [610]): ["draws"],
    }


@pytest.mark.parametrize("value", [HUGE, -1, np.nan, np.inf, 20.5])
def test_python_keeps_to_the_same_limits(calls, value):
    for call, arguments in calls.items():
        for argument in arguments:
            with pytest.raises(InputError, match=r"\d (to|and) \d|the limit is 4 GB"):
                call(**{argument: value})


def test_a_forecast_stops_at_a_hundred_lengths_of_its_series():
    with pytest.raises(InputError, match="the limit is time 30,600"):
        piecewise.fit(piecewise.example().series, starts=1).forecast([610, HUGE])


def test_draws_that_would_fill_the_memory_are_refused_from_the_first_few(cli, tmp_path):
    ended = cli("ecosense", "marrow-web", "--draws", limits.WEBS.most, "--out", tmp_path)
    assert (ended.status, "of the first 250 draws" in ended.err, "4 GB" in ended.err) == (2, True, True)


def test_a_production_model_is_limited_by_its_years_steps_and_links_together():
    record = production.configuration("one_species").to_record() | {"steps": 400}
    eater = {"type": "consumer", "PB": 0.1, "QB": 1.0, "B": 0.01, "diet": {"target": 1.0}}
    record["groups"] |= {f"eater {number}": eater for number in range(25)}
    with pytest.raises(InputError, match="the limit is 2,000,000"):
        production.fit(production.simulate(years=120, process_sd=0), production.parse_config(record))
