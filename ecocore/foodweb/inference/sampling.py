"""Ecosense's draws of a web's parameters, a chunk at a time, and the burn-in that thins them."""

import time
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError
from ecocore.core.frames import as_numbers
from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.inputs.settings import EcosenseSettings
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.batch import Batch
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import (
    FAST_LOSS,
    Model,
    Parameters,
    pooling_weights,
    respired_share,
    sum_by_group,
)

DEFAULT_PEDIGREE = {"Biomass": 0.5, "PB": 0.2, "QB": 0.2, "Diet": 0.3}
DEFAULT_PEDIGREE_NOTE = (
    "This web has no pedigree, so a default stands in for every group: biomass ±50%, PB and QB ±20%, and "
    "0.3 for diet. It says nothing about these data: replace it with your own."
)
# Each chunk has its own random stream, so a draw depends on the seed and its number alone.
CHUNK = 250
_SMALLEST_GAMMA = 1e-8
# What became of a draw. `crash_year` is -1 if it came through the burn-in, and `factor` is then the farthest
# that any group ended from the balance.
OUTCOME = np.dtype(
    [("crash_year", np.int16), ("factor", np.float32), ("makes_energy", bool), ("retained", bool)]
)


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
        if balanced.web.pedigree_faults:
            raise InputError(balanced.web.pedigree_faults)
        pedigree = starting_pedigree(balanced)
    table = as_numbers(pedigree.reindex(index=balanced.groups, columns=list(DEFAULT_PEDIGREE)), "pedigree")
    findings, values, name = Findings(), table.to_numpy(), balanced.web.name
    highest = np.array([1.0, 1.0, 1.0, 100.0])
    for row, column in np.argwhere(~((values >= 0) & (values <= highest))):
        cause = f"the pedigree must be from 0 to {highest[column]:g}, not {values[row, column]:g}."
        reason = " Above 1, a draw could be negative." if column < 3 and values[row, column] > 1 else ""
        findings.problem(cause + reason, name, f"{table.index[row]}, {table.columns[column]}")
    findings.stop_if_any()
    return table


class Sampler:
    """Draws around a model's parameters. The draws are not rebalanced."""

    def __init__(self, model: Model, pedigree: pd.DataFrame, settings: EcosenseSettings) -> None:
        self.model, self.settings = model, settings
        self.spread = np.insert(pedigree.to_numpy(float), 0, 0.0, axis=0).T
        self.base_diet = diet_shares(model, model.base.base_flow)[0]
        self.diet_variance = np.where(model.kind == 1, 0.0, self.spread[3] ** 2)[model.feeder]

    def draw(self, seed: int, number: int) -> Parameters:
        """The chunk of this number."""
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        by_group = random.uniform(-1, 1, (4, CHUNK, len(self.model.kind)))
        shape = self.base_diet / np.where(self.diet_variance > 0, self.diet_variance, np.inf)
        gamma = random.standard_gamma(shape, (CHUNK, len(shape)))
        by_link = [
            random.random(gamma.shape) if low < high else np.zeros((1, len(shape)))
            for low, high in (self.settings.vulnerability, self.settings.handling)
        ]
        return self.parameters(Variates._make([*by_group, gamma, *by_link]))

    def parameters(self, variates: Variates) -> Parameters:
        model, base = self.model, self.model.base
        growth = 1 + self.spread[0] * variates.biomass
        productivity = 1 + self.spread[1] * variates.production
        appetite = 1 + self.spread[2] * variates.ration
        abundance, conversion = base.abundance, base.conversion
        if model.staged and model.balance.species:
            # The stanzas of a species are one population, so they take the leading stanza's draw of biomass.
            growth = growth[:, self._leaders()]
            abundance, conversion = growth, conversion / (growth * appetite)

        biomass, production = base.base_biomass * growth, base.production * productivity
        ration = np.where(model.kind == 1, production, base.base_ration * appetite)
        mortality = base.other_mortality * productivity * (1 + self.spread[1] * variates.mortality)
        feeds = (model.kind < 1) & (ration > 0)
        class_was_set = base.fast != (base.other_mortality * base.base_biomass > FAST_LOSS)

        uncertain = self.diet_variance > 0
        variance = np.where(uncertain, self.diet_variance, 1.0)
        gamma = np.where(uncertain, variates.gamma / variance, self.base_diet)
        gamma[gamma < _SMALLEST_GAMMA] = 2 * _SMALLEST_GAMMA
        flow = gamma * (ration * biomass / _totals(model, gamma))[:, model.feeder]
        vulnerability = _stretched(base.vulnerability, self.settings.vulnerability, variates.vulnerability)
        rival_weight, prey_weight = base.rival_weight, base.prey_weight
        if model.pools_links:
            rival_weight = pooling_weights(model.prey, flow, vulnerability)
            prey_weight = pooling_weights(model.feeder, flow, vulnerability)
        return Parameters(
            start_biomass=biomass,
            base_biomass=biomass,
            production=production,
            base_ration=ration,
            other_mortality=mortality,
            respiration=respired_share(feeds, production, ration, model.unassimilated),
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


@dataclass(frozen=True, eq=False)
class Chunk:
    """The fate of consecutive draws, and the survivors with their P/B."""

    outcomes: np.ndarray  # of OUTCOME
    failed_groups: np.ndarray  # (draw, group)
    retained: Batch
    production: np.ndarray
    cpu_seconds: float

    def head(self, draws: int) -> "Chunk":
        outcomes, failed = self.outcomes[:draws], self.failed_groups[:draws]
        kept = slice(int(outcomes["retained"].sum()))
        return Chunk(outcomes, failed, self.retained[kept], self.production[kept], self.cpu_seconds)


class BurnIn:
    """Draws the chunk of a given number and burns it in: the unit of work for a thread or a cluster."""

    def __init__(self, sampler: Sampler, seed: int) -> None:
        self.sampler, self.seed = sampler, seed
        self.engine = Engine(sampler.model, sampler.settings.method)
        self.unforced = build_forcing(sampler.model, Scenario(max(1, sampler.settings.burn_years)))

    def __call__(self, number: int) -> Chunk:
        self.engine.load_kernels()
        started = time.thread_time()
        draws = self.sampler.draw(self.seed, number)
        batch = self.engine.start(draws)
        settings = self.sampler.settings
        self.engine.advance(batch, self.unforced, range(12 * settings.burn_years), burns_in=True)
        end = (self.engine.state(batch.states, "biomass") / self.sampler.model.base.base_biomass)[:, 1:]
        factors, makes_energy = np.maximum(end, 1 / end), draws.respiration[:, 1:] < 0
        screened = (makes_energy & settings.no_negative_respiration) | (
            factors > (settings.within_factor or np.inf)
        )
        failed_groups = np.where(batch.failed[:, None], np.isnan(end), screened)

        outcomes = np.zeros(len(batch), OUTCOME)
        outcomes["crash_year"], outcomes["makes_energy"] = batch.crash_year, makes_energy.any(axis=1)
        outcomes["factor"] = factors.max(axis=1)
        outcomes["retained"] = kept = ~failed_groups.any(axis=1)
        return Chunk(
            outcomes, failed_groups, batch[kept], draws.production[kept], time.thread_time() - started
        )


def drawn_diets(engine: Engine, batch: Batch) -> np.ndarray:
    trait = partial(engine.trait, batch.traits)
    return diet_shares(engine.model, trait("flow_scale") / ((trait("handling") + 1) * (trait("arena") + 1)))
