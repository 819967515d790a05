"""A run's warnings, with words in the place of the names by which a program knows things."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ecocore import files, production
from ecocore.plots import figures
from ecocore.workshop.reporting.results.stored import Stored

_OF_THE_PRIOR = {
    "truth.initial_mean": "the random walk's starting mean",
    "truth.initial_variance": "its starting variance",
}
_OF_PRODUCTION = ("process_sd", "observation_sd", "log_B", "B_MSY", "F_MSY")
_OF_ITS_SETTINGS = {
    "index_sd": "the error in the index",
    "depletion_median": "the prior on the first year's share of unfished biomass",
}
_OF_A_GROUP = re.compile(r"\b\w+\[[^\[\]]+\]")


def in_words(text: str, stored: Stored) -> str:
    if stored.command.startswith("production"):
        text = _OF_A_GROUP.sub(lambda name: _meaning(name[0], stored), text)
    if not (names := _names(stored)):
        return text
    # A name within a file's name stays as it is.
    pattern = rf"(?<![\w.“])({'|'.join(map(re.escape, names))})(?!\.?\w)"
    return re.sub(pattern, lambda name: names[name[0]], text)


def _meaning(name: str, stored: Stored) -> str:
    result: Any = stored.result
    others = result["parameter"].values.tolist() if "parameter" in result.coords else []
    with suppress(KeyError):
        return f"“{production.meanings([name, *others])[0]}”"
    return name


def _names(stored: Stored) -> Mapping[str, str]:
    result: Any = stored.result
    if stored.command == "piecewise fit" and "parameter" in result.coords:
        meanings = zip(result["parameter"].values.tolist(), figures.rate_meanings(result), strict=True)
        return {name: f"“{words}”" for name, words in meanings if words != name}
    if stored.command.startswith("production"):
        return {name: f"“{production.meanings([name])[0]}”" for name in _OF_PRODUCTION} | _OF_ITS_SETTINGS
    if stored.command.startswith("ensemble"):
        dataset = files.lookup(stored.data_name)
        return {**_OF_THE_PRIOR, **(dataset.simulators if dataset else {})}
    return {}
