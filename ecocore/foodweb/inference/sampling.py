"""Ecosense's draws of a web's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecocore.core.errors import InputError, Problem
from ecocore.core.limits import BURN_YEARS
from ecocore.core.records import reading_record
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.engine import METHODS
from ecocore.foodweb.model.parameters import FAST_LOSS, Model, Parameters, pooling_weights, sum_by_group

FORMAT = 1
DEFAULT_PEDIGREE = {"Biomass": 0.5, "PB": 0.2, "QB": 0.2, "Diet": 0.3}
DEFAULT_PEDIGREE_NOTE = (
    "This web has no pedigree, so a default stands in for every group: biomass ±50%, PB and QB ±20%, and "
    "0.3 for diet. It says nothing about these data: replace it with your own."
)
_WIDEST_RANGE = 20.0
_SMALLEST_GAMMA = 1e-8


@dataclass(frozen=True, kw_only=True)
class EcosenseSettings:
    """How webs are drawn and tested. The defaults are those of Rpath's Ecosense vignette.

    vulnerability, handling: a link's V - 1 and D - 1 are multiplied by exp(u), with u uniform on the range.
    burn_years: the length of the unforced burn-in. As in Rpath, its last year is not tested.
    limits: a draw fails if a group's biomass leaves this range, relative to its start.
    method: "AB" or "RK4".

    >>> EcosenseSettings(vulnerability=(-2, 2), burn_years=30).limits
    (0.0001, 10000.0)
    """

    vulnerability: tuple[float, float] = (-4.5, 4.5)
    handling: tuple[float, float] = (0.0, 0.0)
    burn_years: int = 50
    limits: tuple[float, float] = (1e-4, 1e4)
    method: str = "AB"

    def __post_init__(self) -> None:
        problems = []
        for name in ("vulnerability", "handling", "limits"):
            low, high = map(float, getattr(self, name))
            object.__setattr__(self, name, (low, high))
            if name == "limits" and not 0 <= low < 1 < high < math.inf:
                problems.append(
                    Problem("give one below 1 and one above, such as 0.0001 and 10000.", place=name)
                )
            elif name != "limits" and not -_WIDEST_RANGE <= low <= high <= _WIDEST_RANGE:
                cause = f"give a lower and an upper end within ±{_WIDEST_RANGE:g}, not {low:g} and {high:g}."
                problems.append(Problem(cause, place=name))
        if not isinstance(self.burn_years, int | np.integer) or not 0 <= self.burn_years <= BURN_YEARS.most:
            cause = f"must be a whole number of years from {BURN_YEARS}, not {self.burn_years!r}."
            problems.append(Problem(cause, place="burn-in"))
        if self.method not in METHODS:
            problems.append(Problem(f"must be AB or RK4, not {self.method!r}.", place="method"))
        if problems:
            raise InputError(problems)
        object.__setattr__(self, "burn_years", int(self.burn_years))

    def to_record(self) -> dict[str, Any]:
        return {"format": FORMAT} | {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "EcosenseSettings":
        with reading_record(record, FORMAT, "set of Ecosense settings"):
            return cls(**{key: value for key, value in record.items() if key != "format"})


class Variates(NamedTuple):
    """The random numbers behind some draws, a row for each."""

    biomass: np.ndarray  # these four are uniform on (-1, 1), by group
    production: np.ndarray
    ration: np.ndarray
    mortality: np.ndarray
    gamma: np.ndarray  # by link, of scale 1
    vulnerability: np.ndarray  # these two are uniform on (0, 1), by link
    handling: np.ndarray


def starting_pedigree(balanced: Balance) -> pd.DataFrame:
    """The web's own pedigree, or else the default."""
    own = balanced.web.pedigree
    return pd.DataFrame(DEFAULT_PEDIGREE, index=balanced.groups) if own is None else own


def pedigree_of(balanced: Balance, pedigree: pd.DataFrame | None = None) -> pd.DataFrame:
    """The given pedigree, or else the starting one, checked and in the order of the groups."""
    if pedigree is None:
        pedigree = starting_pedigree(balanced)
    table = pedigree.reindex(index=balanced.groups, columns=list(DEFAULT_PEDIGREE)).astype(float)
    highest = np.array([1.0, 1.0, 1.0, 100.0])
    problems = [
        Problem(
            f"the pedigree must be from 0 to {highest[column]:g}, not {table.iat[row, column]:g}."
            + (" Above 1, a draw could be negative." if column < 3 and table.iat[row, column] > 1 else ""),
            balanced.web.name,
            f"{table.index[row]}, {table.columns[column]}",
        )
        for row, column in np.argwhere(~((table.to_numpy() >= 0) & (table.to_numpy() <= highest)))
    ]
    if problems:
        raise InputError(problems)
    return table


