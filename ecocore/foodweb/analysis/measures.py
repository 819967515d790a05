"""What managers judge an option by, as one number in each web."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import InputError, quoted, suggestion
from ecocore.foodweb.inputs.edits import no_such_group
from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.model.assessment import assessed_biomass
from ecocore.foodweb.model.balance import Balance, fished_groups
from ecocore.results import run_record

KINDS = ("catch", "value", "variability", "below", "falls")
USUAL_LEVEL, USUAL_FALL = 0.3, 0.2
_FORMS = "Write, for example, catch, catch:Trawlers, value, variability:Cod, below:Cod:30% or falls:20%."


@dataclass(frozen=True, eq=False)
class Outcome:
    """As much of one option's runs as any measure needs, which is far less than the whole result.

    `catch`, `variability` and `value` are by web, under the name of a fleet or group, or "" for all.
    """

    catch: dict[str, np.ndarray]
    variability: dict[str, np.ndarray]
    value: dict[str, np.ndarray]
    assessed: np.ndarray  # (web, year, group)
    response: np.ndarray  # (web, living group), against no change
    record: dict[str, Any]

    @classmethod
    def of(cls, result: xr.Dataset, balanced: Balance) -> "Outcome":
        """`result` is from `run_scenario`."""

        def by_name(variable: str) -> dict[str, np.ndarray]:
            values, names = result[variable].values, result[result[variable].dims[-1]].values.tolist()
            return {"": values.sum(axis=-1), **dict(zip(names, np.moveaxis(values, -1, 0), strict=True))}

        catches = by_name("fleet_catch") | by_name("catch")
        values = by_name("value") if "value" in result else {}
        assessed = assessed_biomass(balanced, result["biomass"].values, result["spawning_biomass"].values)
        return cls(
            {name: yearly.mean(axis=1) for name, yearly in catches.items()},
            {name: _variability(yearly) for name, yearly in catches.items()},
            {name: yearly.mean(axis=1) for name, yearly in values.items()},
            assessed.astype(np.float32),
            result["response_to_unperturbed"].values[:, : len(balanced.diet.columns)],
            run_record(result),
        )


def _variability(catch: np.ndarray) -> np.ndarray:
    """The average annual variation: the mean change from one year to the next, over the mean catch."""
    steps, mean = np.abs(np.diff(catch)).sum(axis=1) / max(catch.shape[1] - 1, 1), catch.mean(axis=1)
    return steps / np.where(mean == 0, 1.0, mean)


@dataclass(frozen=True)
class Measure:
    """`of` is a fleet or a group, or "" for all. `level` is a share if it `is_share`, and else a biomass."""

    kind: str
    of: str = ""
    level: float = 0.0
    is_share: bool = True

    @classmethod
    def from_text(cls, text: str, balanced: Balance) -> "Measure":
        kind, _, rest = (part.strip() for part in text.partition(":"))
        try:
            measure = cls._parsed(kind.casefold(), rest, balanced)
            measure._check(balanced)
        except InputError as error:
            raise InputError(error.problems[0].cause, place=f"measure '{text:.80}'") from None
        return measure

    @classmethod
    def _parsed(cls, kind: str, rest: str, balanced: Balance) -> "Measure":
        if kind not in KINDS:
            raise InputError(f"there is no such measure.{suggestion(kind, KINDS)} {_FORMS}")
        if kind == "falls":
            return cls(kind, "", _level(rest)[0] if rest else USUAL_FALL)
        if kind != "below":
            return cls(kind, rest)
        if rest in balanced.groups or ":" not in rest:
            return cls(kind, rest, USUAL_LEVEL)
        group, _, level = rest.rpartition(":")
        return cls(kind, group.strip(), *_level(level))

    def _check(self, balanced: Balance) -> None:
        fleets, groups = balanced.fleets, balanced.groups
        if self.kind == "value" and balanced.web.prices is None:
            raise InputError("the web has no prices. Add a table of them beside its other files.")
        if self.kind == "value" and self.of not in ("", *fleets):
            raise InputError(f"the web has no fleet '{self.of}'. The fleets are {quoted(fleets)}.")
        if self.kind == "falls" and self.level >= 1:
            raise InputError("a fall must be less than 100%. Write, for example, falls:20%.")
        others = [] if self.kind == "below" else ["", *fleets]
        if self.of not in (*groups, *others):
            raise InputError(no_such_group(self.of, balanced.web, others[1:]) if self.of else _FORMS)

    @property
    def text(self) -> str:
        level = self._percent if self.is_share else f"{self.level:g}"
        return ":".join(filter(None, [self.kind, self.of, level * (self.kind in ("below", "falls"))]))

    @property
    def _percent(self) -> str:
        return f"{100 * self.level:g}%"

    def label(self, balanced: Balance) -> str:
        if self.kind == "falls":
            return f"Groups falling over {self._percent}"
        if self.kind == "below":
            spawners = " SSB" * any(self.of in species.groups for species in balanced.species)
            level = f"{self._percent} of unfished" if self.is_share else f"{self.level:g}"
            return f"Risk: {self.of}{spawners} < {level}"
        whose = f"{'by' if self.of in balanced.fleets else 'of'} {self.of}"
        noun = {"catch": "catch", "value": "value landed", "variability": "catch"}[self.kind]
        words = f"{noun} {whose}" if self.of else f"total {noun}"
        words = f"yearly change in {words}" if self.kind == "variability" else words
        return words[0].upper() + words[1:]

    def scores(self, outcome: Outcome, balanced: Balance, unfished: Callable[[], np.ndarray]) -> np.ndarray:
        if self.kind == "falls":
            return (outcome.response < 1 - self.level).sum(axis=1)
        if self.kind != "below":
            return getattr(outcome, self.kind)[self.of]
        group = balanced.groups.index(self.of)
        level = self.level * (unfished()[:, [group]] if self.is_share else np.ones((1, 1)))
        return np.where(np.isnan(level[:, 0]), np.nan, (outcome.assessed[:, :, group] < level).mean(axis=1))


def _level(text: str) -> tuple[float, bool]:
    text = text.strip()
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = np.nan
    if not 0 < value < np.inf:
        raise InputError(f"the level must be a number above 0, not '{text:.40}'. {_FORMS}")
    return (value / 100, True) if text.endswith("%") else (value, False)


def every_measure(balanced: Balance, level: float, fall: float) -> list[Measure]:
    """All that can be offered for a web, the more general first."""
    fished, living = fished_groups(balanced), list(balanced.diet.columns)
    valued = [] if balanced.web.prices is None else ["", *balanced.fleets]
    return [
        *(Measure("catch", name) for name in ("", *balanced.fleets)),
        *(Measure("value", name) for name in valued),
        Measure("falls", "", fall),
        *(Measure("variability", name) for name in ("", *balanced.fleets)),
        *(
            Measure(kind, name)
            for kind in ("catch", "variability")
            for name in dict.fromkeys(fished + living)
        ),
        *(Measure("below", name, level) for name in dict.fromkeys(fished + living)),
    ]


def usual_measures(balanced: Balance, options: Iterable[Scenario]) -> list[Measure]:
    """They are mostly about the first group that the options act on."""
    options, living = list(options), list(balanced.diet.columns)
    named = [part.group for option in options for part in option.rules]
    named += [str(edit.group) for option in options for edit in option.edits]
    group = next(name for name in (*named, *fished_groups(balanced), *living) if name in living)
    third = Measure("variability", group) if balanced.web.prices is None else Measure("value")
    return [
        Measure("catch", group),
        Measure("below", group, USUAL_LEVEL),
        third,
        Measure("falls", "", USUAL_FALL),
    ]
