"""A scenario's forcings as tables for the kernel.

Months in which the same edits are in force form one regime and share a row, so the tables stay small.
"""

from typing import NamedTuple

import numpy as np

from ecocore.core import InputError
from ecocore.foodweb.inputs.scenario import FIELDS, Edit, Scenario
from ecocore.foodweb.model.parameters import Model

# The columns that are forced: factors, amounts added, and biomass, which is negative unless it is forced.
_FACTORS = ("prey", "search", "mortality", "respiration", "fishing_multiplier")
_ADDED = ("emigration", "added_rate", "added_catch")
# `fishing` is the rate of all fleets together. `predation` multiplies what feeders take and gain, and
# `predation_loss` multiplies again what the prey loses. A `held` biomass does not move within the month.
_DERIVED = ("fishing", "predation", "predation_loss", "held")
_ROW = np.dtype([(name, float) for name in (*_FACTORS, *_ADDED, "biomass", *_DERIVED)])
_RPATH_RECRUITMENT_LEAD = 13


class Forcing(NamedTuple):
    regime: np.ndarray  # (month,)
    groups: np.ndarray  # (regime, group) of _ROW
    discarding: np.ndarray  # (regime, pool, group), per year
    link_rates: np.ndarray  # (regime, fishing link), per year
    eggs: np.ndarray  # (month, species)


def build_forcing(model: Model, scenario: Scenario) -> Forcing:
    months = 12 * scenario.years
    edits = [edit for edit in scenario.edits if edit.is_forcing and edit.target != "ForcedRecs"]
    regime = np.zeros(months, np.intp)
    for edit in edits:
        regime = np.unique(2 * regime + _in_force(edit, months), return_inverse=True)[1]
    example_month = np.unique(regime, return_index=True)[1]

    index, fleets = model.index, model.balance.fleets
    groups = np.zeros((len(example_month), len(index)), _ROW)
    groups[list(_FACTORS)], groups["biomass"] = 1.0, -1.0
    effort = np.ones((len(groups), len(fleets)))
    for edit in edits:
        rows = _in_force(edit, months)[example_month]
        if edit.target == "ForcedEffort":
            effort[rows, fleets.index(str(edit.group))] = edit.value
        else:
            groups[FIELDS[edit.target]][rows, index[str(edit.group)]] = edit.value

    match_rpath = model.balance.match_rpath
    if match_rpath:
        groups["search"][:, [index[g] for species in model.balance.species for g in species.groups]] = 1.0
    else:
        groups["held"] = groups["biomass"] > 0
    groups["emigration"] += model.emigration
    conserving = model.coupled and not match_rpath
    groups["predation"] = groups["mortality"] if conserving else 1.0
    groups["predation_loss"] = 1.0 if conserving else groups["mortality"]

    fishing = model.fishing
    multiplier = groups["fishing_multiplier"][:, fishing["group"]]
    link_rates = fishing["rate"] * effort[:, fishing["fleet"]] * multiplier
    np.add.at(groups["fishing"].T, fishing["group"], link_rates.T)
    n_pools = int((model.kind == 2).sum())
    discarding = np.zeros((len(groups), n_pools, len(index)))
    to_pool = fishing["destination"] > 0
    pool = fishing["destination"][to_pool] - (len(index) - n_pools)
    np.add.at(discarding.transpose(1, 2, 0), (pool, fishing["group"][to_pool]), link_rates.T[to_pool])
    return Forcing(regime, groups, discarding, link_rates, _egg_forcing(model, scenario))


def first_forced_month(model: Model, forcing: Forcing) -> int:
    """The first month that differs from an unforced one, or the length of the run."""
    unforced = build_forcing(model, Scenario(1))
    differs = (forcing.groups != unforced.groups).any(axis=1)
    differs |= (forcing.link_rates != unforced.link_rates).any(axis=1)
    return int(np.argmax(np.append(differs[forcing.regime] | (forcing.eggs != 1).any(axis=1), True)))


def _in_force(edit: Edit, months: int) -> np.ndarray:
    first, last = edit.years or (1, months // 12)
    calendar = np.zeros((months // 12, 12), bool)
    calendar[first - 1 : last, np.array(edit.months) - 1 if edit.months else slice(None)] = True
    return calendar.ravel()


def _egg_forcing(model: Model, scenario: Scenario) -> np.ndarray:
    species, months = model.balance.species, 12 * scenario.years
    edits = [(number, edit) for number, edit in enumerate(scenario.edits, 1) if edit.target == "ForcedRecs"]
    eggs = np.ones((months, len(species)))
    if edits and model.balance.match_rpath:
        # Rpath reads its table too far down, and so runs off the end of one group into the next.
        index = model.index
        table = np.ones((len(index) + 2, months))
        for _, edit in edits:
            table[index[str(edit.group)], _in_force(edit, months)] = edit.value
        for column, structure in enumerate(species):
            start = index[structure.groups[-1]] * months + _RPATH_RECRUITMENT_LEAD
            eggs[:, column] = table.ravel()[start : start + months]
        return eggs
    column_of = {group: column for column, structure in enumerate(species) for group in structure.groups}
    for number, edit in edits:
        if edit.group not in column_of:
            cause = f"'{edit.group}' has no stanzas, so ForcedRecs has no recruitment to act on."
            raise InputError(cause, file=scenario.file, place=f"edit {number}")
        eggs[_in_force(edit, months), column_of[edit.group]] = edit.value
    return eggs
