"""A scenario's forcings as tables for the kernel.

Months with the same forcings form one regime and share a row, so the tables stay small.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecocore.core import InputError
from ecocore.foodweb.inputs.edits import FIELDS, Edit
from ecocore.foodweb.inputs.scenario import Scenario, calendar
from ecocore.foodweb.kernels.arrays import RULE, Forcing
from ecocore.foodweb.model.parameters import Model

# The columns that are forced: factors, amounts added, and amounts that are negative unless they are forced.
_FACTORS = ("prey", "search", "mortality", "respiration", "fishing_multiplier", "production")
_ADDED = ("emigration", "added_rate", "added_catch")
_AMOUNTS = ("biomass", "total_catch")
# `fishing` is the rate of all fleets together. `predation` multiplies what feeders take and gain, and
# `predation_loss` multiplies again what the prey loses. A `held` biomass does not move within the month.
# Where a total catch `replaces_fleets`, the links' rates are shares of that catch.
_DERIVED = ("fishing", "predation", "predation_loss", "held", "replaces_fleets")
_ROW = np.dtype([(name, float) for name in (*_FACTORS, *_ADDED, *_AMOUNTS, *_DERIVED)])
_RPATH_RECRUITMENT_LEAD = 13


class _Timed(NamedTuple):
    """An edit or a series, as the value that it gives one group or fleet in each month: NaN if none."""

    target: str
    group: str
    values: np.ndarray
    place: str


def build_forcing(model: Model, scenario: Scenario) -> Forcing:
    first_managed = 12 * ((scenario.start or 1) - 1)
    is_managed = np.arange(12 * scenario.years) >= first_managed
    regime = (is_managed & bool(scenario.rules)).astype(np.intp)
    if scenario.forcing:
        regime = np.where(is_managed, np.arange(len(regime)) // 12 + 1, 0)
    regime = np.unique(regime, return_inverse=True)[1]
    for edit in scenario.edits:
        if edit.is_forcing and edit.target != "ForcedRecs":
            regime = np.unique(2 * regime + _in_force(edit, len(regime)), return_inverse=True)[1]
    example_month = np.unique(regime, return_index=True)[1]

    index, fleets = model.index, model.balance.fleets
    groups = np.zeros((len(example_month), len(index)), _ROW)
    groups[list(_FACTORS)], groups[list(_AMOUNTS)] = 1.0, -1.0
    effort, recruitment = np.ones((len(groups), len(fleets))), []
    for timed in _timed(model, scenario):
        values = timed.values[example_month]
        rows = ~np.isnan(values)
        if timed.target == "ForcedRecs":
            recruitment.append(timed)
        elif timed.target == "ForcedEffort":
            effort[rows, fleets.index(timed.group)] = values[rows]
        else:
            groups[FIELDS[timed.target]][rows, index[timed.group]] = values[rows]

    match_rpath = model.balance.match_rpath
    if match_rpath:
        groups["search"][:, [index[g] for species in model.balance.species for g in species.groups]] = 1.0
    else:
        groups["held"] = groups["biomass"] > 0
    groups["emigration"] += model.emigration
    conserving = model.coupled and not match_rpath
    groups["predation"] = groups["mortality"] if conserving else 1.0
    groups["predation_loss"] = 1.0 if conserving else groups["mortality"]

    rules = _rule_table(model, scenario)
    is_ruled = is_managed[example_month, None] & np.isin(np.arange(len(index)), rules["group"])
    link_rates = _set_fishing(model, groups, effort, is_ruled)
    eggs = _egg_forcing(model, recruitment, len(regime), scenario.file)
    cap = next(cap for cap in (scenario.cap, scenario.cap_share, np.inf) if cap is not None)
    return Forcing(
        regime, groups, _discarding(model, link_rates), link_rates, eggs, rules, cap, first_managed
    )


def first_forced_month(model: Model, forcing: Forcing) -> int:
    """The first month that differs from an unforced one, or the length of the run."""
    unforced = build_forcing(model, Scenario(1))
    differs = (forcing.groups != unforced.groups).any(axis=1)
    differs |= (forcing.link_rates != unforced.link_rates).any(axis=1)
    first = int(np.argmax(np.append(differs[forcing.regime] | (forcing.eggs != 1).any(axis=1), True)))
    return min(first, forcing.first_managed_month) if len(forcing.rules) or forcing.cap < np.inf else first


def _timed(model: Model, scenario: Scenario) -> Iterator[_Timed]:
    """In the order in which they are applied. A series for every producer yields to one for a single one."""
    years = np.repeat(calendar(scenario) or range(scenario.years), 12)
    has_started = np.arange(len(years)) >= 12 * ((scenario.start or 1) - 1)
    for series in sorted(scenario.forcing, key=lambda series: series.group is not None):
        values = np.interp(years, series.years, series.values, left=np.nan, right=np.nan)
        for edit in series.subjects(model.balance.web):
            place = f"forcing '{series.heading}'"
            yield _Timed(edit.target, str(edit.group), np.where(has_started, values, np.nan), place)
    for number, edit in enumerate(scenario.edits, 1):
        if edit.is_forcing:
            values = np.where(_in_force(edit, len(years)), edit.value, np.nan)
            yield _Timed(edit.target, str(edit.group), values, f"edit {number}")


def _rule_table(model: Model, scenario: Scenario) -> np.ndarray:
    species_of, index = _species_of(model), model.index
    rows = [
        (index[r.group], species_of.get(r.group, -1), r.fishing, r.trigger, r.limit) for r in scenario.rules
    ]
    return np.array(rows, RULE)


def _species_of(model: Model) -> dict[str, int]:
    return {group: number for number, species in enumerate(model.balance.species) for group in species.groups}


def _set_fishing(model: Model, groups: np.ndarray, effort: np.ndarray, is_ruled: np.ndarray) -> np.ndarray:
    """Fill in the columns on fishing, and return each link's rate.

    Under a rule, the rate of all fleets is 1, which the kernel multiplies by the rule's.
    """
    fishing, caught = model.fishing, model.fishing["group"]
    rates = fishing["rate"] * effort[:, fishing["fleet"]] * groups["fishing_multiplier"][:, caught]
    np.add.at(groups["fishing"].T, caught, rates.T)
    groups["replaces_fleets"] = is_replaced = groups["total_catch"] >= 0
    groups["added_catch"] += np.maximum(groups["total_catch"], 0)
    groups["fishing"][is_replaced], groups["fishing"][is_ruled] = 0.0, 1.0
    shares = fishing["rate"] / np.bincount(caught, fishing["rate"])[caught]
    return np.where((is_replaced | is_ruled)[:, caught], shares, rates)


def _discarding(model: Model, link_rates: np.ndarray) -> np.ndarray:
    fishing, size, pools = model.fishing, len(model.kind), int((model.kind == 2).sum())
    discarding = np.zeros((len(link_rates), pools, size))
    to_pool = fishing["destination"] > 0
    pool = fishing["destination"][to_pool] - (size - pools)
    np.add.at(discarding.transpose(1, 2, 0), (pool, fishing["group"][to_pool]), link_rates.T[to_pool])
    return discarding


def _in_force(edit: Edit, months: int) -> np.ndarray:
    first, last = edit.years or (1, months // 12)
    in_force = np.zeros((months // 12, 12), bool)
    in_force[first - 1 : last, np.array(edit.months) - 1 if edit.months else slice(None)] = True
    return in_force.ravel()


def _egg_forcing(model: Model, recruitment: list[_Timed], months: int, file: str) -> np.ndarray:
    species, index = model.balance.species, model.index
    eggs = np.ones((months, len(species)))
    if recruitment and model.balance.match_rpath:
        # Rpath reads its table too far down, and so runs off the end of one group into the next.
        table = np.ones((len(index) + 2, months))
        for timed in recruitment:
            np.copyto(table[index[timed.group]], timed.values, where=~np.isnan(timed.values))
        for column, structure in enumerate(species):
            start = index[structure.groups[-1]] * months + _RPATH_RECRUITMENT_LEAD
            eggs[:, column] = table.ravel()[start : start + months]
        return eggs
    species_of = _species_of(model)
    for timed in recruitment:
        if timed.group not in species_of:
            cause = f"'{timed.group}' has no stanzas, so ForcedRecs has no recruitment to act on."
            raise InputError(cause, file=file, place=timed.place)
        np.copyto(eggs[:, species_of[timed.group]], timed.values, where=~np.isnan(timed.values))
    return eggs
