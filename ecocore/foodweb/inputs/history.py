"""What was surveyed and caught, to set a web against."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import Displayed, Findings, InputError, checks_arguments, counted, frames, quoted
from ecocore.core.records import reading_record

FORMAT = 1
_COLUMNS = {"surveys": ("series", "group", "year", "value", "sd"), "catches": ("group", "year", "value")}
_NAMES = ("series", "group")


@checks_arguments
@dataclass(frozen=True, eq=False)
class History(Displayed):
    """Surveys and catches by calendar year. `files.read_history` makes one.

    surveys: columns series, group, year, value and sd, which may be NaN. Any unit will do for a series.
    catches: columns group, year and value, in the web's unit. A group's years have no gap.
    checksums, notes: the sha256 of each file that was read, and what the reader assumed.
    """

    surveys: pd.DataFrame
    catches: pd.DataFrame
    name: str = "history"
    checksums: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in _COLUMNS:
            object.__setattr__(self, name, _checked(getattr(self, name), name))
        findings = Findings()
        for group, years in self.catches.groupby("group", sort=False)["year"]:
            if gap := sorted(set(range(years.min(), years.max())) - set(years)):
                cause = f"there is a gap: no catch is given for {gap[0]}. Give one for every year, or 0"
                findings.problem(cause, "catches", f"group '{group}'")
        findings.stop_if_any()

    def to_record(self) -> dict[str, Any]:
        """Everything in a form that JSON can hold."""
        tables = {name: getattr(self, name).astype(object) for name in _COLUMNS}
        columns = {name: table.where(table.notna(), None).to_dict("list") for name, table in tables.items()}
        about = {"name": self.name, "checksums": dict(self.checksums), "notes": list(self.notes)}
        return {"format": FORMAT, **about, **columns}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "History":
        with reading_record(record, FORMAT, "history"):
            surveys, catches = (pd.DataFrame(record[name]) for name in _COLUMNS)
            return cls(
                surveys, catches, str(record["name"]), dict(record["checksums"]), tuple(record["notes"])
            )

    def _display(self) -> tuple[str, pd.DataFrame]:
        surveyed = self.surveys.groupby(list(_NAMES))["year"].agg(["min", "max", "count"])
        caught = counted(self.catches["group"].nunique(), "group")
        return f"{self.name}, with {counted(len(surveyed), 'survey')} and catches of {caught}", surveyed


def _checked(table: pd.DataFrame, name: str) -> pd.DataFrame:
    columns = _COLUMNS[name]
    if absent := [column for column in columns if column not in table]:
        raise InputError(f"there is no column for {quoted(absent)}", file=name)
    labels = [column for column in columns if column in _NAMES]
    table = table[list(columns)].reset_index(drop=True)
    numbers = frames.as_numbers(table.drop(columns=labels), name).reset_index(drop=True)
    stated = numbers.fillna({"sd": 0.0})
    for faulty, cause in (
        (~(np.isfinite(stated) & (stated >= 0)).all(axis=1), "its numbers must be given, and not negative"),
        (numbers["year"] % 1 > 0, "its year must be a whole number"),
        (table.duplicated([*labels, "year"]), "this year was already given"),
    ):
        if faulty.any():
            raise InputError(cause, file=name, place=f"row {int(faulty.argmax()) + 1}")
    table = table[labels].astype(str).join(numbers.astype({"year": int}))
    return table.sort_values("year", kind="stable", ignore_index=True)
