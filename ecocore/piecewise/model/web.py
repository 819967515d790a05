"""The general food-web model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ecocore.piecewise.inputs import description
from ecocore.piecewise.inputs.parameters import Parameter
from ecocore.piecewise.model.dynamics import Accuracy, Dynamics, IntegrationFailure

# Gains and losses nearly cancel, so a compartment turns over several times faster than it is seen to change.
_TURNOVER_PER_CHANGE = 4.0


@dataclass(frozen=True)
class WebModel(Dynamics):
    """A food web with saturating feeding. Build one with `from_record`, or read it from a TOML file.

        du_i/dt = u_i [r_i − Σ_j A_ij u_j / K_i + c_i Σ_j Φ_ij u_j − Σ_j Φ_ji u_j]
        Φ_ij    = q_ij W_ij / (1 + q_ij H_ij Σ_k W_ik u_k)

    r is the intrinsic rate (per time), A competition, K a carrying capacity and c the conversion efficiency.
    Where i eats j, q is the attack rate (per abundance per time), H the handling time and W a weight.
    `links` and `competition` list the pairs (i, j), counting from zero; parameter names count from one.
    `initial` holds typical abundances of compartments that are not observed.

    >>> WebModel.from_record({
    ...     "compartment": [{"name": "Hare"}, {"name": "Lynx", "c": {"fixed": False}}],
    ...     "link": [{"predator": "Lynx", "prey": "Hare", "H": {"value": 0, "fixed": True}}],
    ... })

    Source: Boussange et al., Partitioning time series to improve process-based models with machine
    learning, bioRxiv 2022.07.25.501365.
    """

    name: str
    compartments: tuple[str, ...]
    links: tuple[tuple[int, int], ...]
    competition: tuple[tuple[int, int], ...]
    parameters: tuple[Parameter, ...]
    initial: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Mapping[str, Any], *, file: object = "") -> "WebModel":
        """Build a web from the contents of its TOML file. `file` is named in messages."""
        return cls(**description.parse(record, file))

    def to_record(self) -> dict[str, Any]:
        return description.describe(self)

    def meanings(self) -> dict[str, str]:
        """Each parameter in words, such as "Attack rate of Consumer on Resource"."""
        wording = {
            "H": "Handling time of {} on {}",
            "q": "Attack rate of {} on {}",
            "r": "Intrinsic rate of {}",
            "A": "Crowding of {} by {}",
            "K": "Carrying capacity of {}",
            "c": "Conversion efficiency of {}",
            "W": "Preference of {} for {}",
        }
        slots = description.slots(len(self.compartments), self.links, self.competition)
        return {
            parameter.name: wording[symbol].format(*(self.compartments[i] for i in np.atleast_1d(where)))
            for parameter, (symbol, where) in zip(self.parameters, slots, strict=True)
        }

    def trophic_levels(self) -> np.ndarray:
        """One for a producer, and for a consumer one more than the mean level of its prey."""
        size = len(self.compartments)
        diet = np.zeros((size, size))
        for predator, prey in self.links:
            diet[predator, prey] = predator != prey
        diet /= np.maximum(diet.sum(axis=1, keepdims=True), 1)
        levels = np.linalg.lstsq(np.eye(size) - diet, np.ones(size))[0]
        return levels - levels.min() + 1

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        links, competition = (
            np.array(p, dtype=np.int64).reshape(-1, 2) for p in (self.links, self.competition)
        )
        return links, competition

    def _solve(
        self,
        theta: np.ndarray,
        initial: np.ndarray,
        times: np.ndarray,
        offsets: np.ndarray,
        accuracy: Accuracy,
        free: np.ndarray | None = None,
    ) -> np.ndarray:
        # Reading a model file should not cost the import of numba.
        from ecocore.piecewise.kernels.integration import integrate

        size = len(self.compartments)
        entry = np.zeros(len(theta), dtype=np.int64)
        if free is not None:
            entry[free] = np.arange(1, len(free) + 1)
        paths = np.empty((len(times), size, 1 if free is None else 1 + len(free) + size))
        failed_at = integrate(
            theta, entry, *self._pairs, initial, times, offsets, accuracy.tolerance, accuracy.max_steps, paths
        )
        if failed_at >= 0:
            raise IntegrationFailure(failed_at)
        return paths

    def _guess(self, level: np.ndarray, pace: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        """Rates at which the web roughly balances at `level`, whatever the units of time and abundance."""
        size = len(self.compartments)
        (predator, prey), (crowded, rival) = (pairs.T for pairs in self._pairs)
        given = np.array([np.nan if p.value is None else p.value for p in self.parameters])
        capacity, efficiency, weight = np.split(given[-2 * size - len(prey) :], [size, 2 * size])
        fixed = np.array([p.fixed for p in self.parameters])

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

        attack = (
            turnover[predator] * (1 + saturation) / (np.where(efficiency > 0, efficiency, 1)[predator] * food)
        )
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

    >>> three_species_chain().adjust("H21", value=0, fixed=True)  # a consumer that never saturates

    Source: McCann and Yodzis (1994), as used by Boussange et al., bioRxiv 2022.07.25.501365.
    """
    return food_chain(("Resource", "Consumer", "Predator"), name="Three-species chain")


def food_chain(compartments: tuple[str, ...], name: str = "Food chain") -> WebModel:
    """Each compartment eats the one before it, and the first crowds itself."""
    return WebModel.from_record(
        {
            "name": name,
            "compartment": [{"name": compartment} for compartment in compartments],
            "link": [{"predator": predator, "prey": prey} for prey, predator in pairwise(compartments)],
            "competition": [{"on": compartments[0], "by": compartments[0]}],
        }
    )
