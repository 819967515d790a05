"""`--chart` writes a command's main chart beside its tables."""

import pytest
import typer

from ecocore.cli.root import _build
from ecocore.results import write_outputs
from tests.interface.calls import made
from tests.test_manual import leaves

STARTS = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF", "html": b"<!DOCTYPE html>"}
COMMANDS = {
    "ensemble prior": "marrow-sea --draws 20",
    "ensemble fit": "marrow-sea --point-estimate",
    "ensemble says": "marrow-sea --draws 20",
    "ensemble chances": "{fit} --below Marrow+cod=50000 --years 2030-2035",
    "ensemble influence": "{fit}",
    "ensemble compare": "{fit} {fit}",
    "ensemble simulators": "{fit}",
    "ensemble diagnose": "{fit}",
    "ensemble agenda": "marrow-sea --draws 10",
    "ensemble leave-out": "marrow-sea --draws 10",
    "ensemble hindcast": "marrow-sea --years 2 --draws 10",
    "foodweb run": "marrow-web --scenario {scenario}",
    "foodweb history": "marrow-web marrow-history",
    "ecosense": "marrow-web --scenario {scenario} --draws 10 --burn-in 2",
    "production fit": "marrow-cod --config one_species",
    "production options": "marrow-cod --config continuous --config one_species --years 2",
    "production prior": "marrow-cod --config fox --draws 20",
    "piecewise fit": "three-species-chain",
}


def test_the_commands_with_a_chart_are_all_tried_here():
    commands = leaves(typer.main.get_command(_build([])))
    assert {name for name, own in commands if "chart" in [each.name for each in own.params]} == set(COMMANDS)


@pytest.mark.parametrize(("place", "command"), list(enumerate(COMMANDS)), ids=list(COMMANDS))
def test_a_command_writes_its_chart(place, command, cli, tmp_path):
    form, arguments = list(STARTS)[place % len(STARTS)], COMMANDS[command].split()
    (scenario := tmp_path / "scenario.json").write_text('{"years": 5, "edits": []}', encoding="utf-8")
    if "{fit}" in arguments:
        write_outputs(tmp_path / "fit", made("ensemble.fit"), {})
    words = (word.replace("+", " ").format(fit=tmp_path / "fit", scenario=scenario) for word in arguments)
    ran = cli(*command.split(), *words, "--chart", form, "--out", tmp_path / "out")
    assert ran.status == 0 and f"chart.{form}" in ran.out, ran.err
    assert (tmp_path / "out" / f"chart.{form}").read_bytes().startswith(STARTS[form])
