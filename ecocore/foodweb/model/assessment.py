"""Biomass as the manager sees it: with an error, and perhaps as a share of unfished biomass."""

import zlib
from collections.abc import Sequence

import numpy as np

from ecocore.foodweb.inputs.edits import Edit
from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.batch import Batch
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing

_UNFISHED_YEARS, _AVERAGED_YEARS = 100, 20


def assessed_biomass(balanced: Balance, biomass: np.ndarray, spawning_biomass: np.ndarray) -> np.ndarray:
    """What levels refer to, with groups on the last axis: for a stanza, its species' spawning biomass."""
    assessed = biomass.copy()
    for number, species in enumerate(balanced.species):
        assessed[..., [balanced.groups.index(g) for g in species.groups]] = spawning_biomass[..., [number]]
    return assessed


def unfished_biomass(engine: Engine, batch: Batch) -> np.ndarray:
    """By draw and group, the assessed biomass that the draws come to if no fleet fishes from now on."""
    closed = tuple(Edit("ForcedEffort", 0, fleet) for fleet in engine.model.balance.fleets)
    forcing = build_forcing(engine.model, Scenario(_UNFISHED_YEARS, closed))
    batch, records = batch.branch(), engine.new_records(len(batch), _AVERAGED_YEARS, "spawning_biomass")
    first_recorded = 12 * (_UNFISHED_YEARS - _AVERAGED_YEARS)
    engine.advance(batch, forcing, range(first_recorded))
    engine.advance(batch, forcing, range(first_recorded, 12 * _UNFISHED_YEARS), records=records)
    biomass, spawning = (
        engine.ledger(records, name).mean(axis=1) for name in ("biomass", "spawning_biomass")
    )
    return assessed_biomass(engine.model.balance, biomass[:, 1:], spawning)


def needs_unfished(scenario: Scenario) -> bool:
    return any(rule.of_unfished for rule in scenario.rules)


def seen_per_biomass(
    engine: Engine, scenario: Scenario, unfished: np.ndarray | None, seed: int, draws: Sequence[int]
) -> np.ndarray:
    """By draw, managed year and rule, the factor from true biomass to what is set against the levels.

    An error depends only on the seed, the draw's number, the group and the year. So every option meets the
    same luck, and options differ by their rules alone.
    """
    years = scenario.years - (scenario.start or 1) + 1
    seen = np.ones((len(draws), years, len(scenario.rules)))
    for number, rule in enumerate(scenario.rules):
        if rule.error:
            streams = (np.random.default_rng([seed, d, zlib.crc32(rule.group.encode())]) for d in draws)
            seen[..., number] = np.exp([rule.error * stream.standard_normal(years) for stream in streams])
        if rule.of_unfished and unfished is not None:
            seen[..., number] /= unfished[:, [engine.model.balance.groups.index(rule.group)]]
    return seen
