"""The steady age structure of a species that is split into stanzas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecocore.core import InputError
from ecocore.foodweb.inputs.web import FoodWeb

_AGE_LIMIT = 6000
_SHARE_OF_BIOMASS_KEPT = 0.99999
_SHARE_OF_SPAWNING_KEPT = 0.9999


@dataclass(frozen=True, eq=False)
class AgeStructure:
    """One species at the balance. Ages are in months, and weights relative to the asymptotic weight.

    By stanza: `groups`, `first` and `last` age, `mortality`, `biomass`, `ration` (Q/B) and `capacity`
    (Σ N w^δ).
    By age: `numbers`, `weights` and `growth`, the weight gained per unit of intake over capacity.
    """

    name: str
    groups: list[str]
    leading: str
    first: np.ndarray
    last: np.ndarray
    mortality: np.ndarray
    biomass: np.ndarray
    ration: np.ndarray
    capacity: np.ndarray
    numbers: np.ndarray
    weights: np.ndarray
    growth: np.ndarray
    weight_kept: float
    feeding_exponent: float
    maturity_weight: float
    recruitment_power: float
    accumulation: float

    @property
    def spawning_output(self) -> float:
        return float(self.numbers @ np.maximum(0, self.weights - self.maturity_weight))


def age_structures(web: FoodWeb, *, match_rpath: bool) -> list[AgeStructure]:
    if web.stanza_groups is None or web.stanzas is None:
        return []
    return [
        _age_structure(web, species, web.stanzas[web.stanzas["Species"] == name], match_rpath)
        for name, species in web.stanza_groups.iterrows()
    ]


def _age_structure(
    web: FoodWeb, species: pd.Series, stanzas: pd.DataFrame, match_rpath: bool
) -> AgeStructure:
    exponent, monthly_k = species["VBGF_d"], species["VBGF_Ksp"] / 4
    first = stanzas["First"].to_numpy(int)
    # A stanza's mortality is given twice. Only its P/B is what the balance takes from it.
    production = web.groups.loc[stanzas.index, "PB"]
    mortality = production.where((production > 0) & (not match_rpath), stanzas["Z"]).to_numpy(float)
    decline = (mortality + species["BAB"]) / 12
    lead = int(stanzas["Leading"].argmax())
    lead_biomass, lead_ration = web.groups.loc[stanzas.index[lead], ["Biomass", "QB"]]

    # Rpath looks for the oldest age with the yearly growth rate applied to ages in months.
    rate, maturity = (species["VBGF_Ksp"], 0.0) if match_rpath else (monthly_k, species["Wmat"])
    oldest = _oldest_age(first[-1], decline[-1], rate, exponent, maturity)
    given = int(stanzas["Last"].iloc[-1])
    if match_rpath and web.stanzas is not None and given < web.stanzas["Last"].max():
        # Rpath replaces the oldest age only of the species that has the largest in the whole file.
        oldest = max(min(oldest, given), first[-1] + 1)
    last = np.append(first[1:] - 1, oldest)
    stanza_of_age = np.repeat(np.arange(len(first)), last - first + 1)
    weights = _weight_at(np.arange(oldest + 1), monthly_k, exponent)
    survivors = np.append(1.0, np.cumprod(np.exp(-decline[stanza_of_age[:-1]])))
    numbers = survivors * lead_biomass / np.add.reduceat(survivors * weights, first)[lead]
    biomass = np.add.reduceat(numbers * weights, first)
    capacity = np.add.reduceat(numbers * weights**exponent, first)
    if not (biomass > 0).all():
        raise InputError(
            f"the stanza '{stanzas.index[np.argmin(biomass > 0)]}' holds no biomass. Check its ages, "
            "its Z and the species' growth parameters.",
            file=web.name,
            place=str(species.name),
        )
    intake = lead_ration * lead_biomass * capacity / capacity[lead]
    growth = (weights[1:] - (1 - monthly_k) * weights[:-1]) * (capacity / intake)[stanza_of_age[:-1]]
    growth = np.append(growth, growth[max(first[-1] - 2, 0) if match_rpath else -1])
    return AgeStructure(
        name=str(species.name),
        groups=list(stanzas.index),
        leading=stanzas.index[lead],
        first=first,
        last=last,
        mortality=mortality,
        biomass=biomass,
        ration=intake / biomass,
        capacity=capacity,
        numbers=numbers,
        weights=weights,
        growth=growth,
        weight_kept=1 - monthly_k,
        feeding_exponent=exponent,
        maturity_weight=species["Wmat"],
        recruitment_power=species["RecPower"],
        accumulation=species["BAB"],
    )


def _weight_at(ages: np.ndarray, rate: float, exponent: float) -> np.ndarray:
    return (1 - np.exp(-rate * (1 - exponent) * ages)) ** (1 / (1 - exponent))


def _oldest_age(start: int, decline: float, rate: float, exponent: float, maturity_weight: float) -> int:
    """The last month of the year by which the oldest stanza holds nearly all its biomass and spawners."""
    ages = np.arange(start, max(_AGE_LIMIT, start + 1))
    survivors, weights = np.exp(-decline * (ages - start)), _weight_at(ages, rate, exponent)
    held, laid = np.cumsum(survivors * [weights, np.maximum(0, weights - maturity_weight)], axis=1)
    age = ages[
        np.argmax((held > _SHARE_OF_BIOMASS_KEPT * held[-1]) & (laid >= _SHARE_OF_SPAWNING_KEPT * laid[-1]))
    ]
    return max(12 * -(-int(age) // 12) - 1, start + 1)
