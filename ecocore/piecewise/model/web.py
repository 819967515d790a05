"""The general food-web model, and changes to its structure."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ecocore.core import InputError
from ecocore.piecewise.inputs.web import ENDS, WebDescription
from ecocore.piecewise.model.ode import IntegrationFailure, OdeModel, Schedule

# Gains and losses nearly cancel, so a compartment turns over several times faster than it is seen to change.
_TURNOVER_PER_CHANGE = 4.0


@dataclass(frozen=True)
class WebModel(WebDescription, OdeModel):
    """A food web with saturating feeding. Build one with `from_record`, or read it from a TOML file.

        du_i/dt = u_i [r_i − Σ_j A_ij u_j / K_i + c_i Σ_j Φ_ij u_j − Σ_j Φ_ji u_j]
        Φ_ij    = q_ij W_ij / (1 + q_ij H_ij Σ_k W_ik u_k)

    r is the intrinsic rate (per time), A competition, K a carrying capacity and c the conversion efficiency.
    Where i eats j, q is the attack rate (per abundance per time), H the handling time and W a weight.
    `links` and `competition` list the pairs (i, j), counting from zero; parameter names count from one.
    `initial` holds typical abundances of compartments that are not observed.

    >>> from ecocore.piecewise import WebModel
    >>> web = WebModel.from_record({
    ...     "compartment": [{"name": "Hare"}, {"name": "Lynx", "c": {"fixed": False}}],
    ...     "link": [{"predator": "Lynx", "prey": "Hare", "H": {"value": 0, "fixed": True}}],
    ... })
    >>> web.meanings()["q21"]
    'Attack rate of Lynx on Hare'

    Source: Boussange et al., Partitioning time series to improve process-based models with machine
    learning, bioRxiv 2022.07.25.501365.
    """

    @cached_property
    def _pairs(self) -> list[np.ndarray]:
        return [np.array(pairs, dtype=np.int64).reshape(-1, 2) for pairs in (self.links, self.competition)]

    def _solve(
        self, theta: np.ndarray, initial: np.ndarray, schedule: Schedule, free: np.ndarray | None = None
    ) -> np.ndarray:
        # Reading a model file should not cost the import of numba.
        from ecocore.piecewise.kernels.integration import Web, integrate

        size = len(self.compartments)
        entry = np.zeros(len(theta), dtype=np.int64)
        if free is not None:
            entry[free] = np.arange(1, len(free) + 1)
        paths = np.empty((len(schedule.times), size, 1 if free is None else 1 + len(free) + size))
        failed_at = integrate(Web(theta, entry, *self._pairs), initial, schedule, paths)
        if failed_at >= 0:
            raise IntegrationFailure(failed_at)
        return paths

    def _guess(self, level: np.ndarray, pace: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        """Rates at which the web roughly balances at `level`, whatever the units of time and abundance."""
        size = len(self.compartments)
        (predator, prey), (crowded, rival) = (pairs.T for pairs in self._pairs)
        given, fixed = self._values(), ~self._free()
        capacity, efficiency, weight = np.split(given[-2 * size - len(prey) :], [size, 2 * size])

        turnover = _TURNOVER_PER_CHANGE * pace
        saturation = np.ones(len(prey))
        if rng is not None:
            turnover = turnover * 3 ** rng.uniform(-1, 1) * 2 ** rng.uniform(-1, 1, size)
            saturation = 5 ** rng.uniform(-1, 1, len(prey))
        saturation[fixed[: len(prey)] & (given[: len(prey)] == 0)] = 0

        food = np.bincount(predator, weight * level[prey], size)[predator]
        food[food == 0] = 1
        # A free efficiency is set so that no consumer eats its prey much faster than the prey turns over.
        eaten = np.bincount(predator, level[prey] * turnover[prey], size)
        balancing = (eaten > 0) & ~fixed[-size - len(prey) : len(fixed) - len(prey)]
        efficiency = np.where(balancing, level * turnover / np.where(eaten > 0, eaten, 1), efficiency)

        usable = np.where(efficiency > 0, efficiency, 1)[predator] * food
        attack = turnover[predator] * (1 + saturation) / usable
        handling = saturation / (attack * food)
        predation = np.bincount(prey, attack * weight / (1 + saturation) * level[predator], size)
        rivals = np.bincount(crowded, minlength=size)
        consumer = np.bincount(predator, minlength=size) > 0
        crowding = np.where(rivals > 0, turnover * np.where(consumer, 0.2, 1), 0)
        rate = np.where(
            consumer,
            -np.maximum(turnover - predation - crowding, 0.3 * turnover),
            np.maximum(predation + crowding, 0.3 * turnover),
        )
        competition = (crowding * capacity)[crowded] / (rivals[crowded] * level[rival])
        return np.concatenate([handling, attack, rate, competition, capacity, efficiency, weight])

    def _summary(self) -> dict[str, Any]:
        return self.to_record()


def three_species_chain() -> WebModel:
    """Resource, Consumer and Predator, each eating the one before, with no starting values.

    H21, H32, q21, q32, r1, r2, r3 and A11 are estimated. K11 is fixed at 1, since only A11/K11 matters.

    Source: McCann and Yodzis (1994), as used by Boussange et al., bioRxiv 2022.07.25.501365.
    """
    return food_chain(("Resource", "Consumer", "Predator"), name="Three-species chain")


def food_chain(compartments: tuple[str, ...], name: str = "Food chain") -> WebModel:
    """Each compartment eats the one before it, and the first crowds itself."""
    record = {
        "name": name,
        "compartment": [{"name": compartment} for compartment in compartments],
        "link": [{"predator": predator, "prey": prey} for prey, predator in pairwise(compartments)],
        "competition": [{"on": compartments[0], "by": compartments[0]}],
    }
    return WebModel.from_record(record)


def add_compartment(model: WebModel, name: str) -> WebModel:
    """Like each change below, this goes through the web's record, and so meets every check on a file."""
    record = model.to_record()
    record["compartment"].append({"name": name})
    return WebModel.from_record(record)


