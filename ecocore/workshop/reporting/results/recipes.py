"""The command line, and the small files beside it, that repeat a run."""

import inspect
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import tomli_w

from ecocore import production
from ecocore.core.frames import csv_text, frame_from_record
from ecocore.elicitation import AGENDA
from ecocore.ensemble import Prior
from ecocore.results import Result
from ecocore.workshop import disagreement

Record = Mapping[str, Any]
# Settings can come from someone else's file, and a reader will paste these lines into a shell.
_HARMLESS = re.compile(r"[\w.:+-]+", re.ASCII)


@dataclass(frozen=True)
class Recipe:
    """Commands in which DATA stands for the run's input, and the text of the files that they name."""

    commands: list[str]
    files: dict[str, str] = field(default_factory=dict)
    caveat: str = ""
    note: str = ""


def _line(run: Record, options: Mapping[str, Any], out: str) -> str:
    """An option that is None or False is left out, True is a bare flag, and a list gives several words."""
    words: list[Any] = ["ecocore", *run["command"].split(), "DATA"]
    for name, value in {**options, "seed": run["seed"], "out": out}.items():
        if value is not None and value is not False:
            words += [f"--{name}", *([] if value is True else value if isinstance(value, list) else [value])]
    return " ".join(text if _HARMLESS.fullmatch(text := str(word)) else "UNKNOWN" for word in words)


def _toml(record: Any) -> str:
    def without_none(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_none(item) for key, item in value.items() if item is not None}
        return [without_none(item) for item in value] if isinstance(value, list) else value

    return tomli_w.dumps(without_none(record))


def _scale(result: Result) -> str | None:
    return None if result.attrs.get("log_scale", 1) else "linear"


def _ensemble(result: Result, run: Record, stem: str) -> Recipe:
    settings, prior = run["settings"], f"{stem}-prior.toml"
    options: dict[str, Any] = {"prior": prior, "scale": _scale(result)}
    if result.attrs.get("kind") == "point_estimate":
        options["point-estimate"] = True
    elif run["command"] == "ensemble fit":
        options |= {name: settings.get(name) for name in ("engine", "until")}
        options["max-sweeps"] = settings.get("max_sweeps")
    else:
        options |= {name: settings.get(name) for name in ("years", "horizon", "draws", "year")}
    return Recipe([_line(run, options, stem)], {prior: Prior.from_record(settings["prior"]).to_toml()})


def _agenda(result: Result, run: Record, stem: str) -> Recipe:
    return replace(_ensemble(result, run, stem), note="Add --stock to rank the questions for one stock.")


def _disagreement(result: Result, run: Record, stem: str) -> Recipe:
    priors = {f"{stem}-room": result.attrs["prior"]}
    priors |= {f"{stem}-participant-{n}": str(text) for n, text in enumerate(np.asarray(result["prior"]), 1)}
    fit = {**run, "command": "ensemble fit"}
    lines = [_line(fit, {"prior": f"{name}.toml", "scale": _scale(result)}, name) for name in priors]
    return Recipe(lines, {f"{name}.toml": text for name, text in priors.items()})


def _foodweb(result: Result, run: Record, stem: str) -> Recipe:
    scenario = f"{stem}-scenario.json"
    recipe = _of_scenarios(run, {"scenario": scenario}, {scenario: run["settings"]["scenario"]}, stem)
    note = "The command's response.csv is against the end of the burn-in. Its result.nc holds both baselines."
    return replace(recipe, note=note * (run["command"] == "ecosense"))


def _options(result: Result, run: Record, stem: str) -> Recipe:
    _, *options = run["settings"]["options"].items()
    records = {
        f"{stem}-option-{n}.json": record | {"id": name} for n, (name, record) in enumerate(options, 1)
    }
    listed = [word for file in records for word in ("--option", file)][1:]
    recipe = _of_scenarios({**run, "command": "ecosense"}, {"option": listed}, records, stem)
    measures = "; ".join(run["settings"]["measures"])
    return replace(recipe, note=f"Add --measure for each of these, in quotation marks: {measures}")


