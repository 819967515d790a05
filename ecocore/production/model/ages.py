"""Numbers and weight at age of one population. Numbers are per equilibrium recruit, weights per asymptote."""

import math
from collections.abc import Iterable, Mapping

from ecocore.core.errors import InputError
from ecocore.production.inputs.mass_balance import Population
from ecocore.production.kernels.tape import Scalar, exp, ramp


class AgeStructure:
    """A population's equilibrium at the given mortality of each stanza, and its step through time."""

    def __init__(self, population: Population, mortality: Mapping[str, Scalar], match_ecostate: bool) -> None:
        self.population = population
        self._match_ecostate = match_ecostate
        per_year, limits = population.steps_per_year, population.stanzas
        self.ages = [a / per_year for a in range(max(limits.values()) * per_year)]
        self._stanza = [next(name for name, upper in limits.items() if upper > age) for age in self.ages]
        self._bins = {name: [a for a, of in enumerate(self._stanza) if of == name] for name in limits}

        self.weights: list[Scalar] = [self._weight_at(age) for age in self.ages]
        self.numbers: list[Scalar] = [1.0]
        for stanza in self._stanza[:-1]:
            self.numbers.append(self.numbers[-1] * exp(-mortality[stanza] / per_year))
        self.numbers[-1] /= 1 - exp(-mortality[self._stanza[-1]] / per_year)
        self.biomass = self._by_stanza(self.numbers, self.weights)
        self.appetite = self._by_stanza(self.numbers, self._appetites(self.weights))

        self._retained = 1 - 3 * population.K / per_year
        self._growth = [
            new - self._retained * old for old, new in zip(self.weights, self.weights[1:], strict=False)
        ]
        # ecostate lets the plus group go on growing, so that its equilibrium drifts.
        self._growth.append(self._growth[-1] if match_ecostate else (1 - self._retained) * self.weights[-1])

        self._mature = population.maturity_weight or self._weight_at(population.maturity_age or 0.0)
        if self._mature >= self.weights[-1]:
            cause = f"no fish ever matures: the oldest weigh {self.weights[-1]:.3g}, under {self._mature:.3g}"
            raise InputError(cause, place=population.leading)
        self._spawning = self._spawning_output(self.numbers, self.weights)

    def step(
        self,
        numbers: list[Scalar],
        weights: list[Scalar],
        intake: Mapping[str, Scalar],
        loss: Mapping[str, Scalar],
        fishing: Mapping[str, Scalar],
        recruitment_error: Scalar,
    ) -> tuple[list[Scalar], list[Scalar]]:
        """Survive, grow, age and recruit. `intake` is 1 at equilibrium; `loss` is per unfished biomass."""
        biomass = self.relative_biomass(numbers, weights)
        appetite = self._by_stanza(numbers, self._appetites(weights))
        per_year = self.population.steps_per_year
        survival = {s: exp(-(loss[s] / biomass[s] + fishing.get(s, 0.0)) / per_year) for s in self._bins}
        ration = {s: intake[s] * self.appetite[s] / appetite[s] for s in self._bins}
        numbers = [n * survival[s] for n, s in zip(numbers, self._stanza, strict=True)]
        weights = [
            self._retained * weight + ration[s] * growth
            for weight, growth, s in zip(weights, self._growth, self._stanza, strict=True)
        ]
        spawning = self._spawning_output(numbers, weights) / self._spawning
        compensation = self.population.compensation
        recruits = compensation * spawning / (compensation - 1 + spawning) * exp(recruitment_error)
        oldest = numbers[-2] + numbers[-1]
        share = 0.5 if self._match_ecostate else numbers[-1] / oldest
        oldest_weight = (1 - share) * weights[-2] + share * weights[-1]
        return [recruits, *numbers[:-2], oldest], [0.0, *weights[:-2], oldest_weight]

    def relative_biomass(self, numbers: list[Scalar], weights: list[Scalar]) -> dict[str, Scalar]:
        return {name: mass / self.biomass[name] for name, mass in self._by_stanza(numbers, weights).items()}

    def _weight_at(self, age: float) -> float:
        shrink = 1 - self.population.d
        return (1 - math.exp(-3 * self.population.K * shrink * age)) ** (1 / shrink)

    def _appetites(self, weights: Iterable[Scalar]) -> list[Scalar]:
        return [weight**self.population.d for weight in weights]

    def _by_stanza(self, numbers: list[Scalar], per_fish: list[Scalar]) -> dict[str, Scalar]:
        return {name: sum(numbers[a] * per_fish[a] for a in bins) for name, bins in self._bins.items()}

    def _spawning_output(self, numbers: list[Scalar], weights: list[Scalar]) -> Scalar:
        slope = self.population.maturity_slope
        eggs = [
            w / (1 + exp(slope * (self._mature - w))) if slope else ramp(w - self._mature) for w in weights
        ]
        return sum(n * each for n, each in zip(numbers, eggs, strict=True))
