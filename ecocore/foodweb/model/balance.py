"""The Ecopath balance of a web."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ecocore.core import Displayed, InputError, Problem, checks_arguments, listed
from ecocore.foodweb.inputs.web import FoodWeb
from ecocore.foodweb.model.stanzas import AgeStructure, age_structures

if TYPE_CHECKING:
    from ecocore.results import Verdict

_DEFAULT_DETRITUS_TURNOVER = 0.5
_ROUNDING = 1e-6
_SINGULAR = 1e12


@dataclass(frozen=True, eq=False)
class Balance(Displayed):
    """A balanced web.

    table: by group, fleets included: Type, Biomass, PB, QB, EE, GE and TL.
    faults: the groups that do not balance, each with the reason and what to try.
    diet: the shares eaten, with a mixotroph's scaled to the part of its intake that is food.
    other_mortality: by living and detritus group, the yearly loss to neither predators nor fleets.
    """

    web: FoodWeb
    match_rpath: bool
    table: pd.DataFrame
    faults: dict[str, str]
    diet: pd.DataFrame
    other_mortality: np.ndarray
    species: list[AgeStructure]

    @property
    def warnings(self) -> list[str]:
        return [f"{group} does not balance: {reason}" for group, reason in self.faults.items()]

    @cached_property
    def groups(self) -> list[str]:
        """The living and detritus groups."""
        return list(self.table.index[: len(self.other_mortality)])

    @cached_property
    def fleets(self) -> list[str]:
        return list(self.table.index[len(self.other_mortality) :])

    @property
    def flows(self) -> pd.DataFrame:
        """Biomass per year from each living or detritus group to each feeder and fleet."""
        eaten = self.diet.iloc[:-1] * (self.table["Biomass"] * self.table["QB"])[self.diet.columns]
        return pd.concat([eaten, self.web.landings + self.web.discards], axis=1)

    def _verdict(self) -> "Verdict":
        from ecocore.results import Verdict

        standing = f"does not balance at {listed(self.faults)}" if self.faults else "balances"
        return Verdict(True, [*self.web.notes, *self.warnings], f"The web {standing}.")

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{self.web.name}. {self._verdict().summary}", self.table


@checks_arguments
def balance(web: FoodWeb, *, match_rpath: bool = False) -> Balance:
    """Solve a web for the biomass, P/B or ecotrophic efficiency that each living group lacks.

    Group i satisfies B_i P_i E_i = H_i + A_i + Σ_j c_ij R_j B_j, with biomass B, production P and consumption
    R per unit biomass and year, ecotrophic efficiency E, catch H, accumulation A and diet shares c. The
    biomass and R of stanzas follow first from the leading stanza of their species.

    `match_rpath` reproduces the faults of Rpath 1.0.0, here and in every run made from the result.
    A web that cannot be solved raises `InputError`. One that solves to an impossible value, such as E above
    1, is returned with those groups in `faults`.

    Source: Lucey, Gaichas and Aydin (2020), Ecological Modelling 427, 109057.

    >>> from ecocore import foodweb
    >>> foodweb.balance(foodweb.example()).faults
    {}
    """
    species = age_structures(web, match_rpath=match_rpath)
    given = _filled_in(web, species)
    n_living, n = int((given["Type"] < 2).sum()), int((given["Type"] < 3).sum())
    kind = given["Type"].to_numpy(float)[:n_living]
    diet = web.diet.fillna(0.0) * np.where(kind < 1, 1 - kind, 1.0)
    shares = diet.to_numpy(float)[:n]
    removal = (web.landings + web.discards).to_numpy(float)
    taken = removal.sum(axis=1)[:n_living] + np.nan_to_num(given["BioAcc"].to_numpy(float)[:n_living])

    biomass, production, ration, efficiency = _solve_living(web.name, given.iloc[:n_living], shares, taken)
    eaten = shares @ (ration * biomass)
    implied = _share(taken + eaten[:n_living], biomass * production)
    overdetermined = given[["Biomass", "PB", "EE"]].notna().all(axis=1).to_numpy()[:n_living]
    efficiency = np.where(np.isnan(efficiency), implied, efficiency)
    # Rpath trusts a given EE even where the flows contradict it, and the group then starts off its balance.
    mortality = production * (1 - np.where(overdetermined & (not match_rpath), implied, efficiency))

    unassimilated = np.nan_to_num(given["Unassim"].to_numpy(float)[:n_living])
    waste = biomass * (mortality + unassimilated * ration)
    inflow = _detritus_inflow(web, waste, eaten[n_living:], match_rpath)
    pools = given.iloc[n_living:n]
    stock = pools["Biomass"].fillna(inflow / pools["PB"].fillna(_DEFAULT_DETRITUS_TURNOVER)).to_numpy(float)
    turnover, used = _share(inflow, stock), _share(eaten[n_living:], inflow)

    fleets = np.zeros(len(given) - n)
    columns = {
        "Type": given["Type"],
        "Biomass": np.concatenate([biomass, stock, fleets]),
        "PB": np.concatenate([production, turnover, fleets]),
        "QB": np.concatenate([ration, np.zeros(n - n_living), fleets]),
        "EE": np.concatenate([efficiency, used, fleets]),
    }
    table = pd.DataFrame(columns).rename_axis("Group")
    table["GE"] = given["ProdCons"].fillna(pd.Series(_share(columns["PB"], columns["QB"]), table.index))
    table["TL"] = _trophic_levels(web.name, diet.to_numpy(float), removal)
    other_mortality = np.append(mortality, turnover * (1 - used))
    balanced = Balance(web, match_rpath, table, {}, diet, other_mortality, species)
    if not match_rpath:
        refuse_without_biomass(balanced, pools_too=False)
    balanced.faults.update(_faults(balanced, implied, overdetermined, unassimilated))
    return balanced


def refuse_without_biomass(balanced: Balance, *, pools_too: bool = True) -> None:
    table = balanced.table[balanced.table["Type"] < (3 if pools_too else 2)]
    empty = table[~(table["Biomass"] > 0)].iterrows()
    if problems := [Problem(_no_biomass(row), balanced.web.name, str(name)) for name, row in empty]:
        raise InputError(problems)


def _no_biomass(row: pd.Series) -> str:
    if row["Type"] == 2:
        return "nothing flows into this pool. Give it a Biomass, send some waste to it, or remove it."
    if row["Biomass"] == 0:
        return "its biomass comes out as 0, since nothing eats or catches it. Give its Biomass instead of EE."
    return (
        f"the web cannot be balanced: this biomass comes out as {row['Biomass']:.3g}. It, or a group that "
        "eats it, feeds on itself (directly or in a loop) faster than it produces. Lower those diet shares, "
        "raise PB or EE, or give the Biomass."
    )


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """A ratio that is 0 where the whole is."""
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole != 0)


def _filled_in(web: FoodWeb, species: list[AgeStructure]) -> pd.DataFrame:
    given = web.groups.astype(float)
    for structure in species:
        given.loc[structure.groups, "Biomass"] = structure.biomass
        given.loc[structure.groups, "QB"] = structure.ration
    given["QB"] = given["QB"].fillna(given["PB"] / given["ProdCons"].where(given["ProdCons"] > 0))
    given["PB"] = given["PB"].fillna(given["QB"] * given["ProdCons"])
    return given


def _solve_living(name: str, given: pd.DataFrame, shares: np.ndarray, taken: np.ndarray) -> list[np.ndarray]:
    """Biomass, P/B, Q/B and EE, the last still missing where it is the unknown."""
    biomass, production, ration, efficiency, gross = (
        given[column].to_numpy(float, copy=True) for column in ("Biomass", "PB", "QB", "EE", "ProdCons")
    )
    no_biomass, no_production = np.isnan(biomass), np.isnan(production)
    ration_follows = no_production & np.isnan(ration) & (gross > 0)
    ration[np.isnan(ration)] = 0.0

    # With x the unknown B or P, a group yields x times `supply` and eats x times `appetite`.
    unknown = np.flatnonzero(no_biomass | no_production)
    supply = efficiency * np.where(no_biomass, production, biomass)
    appetite = np.where(no_biomass, ration, np.where(ration_follows, _share(biomass, gross), 0.0))
    system = np.diag(supply[unknown]) - shares[np.ix_(unknown, unknown)] * appetite[unknown]
    demand = (taken + shares[: len(taken)] @ np.nan_to_num(ration * biomass))[unknown]
    solved = np.full(len(given), np.nan)
    solved[unknown] = _solve(
        system,
        demand,
        given.index[unknown],
        name,
        "the web cannot be balanced: the equations for {} have no single solution. An EE or PB of 0 does "
        "that, as does a group that eats its whole production. Give a Biomass instead of EE.",
    )
    production = np.where(no_production, solved, production)
    ration = np.where(ration_follows, _share(production, gross), ration)
    return [np.where(no_biomass, solved, biomass), production, ration, efficiency]


def _solve(system: np.ndarray, right: np.ndarray, names: pd.Index, file: str, message: str) -> np.ndarray:
    """Solve, or raise `message` with the groups whose equations are not independent."""
    if not len(right):
        return right
    largest = np.abs(system).max(axis=0)
    _, singular_values, directions = np.linalg.svd(system / np.where(largest > 0, largest, 1.0))
    if singular_values[-1] * _SINGULAR <= singular_values[0]:
        raise InputError(message.format(", ".join(names[np.abs(directions[-1]) > 1e-6])), file=file)
    return np.linalg.solve(system, right)


def _detritus_inflow(web: FoodWeb, waste: np.ndarray, eaten: np.ndarray, match_rpath: bool) -> np.ndarray:
    n_living, n = len(waste), len(waste) + len(eaten)
    fates = web.fates.to_numpy(float)
    outside = np.nan_to_num(web.groups["DetInput"].to_numpy(float)[n_living:n])
    inflow = waste @ fates[:n_living] + web.discards.to_numpy(float).sum(axis=0) @ fates[n:]
    if match_rpath:
        return inflow + outside @ fates[n_living:n]
    # Each pool passes on what is not eaten. What it passes to itself is no inflow: it piles up.
    passed = fates[n_living:n].T * (1 - np.eye(len(eaten)))
    return _solve(
        np.eye(len(eaten)) - passed,
        inflow + outside - passed @ eaten,
        web.groups.index[n_living:n],
        web.name,
        "the web cannot be balanced: {} pass all their surplus to each other. Lower a fate to let some out.",
    )


def _trophic_levels(name: str, diet: np.ndarray, removal: np.ndarray) -> np.ndarray:
    n, n_living = len(diet) - 1, diet.shape[1]
    local = np.zeros((n, n))
    local[:n_living] = (diet[:n] / np.where(diet[n] < 1, 1 - diet[n], 1.0)).T
    try:
        levels = np.linalg.solve(np.eye(n) - local, np.ones(n))
    except np.linalg.LinAlgError:
        cause = "some groups feed only on each other. Give one of them a producer or detritus to eat."
        raise InputError(f"the web cannot be balanced: {cause}", file=name) from None
    return np.append(levels, 1 + _share(levels @ removal, removal.sum(axis=0)))


def _faults(
    balanced: Balance, implied: np.ndarray, overdetermined: np.ndarray, unassimilated: np.ndarray
) -> dict[str, str]:
    faults = {}
    for i, (group, row) in enumerate(balanced.table.loc[balanced.groups].iterrows()):
        living = row["Type"] < 2
        if not row["Biomass"] > 0:
            faults[group] = _no_biomass(row)
        elif living and overdetermined[i] and abs(implied[i] - row["EE"]) > 1e-3:
            faults[group] = (
                f"both Biomass and EE are given, and the flows imply an EE of {implied[i]:.3g}, not "
                f"{row['EE']:.3g}. Leave one of them empty."
            )
        elif row["EE"] > 1 + _ROUNDING:
            faults[group] = _overdrawn(balanced.flows.loc[group], row["EE"], living)
        elif row["EE"] < -_ROUNDING:
            faults[group] = f"its EE is {row['EE']:.3g}. Check its BioAcc, or the flows into it."
        elif living and row["QB"] > 0 and row["GE"] + unassimilated[i] > 1 + _ROUNDING:
            faults[group] = (
                f"it turns {row['GE']:.0%} of its food into growth and {unassimilated[i]:.0%} into waste, "
                "which leaves less than nothing to respire. Raise QB or lower PB."
            )
    return faults


def _overdrawn(takers: pd.Series, efficiency: float, living: bool) -> str:
    shares = (takers[takers > 0] / takers.sum()).nlargest(3)
    largest = ", ".join(f"{taker} ({share:.0%})" for taker, share in shares.items()) or "its own BioAcc"
    supply, remedy = ("it produces", "its Biomass or PB") if living else ("flows in", "the flow into it")
    return (
        f"{efficiency:.3g} times as much is taken as {supply} (EE above 1), most of it by {largest}. "
        f"Raise {remedy}, or lower what they take."
    )
