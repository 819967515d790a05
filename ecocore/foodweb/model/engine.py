"""Packs a model and its draws for the kernels, and runs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.kernels import arrays, stepping
from ecocore.foodweb.kernels.ageing import NEARLY_NOTHING
from ecocore.foodweb.kernels.arrays import Ledger, Rates, Schedule, Scratch, State, Traits, Workspace
from ecocore.foodweb.kernels.stepping import RUNNING
from ecocore.foodweb.model.forcing import Forcing, build_forcing
from ecocore.foodweb.model.parameters import Model, Parameters, sum_by_group
from ecocore.numerics.lanes import WIDTH, lane_zeros

# Most draws fail early in a burn-in. At these months the survivors close ranks, so that few lanes idle.
_REGROUP_AT = (2, 6, 12, 30, 72, 144, 300)


class Columns:
    """Where the fields of a named tuple lie along the last axis of one array."""

    def __init__(self, kind: Any, usual_length: int, **lengths: int) -> None:
        self.kind, self.lengths = kind, dict.fromkeys(kind._fields, usual_length) | lengths
        stops = list(accumulate(self.lengths.values()))
        self.spans = dict(zip(kind._fields, map(slice, [0, *stops], stops), strict=False))
        self.width = stops[-1]

    def __call__(self, array: np.ndarray, name: str) -> np.ndarray:
        return array[..., self.spans[name]]

    def filled(self, rows: int, **values: np.ndarray | float) -> np.ndarray:
        array = np.zeros((rows, self.width))
        for name, value in values.items():
            array[:, self.spans[name]] = value
        return array

    def lanes(self) -> tuple[np.ndarray, Any]:
        """Fresh lane storage, and the named tuple that views it."""
        storage = lane_zeros(self.width)
        return storage, self.kind(*(storage[span] for span in self.spans.values()))


@dataclass(frozen=True, eq=False)
class Batch:
    """Draws in flight, one per row. `failed_month` counts from 0, and is -1 while a draw is running."""

    traits: np.ndarray
    states: np.ndarray
    failed_month: np.ndarray

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: slice | np.ndarray) -> "Batch":
        return Batch(self.traits[rows], self.states[rows], self.failed_month[rows])

    def branch(self) -> "Batch":
        """The same draws, to be run on without disturbing these."""
        return Batch(self.traits, self.states.copy(), self.failed_month.copy())

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        return cls(*(np.concatenate([vars(batch)[name] for batch in batches]) for name in vars(batches[0])))

    @property
    def failed(self) -> np.ndarray:
        return self.failed_month != RUNNING

    @property
    def crash_year(self) -> np.ndarray:
        """The year in which each draw failed, counted from 1, or -1."""
        return np.where(self.failed, self.failed_month // 12 + 1, -1)


class Engine:
    """Runs draws of one model by one method. Several threads may use it at once."""

    def __init__(self, model: Model, method: str) -> None:
        self.model, self.method, self.structure = model, method, _structure(model, method)
        groups, links = len(model.kind), len(model.prey)
        ages, species = len(self.structure.growth), len(self.structure.species)
        by_link = dict.fromkeys(("flow_scale", "handling", "arena"), links)
        weights = links if model.pools_links else 0
        self.trait = Columns(Traits, groups, **by_link, rival_weight=weights, prey_weight=weights)
        self.state = Columns(State, groups, numbers=ages, weights=ages)
        self.ledger = Columns(Ledger, groups, spawning_biomass=species, spawning_output=species)
        self._rates = Columns(Rates, groups)
        self._scratch = Columns(Scratch, groups, by_age=ages)

    def start(self, draws: Parameters) -> Batch:
        """The draws at the start of a run."""
        # A trait starts as the parameter of its name, if the model has room for it.
        traits = {name: value for name, value in vars(draws).items() if self.trait.lengths.get(name)}
        traits["inverse_base"] = 1 / draws.base_biomass
        traits["flow_scale"] = draws.base_flow * draws.handling * draws.vulnerability
        traits["handling"], traits["arena"] = draws.handling - 1, draws.vulnerability - 1
        if not self.model.coupled:
            traits["base_predation"] = sum_by_group(draws.base_flow, self.model.prey, len(self.model.kind))
        return self._at_start(self.trait.filled(len(draws.base_biomass), **traits), draws.start_biomass)

    def restart(self, batch: Batch) -> Batch:
        """The same draws, back at their base biomass."""
        return self._at_start(batch.traits, self.trait(batch.traits, "base_biomass"))

    def load_kernels(self) -> None:
        """Compile the kernels or read them from the cache, so that a timing can leave that out."""
        if not stepping.advance.signatures:
            self.advance(self.start(self.model.base), build_forcing(self.model, Scenario(1)), range(0))

    def new_records(self, rows: int, count: int, last_field: str = "exposure") -> np.ndarray:
        """Room for `count` records of each draw, with the ledger's fields up to `last_field`."""
        return np.full((rows, count, self.ledger.spans[last_field].stop), np.nan)

    def advance(
        self,
        batch: Batch,
        forcing: Forcing,
        months: range,
        *,
        records: np.ndarray | None = None,
        months_per_record: int = 12,
        burns_in: bool = False,
    ) -> None:
        """Run the draws that have not failed through `months`.

        `records` covers the last months of `forcing`, and `months` must then start and stop with a record.
        With `burns_in`, biomass must stay within the model's `limits` in the years before its `burn_years`.
        """
        period = 0 if records is None else months_per_record
        records = np.empty((0, 0, 0)) if records is None else records
        first_recorded = len(forcing.regime) - period * records.shape[1]
        # The kernel checks no index.
        if months.start < (first_recorded if period else 0) or months.stop > len(forcing.regime):
            raise ValueError(f"{months} is not covered by the forcing and the records")
        steps = self.model.rk4_steps if self.method == "RK4" else 0
        tested_months = 12 * (self.model.burn_years - 1) if burns_in else 0
        trait_lanes, traits = self.trait.lanes()
        state_lanes, state = self.state.lanes()
        ledger_lanes, ledger = self.ledger.lanes()
        work = Workspace(traits, state, self._rates.lanes()[1], self._scratch.lanes()[1], ledger)
        regroups = tested_months > 0 and not period and len(batch) > WIDTH
        pauses = [month for month in _REGROUP_AT if regroups and month in months[1:]]
        for start, stop in pairwise([months.start, *pauses, months.stop]):
            stepping.advance(
                self.structure,
                Schedule(start, stop, steps, tested_months, *self.model.limits, period, first_recorded),
                forcing.regime,
                forcing.groups,
                forcing.discarding,
                forcing.eggs,
                work,
                trait_lanes,
                state_lanes,
                ledger_lanes,
                batch.traits,
                batch.states,
                records,
                batch.failed_month,
                np.flatnonzero(~batch.failed),
            )

    def relative(self, batch: Batch, name: str) -> np.ndarray:
        """A field of the state over each draw's base biomass, as (draw, living or detritus group)."""
        return (self.state(batch.states, name) * self.trait(batch.traits, "inverse_base"))[:, 1:]

    def _at_start(self, traits: np.ndarray, start_biomass: np.ndarray) -> Batch:
        biomass, capacity = start_biomass.copy(), np.zeros(len(self.model.kind))
        abundance = self.trait(traits, "abundance")
        species, index = self.model.balance.species, self.model.index
        for structure in species:
            groups = [index[group] for group in structure.groups]
            biomass[:, groups] = abundance[:, groups] * (NEARLY_NOTHING + structure.biomass)
            capacity[groups] = NEARLY_NOTHING + structure.capacity
        states = self.state.filled(
            len(biomass),
            biomass=biomass,
            recorded=biomass,
            peak=biomass,
            trough=biomass,
            foraging=1.0,
            capacity=capacity,
            numbers=np.concatenate([[], *(structure.numbers for structure in species)]),
            weights=np.concatenate([[], *(structure.weights for structure in species)]),
        )
        return Batch(traits, states, np.full(len(traits), RUNNING, np.int64))


