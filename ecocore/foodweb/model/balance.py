"""A balanced web: its table, its flows, and the inputs that keep it from rest."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ecocore.core import Displayed, listed
from ecocore.foodweb.inputs.web import DETRITUS, FoodWeb, other_production
from ecocore.foodweb.model.stanzas import AgeStructure

if TYPE_CHECKING:
    from ecocore.results import Verdict

ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Balance(Displayed):
    """A balanced web.

    table: by group, fleets included: Type, Biomass, PB, QB, EE, GE and TL.
    faults: the groups that do not balance, each with the reason and what to try.
    diet: the shares eaten, with a mixotroph's scaled to the part of its intake that is food.
    other_mortality: by living and detritus group, the yearly loss to neither predators nor fleets.
    notes: the rule that decided, wherever inputs disagree or do not add up.
    """

    web: FoodWeb
    match_rpath: bool
    table: pd.DataFrame
    faults: dict[str, str]
    diet: pd.DataFrame
    other_mortality: np.ndarray
    species: list[AgeStructure]
    notes: list[str] = field(default_factory=list)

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

    @cached_property
    def other_flows(self) -> pd.DataFrame:
        """BioAcc, Immigration and Emigration in biomass per year, by living and detritus group.

        Rpath has no migration, and counts it as accumulation.
        """
        other, biomass = other_production(self.web), self.table["Biomass"][self.groups]
        accumulation = other["BioAcc"] + other["BioAccRate"] * biomass
        arriving, leaving = other["Immigration"], other["Emigration"] + other["EmigRate"] * biomass
        if self.match_rpath:
            return pd.DataFrame(
                {"BioAcc": accumulation + leaving - arriving, "Immigration": 0, "Emigration": 0}
            )
        return pd.DataFrame({"BioAcc": accumulation, "Immigration": arriving, "Emigration": leaving})

    def _verdict(self) -> "Verdict":
        from ecocore.results import Verdict

        standing = f"does not balance at {listed(self.faults)}" if self.faults else "balances"
        return Verdict(True, [*self.web.notes, *balance_cautions(self)], f"The web {standing}.")

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{self.web.name}. {self._verdict().summary}", self.table


def fishing_rates(balanced: Balance) -> pd.Series:
    """By living and detritus group: landings and discards over biomass."""
    return (balanced.web.landings + balanced.web.discards).sum(axis=1) / balanced.table["Biomass"][
        balanced.groups
    ]


def fished_groups(balanced: Balance) -> list[str]:
    """Largest catch first."""
    catch = (balanced.web.landings + balanced.web.discards).sum(axis=1)
    return list(catch[catch > 0].sort_values(ascending=False, kind="stable").index)


def balance_cautions(balanced: Balance) -> list[str]:
    """All that can be said against a balance without running it."""
    moves = [f"The web will drift when it is run, because {cause}." for cause in causes_of_drift(balanced)]
    return [*balanced.notes, *balanced.warnings, *moves]


def causes_of_drift(balanced: Balance) -> list[str]:
    """The inputs that keep the web from rest, each as a clause."""
    table = balanced.table.loc[balanced.groups]
    living, causes = table["Type"] < DETRITUS, []
    rates = (balanced.other_flows["BioAcc"] / table["Biomass"])[living]
    stated = {**rates[rates != 0], **{s.name: s.accumulation for s in balanced.species if s.accumulation}}
    if stated:
        largest = sorted(stated, key=lambda name: -abs(stated[name]))
        named = listed(f"{name} ({100 * stated[name]:+.2g}% a year)" for name in largest)
        causes.append(f"it states a biomass accumulation for {named}")
    taken = balanced.flows.sum(axis=1) + balanced.other_flows["Emigration"]
    short = ~living & (taken > (1 + ROUNDING) * table["Biomass"] * table["PB"])
    if len(drained := table.index[short]):
        causes.append(f"more is taken from {listed(drained)} than flows in")
    diets = balanced.diet.sum()
    if len(starving := diets.index[(table["Type"][diets.index] == 0) & (diets == 0)]):
        causes.append(f"there is no diet for {listed(starving)}")
    return causes