class Sampler:
    """Draws around a model's parameters. The draws are not rebalanced."""

    def __init__(self, model: Model, pedigree: pd.DataFrame, settings: EcosenseSettings) -> None:
        self.model, self.settings = model, settings
        self.spread = np.insert(pedigree.to_numpy(float), 0, 0.0, axis=0).T
        self.base_diet = diet_shares(model, model.base.base_flow)[0]
        self.diet_variance = np.where(model.kind == 1, 0.0, self.spread[3] ** 2)[model.feeder]

    def variates(self, random: np.random.Generator, count: int) -> Variates:
        by_group = random.uniform(-1, 1, (4, count, len(self.model.kind)))
        shape = self.base_diet / np.where(self.diet_variance > 0, self.diet_variance, np.inf)
        gamma = random.standard_gamma(shape, (count, len(shape)))
        by_link = [
            random.random(gamma.shape) if low < high else np.zeros((1, len(shape)))
            for low, high in (self.settings.vulnerability, self.settings.handling)
        ]
        return Variates._make([*by_group, gamma, *by_link])

    def parameters(self, variates: Variates) -> Parameters:
        model, base = self.model, self.model.base
        growth = 1 + self.spread[0] * variates.biomass
        productivity = 1 + self.spread[1] * variates.production
        appetite = 1 + self.spread[2] * variates.ration
        abundance, conversion = base.abundance, base.conversion
        if model.staged and model.balance.species:
            # The stanzas of a species are one population, so they take the leading stanza's draw of biomass.
            growth = growth[:, self._leaders()]
            abundance, conversion = growth, 1 / (growth * appetite)

        biomass, production = base.base_biomass * growth, base.production * productivity
        ration = np.where(model.kind == 1, production, base.base_ration * appetite)
        mortality = base.other_mortality * productivity * (1 + self.spread[1] * variates.mortality)
        feeds = (model.kind < 1) & (ration > 0)
        respiration = np.where(
            feeds, 1 - production / np.where(feeds, ration, 1.0) - model.unassimilated, 0.0
        )
        class_was_set = base.fast != (base.other_mortality * base.base_biomass > FAST_LOSS)

        uncertain = self.diet_variance > 0
        gamma = np.where(
            uncertain, variates.gamma / np.where(uncertain, self.diet_variance, 1.0), self.base_diet
        )
        gamma[gamma < _SMALLEST_GAMMA] = 2 * _SMALLEST_GAMMA
        flow = gamma * (ration * biomass / _totals(model, gamma))[:, model.feeder]
        vulnerability = _stretched(base.vulnerability, self.settings.vulnerability, variates.vulnerability)
        rival_weight, prey_weight = base.rival_weight, base.prey_weight
        if model.pools_links:
            rival_weight, prey_weight = (
                pooling_weights(g, flow, vulnerability) for g in (model.prey, model.feeder)
            )
        return Parameters(
            start_biomass=biomass,
            base_biomass=biomass,
            production=production,
            base_ration=ration,
            other_mortality=mortality,
            respiration=respiration,
            fast=np.where(class_was_set, base.fast, mortality * biomass > FAST_LOSS),
            fishing_scale=1 / growth,
            abundance=abundance,
            conversion=conversion,
            base_flow=flow,
            vulnerability=vulnerability,
            handling=_stretched(base.handling, self.settings.handling, variates.handling),
            rival_weight=rival_weight,
            prey_weight=prey_weight,
        )

    def _leaders(self) -> np.ndarray:
        """Each group's own position, except that a stanza has its leading stanza's."""
        index = self.model.index
        leaders = np.arange(len(index))
        for species in self.model.balance.species:
            leaders[[index[group] for group in species.groups]] = index[species.leading]
        return leaders


def diet_shares(model: Model, flow: np.ndarray) -> np.ndarray:
    """Each link's share of its feeder's intake, by (draw, link)."""
    return flow / _totals(model, flow)[:, model.feeder]


def _totals(model: Model, values: np.ndarray) -> np.ndarray:
    totals = sum_by_group(values, model.feeder, len(model.kind))
    return np.where(totals > 0, totals, 1.0)


def _stretched(base: np.ndarray, ends: tuple[float, float], uniform: np.ndarray) -> np.ndarray:
    return 1 + (base - 1) * np.exp(ends[0] + (ends[1] - ends[0]) * uniform)
