"""The validated input of the food-web model, before it is balanced."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, eq=False)
class FoodWeb:
    """An Ecopath model as its author gave it. NaN marks a value to be solved for.

    groups: indexed by name (living, then detritus, then fleets), with columns Type, Biomass, PB, QB, EE,
        ProdCons, BioAcc, Unassim and DetInput.
    fates: every group, fleets included, by detritus pool.
    landings, discards: living and detritus groups by fleet.
    diet: living and detritus groups, then Import, by living group. Zero where there is no link.
    pedigree: living and detritus groups by Biomass, PB, QB and Diet, as relative uncertainties.
    stanza_groups: indexed by species, with columns VBGF_Ksp, VBGF_d, Wmat, BAB and RecPower.
    stanzas: indexed by group, youngest first within a species, with columns Species, First, Last, Z and
        Leading.
    """

    groups: pd.DataFrame
    fates: pd.DataFrame
    landings: pd.DataFrame
    discards: pd.DataFrame
    diet: pd.DataFrame
    pedigree: pd.DataFrame | None = None
    stanza_groups: pd.DataFrame | None = None
    stanzas: pd.DataFrame | None = None
    name: str = "food web"
    checksums: dict[str, str] = field(default_factory=dict)
