"""Packs a model and its draws for the kernels, and runs them."""

from itertools import pairwise

import numpy as np

from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.inputs.settings import Method
from ecocore.foodweb.kernels import arrays, stepping
from ecocore.foodweb.kernels.ageing import MONTH, NEARLY_NOTHING
from ecocore.foodweb.kernels.arrays import Forcing, Ledger, Rates, Schedule, Scratch, State, Traits, Workspace
from ecocore.foodweb.kernels.flows import Flows, find_flows
from ecocore.foodweb.kernels.stepping import RUNNING
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.batch import Batch, Columns
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import Model, Parameters, sum_by_group
from ecocore.foodweb.model.structure import build_structure
from ecocore.numerics.lanes import WIDTH, lane_zeros

# Most draws fail early in a burn-in. At these months the survivors close ranks, so that few lanes idle.
_REGROUP_AT = (2, 6, 12, 30, 72, 144, 300)
_METHODS = {"Rosenbrock": arrays.ROSENBROCK, "AB": arrays.ADAMS_BASHFORTH, "RK4": arrays.RUNGE_KUTTA}


def chosen_method(balanced: Balance, method: Method | None) -> Method:
    return method or ("AB" if balanced.match_rpath else "Rosenbrock")


class Engine:
    """Runs draws of one model by one method. Several threads may use it at once."""

    def __init__(self, model: Model, method: Method | None) -> None:
        self.model, self.method = model, chosen_method(model.balance, method)
        self.structure = build_structure(model, self.method)
        groups, links = len(model.kind), len(model.prey)
        ages, species = len(self.structure.growth), len(self.structure.species)
        by_link = dict.fromkeys(("flow_scale", "handling", "arena"), links)
        weights = links if model.pools_links else 0
        self.trait = Columns(Traits, groups, **by_link, rival_weight=weights, prey_weight=weights)
        self.state = Columns(
            State, groups, numbers=ages, weights=ages, step=1, cap_unit=1, caught=1, allowance=1
        )
        by_fleet = dict.fromkeys(("fleet_catch", "value"), len(model.balance.fleets))
        self.ledger = Columns(Ledger, groups, spawning_biomass=species, spawning_output=species, **by_fleet)
        self.flow = Columns(Flows, groups, eaten=links)
        self._rates = Columns(Rates, groups)
        self._scratch = Columns(Scratch, groups, by_age=ages, matrix=len(self.structure.block) ** 2)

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
        seen: np.ndarray | None = None,
    ) -> None:
        """Run the draws that have not failed through `months`.

        `records` covers the last months of `forcing`, and `months` must then start and stop with a record.
        With `burns_in`, biomass must stay within the model's `limits` in the years before its `burn_years`.
        Rules need `seen`, from `seen_per_biomass`.
        """
        period = 0 if records is None else months_per_record
        records = np.empty((0, 0, 0)) if records is None else records
        first_recorded = len(forcing.regime) - period * records.shape[1]
        # The kernel checks no index.
        if months.start < (first_recorded if period else 0) or months.stop > len(forcing.regime):
            raise ValueError(f"{months} is not covered by the forcing and the records")
        managed_years = (len(forcing.regime) - forcing.first_managed_month) // 12
        shape = (len(batch), managed_years, len(forcing.rules))
        seen = np.empty((*shape[:2], 0)) if seen is None else seen
        if seen.shape != shape:
            raise ValueError(f"what the manager sees must have the shape {shape}")
        method = _METHODS[self.method], self.model.rk4_steps
        tested_months = 12 * (self.model.burn_years - 1) if burns_in else 0
        work, storage = self._workspace()
        regroups = tested_months > 0 and not period and len(batch) > WIDTH
        pauses = [month for month in _REGROUP_AT if regroups and month in months[1:]]
        for start, stop in pairwise([months.start, *pauses, months.stop]):
            stepping.advance(
                self.structure,
                Schedule(start, stop, *method, tested_months, *self.model.limits, period, first_recorded),
                forcing,
                work,
                *storage,
                lane_zeros(len(forcing.rules)),
                batch.traits,
                batch.states,
                seen,
                records,
                batch.failed_month,
                np.flatnonzero(~batch.failed),
            )

    def flows(self, batch: Batch, forcing: Forcing, month: int) -> np.ndarray:
        """The fields of `flow` for each draw as it stands, under the forcings of `month`."""
        work, (trait_lanes, state_lanes, _) = self._workspace()
        (flow_lanes, flows), row = self.flow.lanes(), forcing.regime[month]
        found = np.empty((len(batch), self.flow.width))
        for first in range(0, len(batch), WIDTH):
            rows = np.minimum(np.arange(first, first + WIDTH), len(batch) - 1)
            trait_lanes[:], state_lanes[:] = batch.traits[rows].T, batch.states[rows].T
            find_flows(self.structure, forcing.groups[row], forcing.discarding[row], work, flows)
            found[rows] = flow_lanes.T
        return found

    def _workspace(self) -> tuple[Workspace, tuple[np.ndarray, ...]]:
        """Fresh lanes, and the storage behind their traits, state and ledger."""
        storage, (traits, state, ledger) = zip(
            *(c.lanes() for c in (self.trait, self.state, self.ledger)), strict=True
        )
        return Workspace(traits, state, self._rates.lanes()[1], self._scratch.lanes()[1], ledger), storage

    def unforced_catch(self, batch: Batch) -> np.ndarray:
        """By draw, the yearly catch of all groups at their present biomass, under the balance's effort."""
        fishing = self.model.fishing
        exposure = self.trait(batch.traits, "fishing_scale") * self.state(batch.states, "biomass")
        return (exposure[:, fishing["group"]] * fishing["rate"]).sum(axis=1)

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
            fishing=self.trait(traits, "fishing_scale"),
            step=MONTH,
            cap_unit=1.0,
            allowance=np.inf,
            capacity=capacity,
            numbers=np.concatenate([[], *(structure.numbers for structure in species)]),
            weights=np.concatenate([[], *(structure.weights for structure in species)]),
        )
        return Batch(traits, states, np.full(len(traits), RUNNING, np.int64))