def _of_scenarios(run: Record, given: Record, scenarios: Record, stem: str) -> Recipe:
    settings = run["settings"]
    options = {**given, "method": settings["method"], "match-rpath": settings["match_rpath"]}
    if run["command"] == "ecosense":
        options |= {name: settings[name] for name in ("draws", "vulnerability", "handling", "limits")}
        options["burn-in"] = settings["burn_years"]
        options["no-negative-respiration"] = settings.get("no_negative_respiration")
        options["within-factor"] = settings.get("within_factor")
    files, caveat = {name: json.dumps(record, indent=2) for name, record in scenarios.items()}, ""
    if pedigree := settings.get("edited_pedigree"):
        edited = f"{stem}-pedigree.csv"
        files[edited] = csv_text(frame_from_record(pedigree).rename_axis("Group").reset_index())
        caveat = f"The pedigree was edited. First put {edited} in the place of DATA's pedigree file."
    return Recipe([_line(run, options, stem)], files, caveat)


def _history(result: Result, run: Record, stem: str) -> Recipe:
    options = {name.replace("_", "-"): value for name, value in run["settings"].items()}
    line = _line(run, options, stem).replace(" DATA ", " DATA HISTORY ", 1)
    return Recipe([line], note="HISTORY stands for the files of surveys and catches.")


def _production(result: Result, run: Record, stem: str) -> Recipe:
    config = f"{stem}-config.toml"
    return Recipe([_line(run, {"config": config}, stem)], {config: _toml(run["settings"])})


def _production_checks(result: Result, run: Record, stem: str) -> Recipe:
    fit = _production(result, {**run, "command": "production fit", "settings": run["settings"]["fit"]}, stem)
    return replace(fit, note="This result is in the command's checks.csv.")


def _production_refits(result: Result, run: Record, stem: str) -> Recipe | None:
    """One option makes both kinds of refit, and its hindcasts look ahead by the default number of years."""
    settings, config = dict(run["settings"]), f"{stem}-config.toml"
    usual = inspect.signature(production.track_record).parameters["horizon"].default
    peels, horizon = settings.pop("peels", 1), settings.pop("horizon", usual)
    if horizon != usual:
        return None
    line = _line({**run, "command": "production fit"}, {"config": config, "retrospective": peels}, stem)
    table = f"{run['command'].removeprefix('production ')}.csv"
    return Recipe([line], {config: _toml(settings)}, note=f"This result is in the command's {table}.")


def _piecewise(result: Result, run: Record, stem: str) -> Recipe:
    settings, model = run["settings"], f"{stem}-model.toml"
    segments, stage = settings["segments"], settings["optimiser"][0]
    spans = [word for first, last in segments.get("listed", []) for word in ("--segment", f"{first}:{last}")]
    options = {
        "model": model,
        "segment-size": segments.get("size"),
        "segments": segments.get("number"),
        "segment": spans[1:] or None,
        "no-overlap": not segments.get("overlap", True),
        "loss": settings["loss"],
        "starts": settings["starts"],
        "short-first" if settings["short_first"] else "no-short-first": True,
        "initial-penalty": settings["initial_penalty"] or None,
        "no-bounds": not settings["use_bounds"],
    }
    if stage["name"] == "Adam":
        options["optimiser"] = "adam"
        options |= {name.replace("_", "-"): stage[name] for name in ("step", "epochs", "batch_size")}
    return Recipe([_line(run, options, stem)], {model: _toml(settings["model"])})


_RECIPES: dict[str, Callable[[Result, Record, str], Recipe | None]] = {
    "ensemble fit": _ensemble,
    "ensemble prior": _ensemble,
    "ensemble hindcast": _ensemble,
    "ensemble leave-out": _ensemble,
    AGENDA: _agenda,
    disagreement.COMMAND: _disagreement,
    "foodweb run": _foodweb,
    "foodweb history": _history,
    "ecosense": _foodweb,
    "ecosense options": _options,
    "production fit": _production,
    "production checks": _production_checks,
    "production hindcast": _production_refits,
    "production retrospective": _production_refits,
    "piecewise fit": _piecewise,
}


def recipe_for(result: Result, run: Record, stem: str) -> Recipe | None:
    """`stem` starts the names of the files and of the output folder. None if no command makes this result."""
    write = _RECIPES.get(run["command"])
    return write(result, run, stem) if write else None
