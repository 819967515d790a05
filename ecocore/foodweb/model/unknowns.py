"""Settles the inputs that a web gives twice, and solves for those of the living groups that it leaves out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ecocore.core import InputError, quoted
from ecocore.foodweb.inputs.web import PRODUCER, FoodWeb
from ecocore.foodweb.model.stanzas import AgeStructure

_SINGULAR = 1e12
# Two values that agree to this share differ only by rounding.
_SAME = 0.01
_SAME_FOR_A_STANZA = 0.05


class Living(NamedTuple):
    """By living group. `efficiency` is still missing where it is the unknown."""

    biomass: np.ndarray
    production: np.ndarray
    ration: np.ndarray
    efficiency: np.ndarray


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A ratio that is 0 where the whole is."""
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole != 0)


def filled_in(web: FoodWeb, species: list[AgeStructure], match_rpath: bool) -> tuple[pd.DataFrame, list[str]]:
    """The groups with all that follows directly from their inputs, and a note for each input overruled."""
    stated = web.groups.astype(float)
    given, mortality = stated.copy(), pd.Series(np.nan, stated.index)
    for structure in species:
        given.loc[structure.groups, "Biomass"] = structure.biomass
        given.loc[structure.groups, "QB"] = structure.ration
        mortality[structure.groups] = structure.mortality
    if not match_rpath:
        given["PB"] = given["PB"].fillna(mortality)
    given["QB"] = given["QB"].fillna(given["PB"] / given["ProdCons"].where(given["ProdCons"] > 0))
    given["PB"] = given["PB"].fillna(given["QB"] * given["ProdCons"]).fillna(mortality)
    if match_rpath:
        return given, []

    def differs(used: pd.Series, other: pd.Series, allowed: float = _SAME) -> pd.Series:
        return (used - other).abs() > allowed * used.abs()

    gross = (given["PB"] / given["QB"]).where((given["QB"] > 0) & (given["Type"] < PRODUCER))
    derived = [differs(given[name], stated[name], _SAME_FOR_A_STANZA) for name in ("Biomass", "QB")]
    rules = {
        "ProdCons is not PB over QB for {}. PB and QB were used.": differs(gross, given["ProdCons"]),
        "The Biomass or QB given for {} is not what follows from the leading stanza, which was used.": (
            derived[0] | derived[1]
        ),
    }
    if web.stanzas is not None:
        rule = "The stanza table's Z is not the PB of {}. The two are one rate, and PB was used."
        rules[rule] = differs(given["PB"], web.stanzas["Z"].reindex(given.index))
    given["ProdCons"] = gross.fillna(given["ProdCons"])
    return given, [rule.format(quoted(given.index[where])) for rule, where in rules.items() if where.any()]


def solve_living(
    name: str, given: pd.DataFrame, shares: np.ndarray, taken: np.ndarray, rate: np.ndarray
) -> Living:
    """Solve B P E = `taken` + `rate` B + Σ c Q, with Q each feeder's intake.

    A missing B or P has its group's own equation. A missing Q/B, or a B that is missing with E, has the sum
    of the equations of those prey whose B, P and E are all given, as in EwE.
    """
    biomass, production, ration, efficiency, gross = (
        given[column].to_numpy(float, copy=True) for column in ("Biomass", "PB", "QB", "EE", "ProdCons")
    )
    no_biomass, no_production, no_efficiency = np.isnan([biomass, production, efficiency])
    ration_follows = no_production & np.isnan(ration) & (gross > 0)
    no_ration = np.isnan(ration) & ~ration_follows & (given["Type"].to_numpy() < PRODUCER)
    ration[np.isnan(ration)] = 0.0
    own = np.flatnonzero((no_biomass | no_production) & ~no_efficiency)
    by_prey = np.flatnonzero(no_ration | (no_biomass & no_efficiency))

    # Each unknown x, a B or a P, yields x times `supply` and eats x times `appetite`. Intakes come last.
    shares, identity = shares[: len(given)], np.eye(len(given))
    supply = np.where(no_biomass, efficiency * production - rate, efficiency * biomass)
    appetite = np.where(no_biomass, ration, np.where(ration_follows, share(biomass, gross), 0.0))
    terms = np.hstack([identity[:, own] * supply[own] - shares[:, own] * appetite[own], -shares[:, by_prey]])
    demand = taken + np.nan_to_num(rate * biomass) + shares @ np.nan_to_num(ration * biomass)
    demand -= np.nan_to_num(biomass * production * efficiency)
    known_prey = shares[:, by_prey].T * ~(no_biomass | no_production | no_efficiency)
    # Feeders with the same prey would have the same sum. Weighting it by their diets is least squares.
    sums = known_prey if len(np.unique(known_prey > 0, axis=0)) < len(by_prey) else known_prey > 0
    equations = np.vstack([identity[own], sums])
    solution = solve(
        equations @ terms,
        equations @ demand,
        given.index[np.append(own, by_prey)],
        name,
        "the web cannot be balanced: the equations for {} have no single solution. An EE or PB of 0 does "
        "that, as does a group that eats its whole production. Give a Biomass instead of EE.",
    )
    solved, intake = np.full((2, len(given)), np.nan)
    solved[own], intake[by_prey] = solution[: len(own)], solution[len(own) :]
    for group in given.index[intake <= 0]:
        cause = "the web cannot be balanced: the EE of its prey leaves it nothing to eat. Give its"
        raise InputError(f"{cause} Biomass and QB.", file=name, place=group)
    production = np.where(no_production, solved, production)
    biomass = np.where(no_biomass, np.where(no_efficiency, share(intake, ration), solved), biomass)
    ration = np.select(
        [ration_follows, no_ration], [share(production, gross), share(intake, biomass)], ration
    )
    return Living(biomass, production, ration, efficiency)


def solve(system: np.ndarray, right: np.ndarray, names: pd.Index, file: str, message: str) -> np.ndarray:
    """Solve, or raise `message` with the groups whose equations are not independent."""
    if not len(right):
        return right
    largest = np.abs(system).max(axis=0)
    _, singular_values, directions = np.linalg.svd(system / np.where(largest > 0, largest, 1.0))
    if singular_values[-1] * _SINGULAR <= singular_values[0]:
        raise InputError(message.format(", ".join(names[np.abs(directions[-1]) > 1e-6].unique())), file=file)
    return np.linalg.solve(system, right)