def _structure(model: Model, method: str) -> arrays.Structure:
    balanced, size = model.balance, len(model.kind)
    match_rpath = balanced.match_rpath
    fates = np.insert(balanced.web.fates.to_numpy(float)[: size - 1], 0, 0.0, axis=0)
    stanzas, species = _age_tables(model)

    groups = np.zeros(size, arrays.GROUP)
    for name in ("unassimilated", "foraging_speed", "pooled_handling", "shared_arena"):
        groups[name] = getattr(model, name)
    groups["outflow"] = np.where(model.kind == 2, np.maximum(1.0, fates.sum(axis=1)), 1.0)
    if not match_rpath:
        groups["outside_input"][1:] = balanced.web.groups["DetInput"].fillna(0.0).iloc[: size - 1]
    groups["sized_by_capacity"][stanzas["group"]] = match_rpath and model.staged and method == "AB"

    links = np.zeros(len(model.prey), arrays.LINK)
    links["prey"], links["feeder"] = model.prey, model.feeder
    links["switching"] = model.switching if model.coupled else 0.0
    starts = np.flatnonzero(np.diff(model.feeder, prepend=0))
    diets = np.zeros(len(starts), arrays.DIET)
    diets["feeder"] = model.feeder[starts]
    diets["start"], diets["stop"] = starts, np.append(starts, len(links))[1:]
    return arrays.Structure(
        groups=groups,
        links=links,
        diets=diets,
        fates=np.ascontiguousarray(fates.T),
        stanzas=stanzas,
        species=species,
        growth=np.concatenate([[], *(structure.growth for structure in balanced.species)]),
        plain=bool((links["switching"] == 1).all()) and not model.pools_links,
        pooled=model.pools_links,
        coupled=model.coupled,
        staged=model.staged,
        records_stanzas_late=match_rpath,
        forcing_reaches_ages=not match_rpath,
    )


def _age_tables(model: Model) -> tuple[np.ndarray, np.ndarray]:
    index = model.index
    stanzas, species, offset = [], [], 0
    for one in model.balance.species:
        for group, first, last, capacity in zip(one.groups, one.first, one.last, one.capacity, strict=True):
            ages = (offset + first, offset + last + 1)
            stanzas.append((index[group], *ages, capacity, one.weight_kept, one.feeding_exponent))
        ages = (offset, offset + len(one.numbers))
        spawning = (one.maturity_weight, one.spawning_output, one.numbers[0], one.recruitment_power)
        species.append((index[one.groups[0]], *ages, *spawning))
        offset = ages[1]
    return np.array(stanzas, arrays.STANZA), np.array(species, arrays.SPECIES)
