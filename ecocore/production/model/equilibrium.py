"""The unfished balance, B̄_i p_i e_i = Σ_j D_ij w_j B̄_j, solved for each group's biomass or efficiency."""

from collections.abc import Mapping

import numpy as np

from ecocore.core.errors import InputError
from ecocore.core.words import quoted
from ecocore.production.inputs.mass_balance import MassBalanceConfig
from ecocore.production.kernels.tape import Scalar, exp
from ecocore.production.model.ages import AgeStructure


def estimated_or(parameters: Mapping[str, Scalar], name: str, given: Scalar) -> Scalar:
    """A setting on its natural scale: from its parameter if that is estimated, else as given."""
    if name not in parameters:
        return given
    return exp(parameters[name]) if name.startswith("log_") else parameters[name]


class Equilibrium:
    """Every group's unfished biomass and rates, as numbers or as recorded functions of the parameters."""

    def __init__(self, config: MassBalanceConfig, parameters: Mapping[str, Scalar]) -> None:
        groups = config.groups
        self.diet = {
            name: {prey: share / sum(group.diet.values()) for prey, share in group.diet.items()}
            for name, group in groups.items()
            if group.diet
        }
        self.production = {
            name: estimated_or(parameters, f"log_PB[{name}]", groups[name].PB) for name in groups
        }
        self.consumption = {
            name: estimated_or(parameters, f"log_QB[{name}]", groups[name].QB) for name in self.diet
        }
        known = [name for name in groups if config.has_known_biomass(name)]
        self.biomass = {name: estimated_or(parameters, f"log_B[{name}]", groups[name].B) for name in known}
        self.efficiency = {
            name: estimated_or(parameters, f"EE[{name}]", groups[name].EE)
            for name in groups
            if name not in known
        }
        self.ages = {
            name: AgeStructure(population, self.production, config.match_ecostate)
            for name, population in config.populations.items()
        }
        self.recruits = {name: self._scale_stanzas(ages) for name, ages in self.ages.items()}
        self.biomass |= self._solve_biomass(list(self.efficiency))
        for name in known:
            self.efficiency[name] = self._eaten(name) / (self.biomass[name] * self.production[name])
        self.other_mortality = {name: self.production[name] * (1 - self.efficiency[name]) for name in groups}

    def flow(self, prey: str, predator: str) -> Scalar:
        return self.diet[predator].get(prey, 0.0) * self.consumption[predator] * self.biomass[predator]

    def trophic_levels(self) -> dict[str, float]:
        names = list(self.production)
        shares = np.array(
            [[self.diet.get(predator, {}).get(prey, 0.0) for prey in names] for predator in names]
        )
        levels = np.linalg.lstsq(np.eye(len(names)) - shares, np.ones(len(names)))[0]
        return dict(zip(names, levels.tolist(), strict=True))

    def _eaten(self, prey: str) -> Scalar:
        """The flow from a group to those of its predators whose biomass is known so far."""
        return sum(self.flow(prey, predator) for predator in self.diet if predator in self.biomass)

    def _scale_stanzas(self, ages: AgeStructure) -> Scalar:
        """Set each stanza's biomass and consumption from the leading one's, and return the recruits."""
        leading = ages.population.leading
        recruits = self.biomass[leading] / ages.biomass[leading]
        ration = self.consumption[leading] * ages.biomass[leading] / ages.appetite[leading]
        for stanza in ages.population.stanzas:
            if stanza != leading:
                self.biomass[stanza] = recruits * ages.biomass[stanza]
                self.consumption[stanza] = ration * ages.appetite[stanza] / ages.biomass[stanza]
        return recruits

    def _solve_biomass(self, unknown: list[str]) -> dict[str, Scalar]:
        """Gauss-Jordan elimination. A web that can balance gives an M-matrix, which needs no pivoting."""
        rows = []
        for i, prey in enumerate(unknown):
            row = [
                -self.diet[j].get(prey, 0.0) * self.consumption[j] if j in self.diet else 0.0 for j in unknown
            ]
            row[i] += self.production[prey] * self.efficiency[prey]
            rows.append([*row, self._eaten(prey)])
        for i, name in enumerate(unknown):
            pivot = rows[i][i]
            if isinstance(pivot, int | float) and pivot <= 0:
                raise InputError(
                    f"the web cannot balance: '{name}' is eaten faster than it produces, at any biomass "
                    f"of {quoted(unknown)}. Lower cannibalism or QB, or raise PB or EE"
                )
            rows[i] = [entry / pivot for entry in rows[i]]
            for k, row in enumerate(rows):
                if k != i:
                    rows[k] = [entry - row[i] * above for entry, above in zip(row, rows[i], strict=True)]
        return {name: row[-1] for name, row in zip(unknown, rows, strict=True)}