def remove_compartment(model: WebModel, name: str) -> WebModel:
    """Its links and its competition go with it."""
    if len(model.compartments) == 1:
        raise InputError("a web needs at least one compartment")
    record = model.to_record()
    for kind in ("compartment", *ENDS):
        record[kind] = [table for table in record[kind] if name not in table.values()]
    return WebModel.from_record(record)


def has_pair(model: WebModel, kind: str, first: str, second: str) -> bool:
    """Whether `first` eats `second` (kind "link") or is crowded by it (kind "competition")."""
    return (first, second) in model._named_pairs()[kind]


def toggle_pair(model: WebModel, kind: str, first: str, second: str) -> WebModel:
    """Add the link or the competition, or remove it if it is there."""
    record = model.to_record()
    ends = dict(zip(ENDS[kind], (first, second), strict=True))
    others = [table for table in record[kind] if not ends.items() <= table.items()]
    record[kind] = others if has_pair(model, kind, first, second) else [*others, ends]
    return WebModel.from_record(record)


def parameter_entry(model: WebModel, name: str) -> dict[str, Any]:
    """The settings of a parameter that its file would state."""
    entry = _table_of(model, model.to_record(), name).get(name[0], {})
    return entry if isinstance(entry, dict) else {"value": entry}


def set_parameter(model: WebModel, name: str, entry: dict[str, Any]) -> WebModel:
    """Describe a parameter afresh. What `entry` leaves out takes its default."""
    record = model.to_record()
    _table_of(model, record, name)[name[0]] = entry
    return WebModel.from_record(record)


def _table_of(model: WebModel, record: dict[str, Any], name: str) -> dict[str, Any]:
    slot = model._slots()[model.parameter(name).name]
    return record[slot.kind][slot.table]
