"""The validated input of the production models: catches and biomass indices, by taxon."""

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import Displayed, Findings, InputError, checks_arguments, located, suggestion
from ecocore.core.frames import as_numbers, label_faults
from ecocore.core.records import reading_record
from ecocore.production.inputs import frames
from ecocore.production.inputs.catches import (
    TOTAL_SLACK,
    first_modelled_year,
    gap_warnings,
    late_start_warnings,
)

# Format 2 adds what is stated of the indices, and 3 quarterly catches. The lowest that serves is written.
FORMAT = 3
TARGET = "target"


@checks_arguments
@dataclass(frozen=True, eq=False)
class ProductionData(Displayed):
    """Catches and biomass indices. Build one with `from_table` or `from_long`.

    `catch` has a column per fished taxon, in `unit`. `index` has a column per index, in any unit, and
    `index_taxon` says which taxon each one follows. Both have every year from the first to the last as
    their rows, with NaN for a gap. `rates` (rows are taxa; columns type, PB, QB) and `diet` (rows are prey,
    columns predators) describe a web, for configurations that take theirs from the data. For a simulated
    series, `truth` holds any of K, q, r, MSY and B_MSY, and `true_biomass` the biomass after each year's
    catch. No fit reads either.

    `index_se` has the stated standard errors of some indices' logs, by year, and `index_sd_factor` multiples
    of the error that the model gives them. A value's variance is (factor × sd)² + se². `index_timing` says
    when in its year an index is measured, from 0 to 1. All three are matched to `index` by name.

    `quarterly_catch` splits some years of `catch`, for the continuous-time model. Its rows are the starts of
    quarters, such as 1990.25. A year whose quarters do not add up to its catch is not split.
    """

    catch: pd.DataFrame
    index: pd.DataFrame
    index_taxon: dict[str, str]
    name: str = "stock"
    unit: str = "catch units"
    rates: pd.DataFrame | None = None
    diet: pd.DataFrame | None = None
    truth: dict[str, float] = field(default_factory=dict)
    true_biomass: pd.Series | None = None
    checksums: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    index_se: pd.DataFrame | None = None
    index_sd_factor: pd.DataFrame | None = None
    index_timing: dict[str, float] = field(default_factory=dict)
    quarterly_catch: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        # Every cut of the data comes through here, often as a slider moves, so sound data take a quick path.
        findings, years = Findings(), self.index.index.to_numpy()
        if self.index.empty:
            raise InputError("there are no index values", file=self.name)
        is_yearly = years.dtype.kind in "iuf" and (np.diff(years) == 1).all()
        if not (is_yearly and self.index.index.equals(self.catch.index)):
            findings.problem("the rows of the catch and of the index must both be every year, first to last")
        if self.index.columns.tolist() != list(self.index_taxon):
            for cause in label_faults(self.index.columns, self.index_taxon, "column", "in index_taxon"):
                findings.problem(cause, place="index")
        with located(self.name):
            for name, table in (("catch", self.catch), ("index", self.index)):
                if table.to_numpy().dtype != float:
                    object.__setattr__(self, name, table := as_numbers(table, self.name))
                for column, masses in zip(table.columns.tolist(), table.to_numpy().T, strict=True):
                    frames.check_range(masses, table.index, f"{name} of {column}", name == "catch", findings)
            self._check_what_is_stated(findings)
            findings.stop_if_any()

    def _check_what_is_stated(self, findings: Findings) -> None:
        for name, least in (("index_se", 0.0), ("index_sd_factor", 1e-6), ("quarterly_catch", 0.0)):
            if (table := getattr(self, name)) is not None:
                object.__setattr__(self, name, table := as_numbers(table, self.name))
                if ((table < least) | np.isinf(table)).any(axis=None):
                    findings.problem(f"every value must be finite and at least {least:g}", place=name)
                if not (table.index.is_unique and table.columns.is_unique):
                    findings.problem("a year or an index appears more than once", place=name)
        if (table := self.quarterly_catch) is not None and (
            table.index.dtype.kind not in "iuf" or (4 * table.index.to_numpy() % 1).any()
        ):
            findings.problem(
                "each row must be the start of a quarter, such as 1990.25", place="quarterly_catch"
            )
        object.__setattr__(self, "index_timing", timing := dict(self.index_timing.items()))
        if not all(isinstance(share, Real) and 0 <= float(share) <= 1 for share in timing.values()):
            findings.problem("a time within the year must be from 0 to 1", place="index_timing")

    def _stated_errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the standard error of each index value, by (year, index). A gap takes the mean."""

        def filled(table: pd.DataFrame | None, otherwise: float) -> np.ndarray:
            if table is None:
                return np.full(self.index.shape, otherwise)
            return table.reindex_like(self.index).fillna(table.mean()).fillna(otherwise).to_numpy()

        return filled(self.index_sd_factor, 1.0), filled(self.index_se, 0.0)

    def _index_sds(self, sd: np.ndarray) -> np.ndarray:
        """The whole error of each value's log, given the model's `sd` with the indices on its last axis."""
        factor, se = self._stated_errors()
        return np.hypot(factor * sd, se)

    def _quarters(self) -> np.ndarray:
        """The first taxon's catch by (year, quarter), with NaN where it is not known."""
        if self.quarterly_catch is None:
            return np.full((len(self.years), 4), np.nan)
        starts = self.years[0] + np.arange(4 * len(self.years)) / 4
        own = self.quarterly_catch.reindex(index=starts, columns=self.catch.columns[:1])
        quarters, yearly = own.to_numpy(float).reshape(-1, 4), self.catch.to_numpy()[:, 0]
        is_split = np.abs(np.nansum(quarters, axis=1) - yearly) <= TOTAL_SLACK * yearly
        return np.where(is_split[:, None], quarters, np.nan)

    def _timings(self, otherwise: float) -> np.ndarray:
        return np.array([self.index_timing.get(name, otherwise) for name in self.index.columns], dtype=float)

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, *, taxon: str = TARGET, file: object = "", **details: Any
    ) -> "ProductionData":
        """One stock, from columns `year`, `catch` and `index`. Its `warnings` name any others.

        Further indices are numbered (`index`, `index2`), or all are named (`index_trawl`, `index_cpue`).
        The catches of one year add over a column fleet, gear, country, area, season, quarter or month.
        The last two also give `quarterly_catch`.
        `file` names the source in messages, and `details` sets the other fields.
        """
        with located(file):
            return cls(**frames.of_one_stock(table, taxon, details))

    @classmethod
    def from_long(
        cls,
        catch: pd.DataFrame,
        index: pd.DataFrame,
        *,
        catch_file: object = "",
        index_file: object = "",
        **details: Any,
    ) -> "ProductionData":
        """Several taxa, from two tables with columns `year`, `taxon` and `mass`.

        A `survey` column in `index` tells apart several indices of one taxon. `details` sets the other
        fields, such as `rates` and `diet`.
        """
        fields = frames.of_several_taxa(catch, index, catch_file, index_file, details)
        with located(index_file):
            return cls(**fields)

    @property
    def years(self) -> range:
        return range(int(self.index.index[0]), int(self.index.index[-1]) + 1)

    @property
    def taxa(self) -> list[str]:
        return list(dict.fromkeys([*self.catch.columns, *self.index_taxon.values()]))

    @property
    def stocks(self) -> list[str]:
        """The taxa that have both catches and an index."""
        indexed = set(self.index_taxon.values())
        return [taxon for taxon in self.catch.columns if taxon in indexed and (self.catch[taxon] > 0).any()]

    def stock(self, taxon: str | None = None) -> "ProductionData":
        """One taxon's catches and indices. The name may be left out if there is only one such stock."""
        stocks = self.stocks
        if not stocks:
            raise InputError("no taxon has both a catch above zero and an index", file=self.name)
        if taxon is None and len(stocks) > 1:
            cause = f"this model is of one stock: choose among {', '.join(stocks)}"
            raise InputError(f"{cause} (--taxon, or taxon= in Python)", file=self.name)
        taxon = stocks[0] if taxon is None else taxon
        if taxon not in stocks:
            cause = f"'{taxon}' does not have both catches and an index.{suggestion(taxon, stocks)}"
            raise InputError(cause, file=self.name)
        return self._of([taxon])._trimmed()

    def between(self, first: int | None = None, last: int | None = None) -> "ProductionData":
        """The same series, cut to the years from `first` to `last` inclusive."""
        index = self.index.loc[first:last]
        if not (is_measured := np.isfinite(index.to_numpy()).any(axis=0)).any():
            span = f"{first or self.years[0]} to {last or self.years[-1]}"
            raise InputError(f"there are no index values from {span}", file=self.name)
        index = index if is_measured.all() else index.loc[:, is_measured]
        return replace(
            self,
            catch=self.catch.loc[first:last],
            index=index,
            index_taxon={name: self.index_taxon[name] for name in index.columns},
            true_biomass=None if self.true_biomass is None else self.true_biomass.loc[first:last],
        )

    def _of(self, taxa: list[str]) -> "ProductionData":
        """The series of some taxa, in their order."""
        indices = {name: taxon for taxon in taxa for name, of in self.index_taxon.items() if of == taxon}
        catch = self.catch[[taxon for taxon in taxa if taxon in self.catch]]
        return replace(self, catch=catch, index=self.index[list(indices)], index_taxon=indices)

    def _trimmed(self) -> "ProductionData":
        """Without the years at either end that have neither a catch nor an index."""
        has_value = np.isfinite(np.hstack([self.catch.to_numpy(), self.index.to_numpy()])).any(axis=1)
        seen = self.index.index[has_value]
        return self.between(*seen[[0, -1]].tolist() if len(seen) else ())

    def _from_first_catch(self) -> "ProductionData":
        first = first_modelled_year(self.catch)
        if self.index.loc[first:].isna().all(axis=None):
            cause = (
                f"the index ends before the catches start in {first + 1}, so they cannot be fitted together"
            )
            raise InputError(
                f"{cause}. If there was no fishing until then, write 0 as the catch", file=self.name
            )
        return self if first == self.years[0] else self.between(first)

    def missing_catch_warnings(self, *, skip_first_year: bool = False) -> list[str]:
        """What the models make of the years that have no catch on record."""
        modelled = self.catch.loc[first_modelled_year(self.catch) :]
        return [*late_start_warnings(self.catch), *gap_warnings(modelled, skip_first_year=skip_first_year)]

    def to_record(self) -> dict[str, Any]:
        """Everything, as plain values that JSON can hold."""
        biomass = None if self.true_biomass is None else self.true_biomass.to_frame("biomass")
        tables = {"catch": self.catch, "index": self.index, "rates": self.rates, "diet": self.diet}
        stated = {
            key: _table_record(getattr(self, key))
            for key in ("index_se", "index_sd_factor", "quarterly_catch")
        }
        stated = {
            key: item for key, item in {**stated, "index_timing": dict(self.index_timing)}.items() if item
        }
        return {
            "format": FORMAT if "quarterly_catch" in stated else 2 if stated else 1,
            **stated,
            **{key: _table_record(table) for key, table in {**tables, "true_biomass": biomass}.items()},
            "index_taxon": dict(self.index_taxon),
            "name": self.name,
            "unit": self.unit,
            "truth": dict(self.truth),
            "checksums": dict(self.checksums),
            "warnings": list(self.warnings),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "ProductionData":
        """The inverse of `to_record`."""

        def table(key: str) -> Any:
            return None if record[key] is None else pd.DataFrame(**record[key])

        def by_year(key: str) -> pd.DataFrame:
            return table(key).astype(float).rename_axis("year")

        with reading_record(record, FORMAT, "series of catches and indices"):
            return cls(
                by_year("catch"),
                by_year("index"),
                rates=table("rates"),
                diet=table("diet"),
                true_biomass=None if record["true_biomass"] is None else by_year("true_biomass")["biomass"],
                warnings=tuple(record["warnings"]),
                index_se=by_year("index_se") if "index_se" in record else None,
                index_sd_factor=by_year("index_sd_factor") if "index_sd_factor" in record else None,
                quarterly_catch=table("quarterly_catch").astype(float)
                if "quarterly_catch" in record
                else None,
                index_timing=record.get("index_timing", {}),
                **{key: record[key] for key in ("index_taxon", "name", "unit", "truth", "checksums")},
            )

    def _display(self) -> tuple[str, pd.DataFrame]:
        series = pd.concat([self.catch, self.index], axis=1, keys=["catch", "index"])
        table = series.agg(["count", "min", "median", "max"]).T.rename(columns={"count": "years"})
        return f"{self.name}, {self.years[0]} to {self.years[-1]}, with catches in {self.unit}", table


def _table_record(table: pd.DataFrame | None) -> dict[str, Any] | None:
    return None if table is None else table.astype(object).where(table.notna(), None).to_dict("split")
