"""The validated input of the food-web model, before it is balanced."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ecocore.core import frames
from ecocore.core.records import reading_record
from ecocore.foodweb.inputs.web_checks import TABLES, checked_tables

FORMAT = 1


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
    checksums, notes: the sha256 of each file that was read, and what the reader assumed.

    The tables are copied, matched to `groups` by name and checked. `InputError` lists every fault.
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
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, table in checked_tables({name: getattr(self, name) for name in TABLES}).items():
            object.__setattr__(self, name, table)

    def to_record(self) -> dict[str, Any]:
        """Everything in a form that JSON can hold."""
        tables = {name: getattr(self, name) for name in TABLES}
        return {
            "format": FORMAT,
            "name": self.name,
            "checksums": dict(self.checksums),
            "notes": list(self.notes),
            **{name: frames.frame_to_record(table) for name, table in tables.items() if table is not None},
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "FoodWeb":
        """The inverse of `to_record`, with every check made again."""
        with reading_record(record, FORMAT, "food web"):
            return cls(
                **{name: frames.frame_from_record(record[name]) for name in TABLES if name in record},
                name=str(record["name"]),
                checksums=dict(record["checksums"]),
                notes=tuple(record["notes"]),
            )
