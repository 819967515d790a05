"""Catch options: what each choice for the advice year, kept up afterwards, would do to the stock."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from scipy.special import ndtri

from ecocore.core import LEVELS, InputError, checks_arguments, limits
from ecocore.core.settings import Positive, conform
from ecocore.production.analysis.advice import Catch, Fit, future_of, has_msy, require_usable, stock_name
from ecocore.production.model.future import HIGHEST_FISHING
from ecocore.results import Stopwatch, run_record, stamp_derived, verdict

# The ICES rule of 2025: MSY B_trigger and B_lim as shares of B_MSY, and the fractile of the catch.
TRIGGER, LIMIT, FRACTILE = 0.5, 0.3, 0.35
OPTION_YEARS = 10
NO_FISHING, PRESENT_CATCH, PRESENT_RATE = "No fishing", "Present catch", "Present fishing rate"
AT_MSY, ICES_RULE = "Fishing at FMSY", "ICES rule"
# The limit of a model that has no B_MSY, as a share of the unfished biomass.
_LIMIT_WITHOUT_MSY = 0.2
_MOST_YEARS_BETWEEN = 5
_GRID_STEPS, _GRID_REACH = 8, 1.3
# A catch counts as taken, and a rate as no more than F_MSY, within this share.
_SLACK = 1e-3
_VANISHING_CATCH = 1e-30
_OF_ONE_MODEL = "model", "first_biomass", "B_MSY"


class _Path(NamedTuple):
    """The target's biomass at the end of each year, its catch and its fishing rate, each by (year, draw)."""

    biomass: np.ndarray
    taken: np.ndarray
    fishing: np.ndarray
    is_short: np.ndarray


@checks_arguments
def catch_options(
    result: Fit,
    catches: Sequence[float] = (),
    *,
    assumed_catch: float | None = None,
    advice_year: int | None = None,
    years: int = OPTION_YEARS,
    limit: float = LIMIT,
    seed: int = 0,
) -> xr.Dataset:
    """Compare no fishing, the present catch, the present rate, F_MSY, the ICES rule and further `catches`.

    The advice is for the second year after the last catch on record, unless `advice_year` says otherwise.
    The years between take `assumed_catch`, by default that last catch. `limit` is a share of B_MSY.

    By option, `catch` is that of the advice year and `biomass_change` the median change over it. By option
    and year, for `years` years, there are quantiles of `biomass` and `catch_taken`, and these chances:
    `p_below_B_MSY` and `p_below_limit` at the year's end, `p_overfishing` (F > F_MSY), `p_healthy` (neither
    below B_MSY nor overfishing), and `p_shortfall`, that the stock cannot supply the catch.

    >>> from ecocore import production
    >>> options = production.catch_options(production.fit(production.example()), [40_000])
    >>> options["option"].values.tolist()[-3:], options.attrs["advice_year"]
    (['Fishing at FMSY', 'ICES rule', 'Catch of 40,000'], 2027)
    """
    return Outlook(result, assumed_catch, advice_year, seed).options(catches, years, limit)


@checks_arguments
def catch_grid(
    result: Fit,
    catches: Sequence[float] = (),
    *,
    assumed_catch: float | None = None,
    advice_year: int | None = None,
    years: int = OPTION_YEARS,
    limit: float = LIMIT,
    seed: int = 0,
) -> xr.Dataset:
    """The chances of `catch_options` by constant catch and year, as in a Kobe II strategy matrix.

    It has round catches from 0 to beyond both MSY and the present catch, and any further `catches`.
    """
    return Outlook(result, assumed_catch, advice_year, seed).grid(catches, years, limit)


def check_options(
    catches: Sequence[float], assumed_catch: float | None, years: int, limit: float
) -> list[float]:
    """The catches, in rising order."""
    limits.PRODUCTION_YEARS.check(years, "years")
    limits.check_count(len(catches), limits.CATCH_OPTIONS, "catches")
    conform(Catch | None, assumed_catch, "assumed_catch")
    conform(Annotated[Positive, Field(le=1)], limit, "limit")
    return sorted({conform(Catch, catch, "catches") for catch in catches})


def present_catch(result: xr.Dataset) -> tuple[int, float]:
    """The last year that has a catch on record, and that catch."""
    recorded = result["catch_observed"].sel(taxon=result.attrs["target"]).to_series().dropna()
    if recorded.empty:
        return int(result["year"][-1]), 0.0
    return int(recorded.index[-1]), float(recorded.iloc[-1])


def advice_years(result: xr.Dataset) -> range:
    first = int(result["year"][-1]) + 1
    return range(first, first + _MOST_YEARS_BETWEEN + 1)


def advice_year_or_usual(result: xr.Dataset, year: int | None = None) -> int:
    """`year` if the fit can give advice for it, and else the second after the last catch on record."""
    possible = advice_years(result)
    return year if year and year in possible else max(present_catch(result)[0] + 2, possible[0])


def side_by_side(options: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The options of several models in one result. A rule may be missing in some."""
    if len({(own.attrs["advice_year"], own.attrs["unit"]) for own in options.values()}) > 1:
        raise InputError("these catch options are for different years, or in different units.")
    fullest_first = sorted(options.values(), key=lambda own: -own.sizes["option"])
    names = list(dict.fromkeys(name for own in fullest_first for name in own["option"].values))
    aligned = [
        own.reindex(option=names, fill_value={"is_constant": False}).assign(limit=own.attrs["limit"])
        for own in options.values()
    ]
    together = xr.concat(aligned, pd.Index(list(options), name="model"), data_vars="all", join="outer")
    records = {name: run_record(own) for name, own in options.items()}
    record = next(iter(records.values()))
    settings = record["settings"] | {"fit": {name: own["settings"]["fit"] for name, own in records.items()}}
    warnings = {name: own["warnings"] for name, own in records.items()}
    shared = [text for text in record["warnings"] if all(text in own for own in warnings.values())]
    shared += [f"{name}: {text}" for name, own in warnings.items() for text in own if text not in shared]
    worst = {
        name: max(own.attrs[name] for own in options.values())
        for name in ("p_shortfall_of_assumed", "failed_checks")
    }
    run = json.dumps(record | {"settings": settings, "warnings": shared})
    together.attrs = {name: value for name, value in together.attrs.items() if name not in _OF_ONE_MODEL}
    return together.assign_attrs(run=run, **worst)


class Outlook:
    """A fit carried on to the start of the advice year. It remembers each option that it has followed.

    In the advice year every option is one catch, since that is what a manager sets. Afterwards a rule is
    applied to each draw as it then stands, as if the stock were assessed every year without error.
    """

    def __init__(
        self,
        result: xr.Dataset,
        assumed_catch: float | None = None,
        advice_year: int | None = None,
        seed: int = 0,
    ) -> None:
        require_usable(result, "catch options")
        if not verdict(result).converged:
            raise InputError("this fit did not converge, so it gives no catch options.")
        self._stopwatch, self._result, self._seed = Stopwatch(), result, seed
        self._present, possible = present_catch(result)[1], advice_years(result)
        self._year = advice_year_or_usual(result, advice_year)
        if advice_year not in (None, self._year):
            cause = f"the data end in {possible[0] - 1}, so it must be from {possible[0]} to {possible[-1]}"
            raise InputError(f"{cause}, not {advice_year}.", place="advice_year")
        if assumed_catch is not None and self._year == possible[0]:
            cause = f"the data run up to the advice year, {self._year}, so no year is left for it"
            raise InputError(
                f"{cause}. Choose a later advice year, or write it in the table.", place="assumed_catch"
            )
        self._assumed = conform(
            Catch, self._present if assumed_catch is None else assumed_catch, "assumed_catch"
        )
        self._start, self._between = future_of(result, seed), self._year - possible[0]
        self._assumed_short = 0.0
        for _ in range(self._between):
            taken = self._start.advance(self._assumed, None)[0][self._start.target]
            self._assumed_short = float(np.mean(_falls_short(taken, self._assumed)))

        stock = result.sel(taxon=result.attrs["target"])
        self._rates, fitted = stock["fishing_draws"].to_numpy(), stock["fishing"].to_numpy()
        self._has_msy, self._is_fished = has_msy(result) and bool((fitted > 0).any()), fitted > 0
        self._k, self._b_msy, self._f_msy = (
            result["reference_draws"].sel(quantity=["K", "B_MSY", "F_MSY"]).to_numpy().T
        )
        steps = np.diff(np.log(fitted[self._is_fished]))
        self._yearly_change = float(np.sqrt(np.mean(steps**2))) if len(steps) else 0.0
        self._follow, self._first_catch = lru_cache(64)(self._followed), lru_cache(None)(self._advised)

    def options(self, catches: Sequence[float], years: int, limit: float) -> xr.Dataset:
        own = check_options(catches, None, years, limit)
        rules = [PRESENT_RATE, *[AT_MSY, ICES_RULE] * self._has_msy]
        chosen: dict[str, float | str] = {NO_FISHING: 0.0, PRESENT_CATCH: self._present}
        chosen |= {rule: rule for rule in rules} | {f"Catch of {catch:,.12g}": catch for catch in own}
        table = self._summary(list(chosen.values()), years, limit).assign_coords(option=list(chosen))
        return self._stamped(table, own, years, limit)

    def grid(self, catches: Sequence[float], years: int, limit: float) -> xr.Dataset:
        own = check_options(catches, None, years, limit)
        sizes = self._present, float(self._result["reference"].sel(quantity="MSY"))
        ladder = _round_steps(_GRID_REACH * np.nanmax(sizes) or float(np.median(self._k)) / 10)
        table = self._summary(sorted({*ladder, *own}), years, limit).swap_dims(option="catch")
        return self._stamped(table.drop_vars("is_constant"), own, years, limit)

    def _advised(self, rule: str) -> float:
        """The catch that a rule sets for the advice year.

        As in SPiCT, one factor scales every draw's last rate to the target, and the fractile is taken from
        catches whose rate also wanders as much as it did from year to year in the past.
        """
        rates, level = self._rates[:, -1], 0.5
        if rule != PRESENT_RATE:
            rates = self._rates[:, self._is_fished][:, -1]
            rates = rates / np.median(rates / self._f_msy)
        if rule == ICES_RULE:
            status = np.median(self._start.biomass[self._start.target] / self._b_msy)
            scores = np.random.default_rng(self._seed).permutation(
                ndtri((np.arange(len(rates)) + 0.5) / len(rates))
            )
            rates, level = rates * _hockey_stick(status) * np.exp(self._yearly_change * scores), FRACTILE
        taken = self._start.branch().advance(None, np.minimum(rates, HIGHEST_FISHING))[0]
        return float(np.quantile(taken[self._start.target], level))

    def _later_rates(self, rule: str, biomass: np.ndarray) -> np.ndarray:
        rates = self._rates[:, -1] if rule == PRESENT_RATE else self._f_msy
        if rule == ICES_RULE:
            precaution = math.exp(self._yearly_change * ndtri(FRACTILE))
            rates = rates * precaution * _hockey_stick(biomass / self._b_msy)
        return np.minimum(rates, HIGHEST_FISHING)

    def _catch_of(self, option: float | str) -> float:
        return self._first_catch(option) if isinstance(option, str) else option

    def _followed(self, option: float | str, years: int) -> _Path:
        future, own, catch, rows = self._start.branch(), self._start.target, self._catch_of(option), []
        for year in range(years):
            if year and isinstance(option, str):
                taken, rate = future.advance(None, self._later_rates(option, future.biomass[own]))
                catch = 0.0
            else:
                taken, rate = future.advance(catch, None)
            rows.append((future.biomass[own], taken[own], rate[own], _falls_short(taken[own], catch)))
        return _Path(*map(np.array, zip(*rows, strict=True)))

    def _summary(self, chosen: Sequence[float | str], years: int, limit: float) -> xr.Dataset:
        biomass, taken, fishing, is_short = map(
            np.array, zip(*(self._follow(each, years) for each in chosen), strict=True)
        )
        before, is_small = self._start.biomass[self._start.target], biomass < self._b_msy
        is_hard = fishing > (1 + _SLACK) * self._f_msy
        events = {"below_B_MSY": is_small, "overfishing": is_hard, "healthy": ~is_small & ~is_hard}
        chances = {name: np.where(self._has_msy, each.mean(axis=-1), np.nan) for name, each in events.items()}
        floor = limit * self._b_msy if self._has_msy else _LIMIT_WITHOUT_MSY * self._k
        chances |= {"below_limit": (biomass < floor).mean(axis=-1), "shortfall": is_short.mean(axis=-1)}
        growth = np.divide(biomass[:, 0], before, out=np.zeros(biomass[:, 0].shape), where=before > 0)
        spread = ("quantile", "option", "year")
        variables = {
            "catch": ("option", [self._catch_of(each) for each in chosen]),
            "is_constant": ("option", [not isinstance(each, str) for each in chosen]),
            "biomass_change": ("option", np.median(growth, axis=-1) - 1),
            **{f"p_{name}": (("option", "year"), values) for name, values in chances.items()},
            "biomass": (spread, np.quantile(biomass, LEVELS, axis=-1)),
            "catch_taken": (spread, np.quantile(taken, LEVELS, axis=-1)),
        }
        return xr.Dataset(variables, {"year": self._year + np.arange(years), "quantile": list(LEVELS)})

    def _stamped(self, table: xr.Dataset, catches: list[float], years: int, limit: float) -> xr.Dataset:
        result = self._result
        settings: dict[str, Any] = {"assumed_catch": self._assumed, "advice_year": self._year}
        table.attrs = {
            **{name: result.attrs[name] for name in ("model", "unit")},
            **settings,
            "stock": stock_name(result),
            "failed_checks": result.attrs.get("failed_checks", 0),
            "years_assumed": self._between,
            "p_shortfall_of_assumed": self._assumed_short,
            "first_biomass": float(np.median(self._start.biomass[self._start.target])),
            "B_MSY": float(np.median(self._b_msy)),
            "limit": f"{limit:.0%} of BMSY" if self._has_msy else f"{_LIMIT_WITHOUT_MSY:.0%} of unfished",
        }
        settings |= {"catches": catches, "years": years, "limit": limit}
        return stamp_derived(table, result, "production options", self._stopwatch, settings, self._seed)


def _falls_short(taken: np.ndarray, catch: float) -> np.ndarray:
    """The rate that takes a vanishing catch rounds to 0, which is no fault of the stock's."""
    return taken < (1 - _SLACK) * catch - _VANISHING_CATCH


def _hockey_stick(status: Any) -> np.ndarray:
    """The rule's share of F_MSY at this B / B_MSY."""
    return np.where(status < LIMIT, 0.0, np.minimum(status / TRIGGER, 1.0))


def _round_steps(reach: float) -> list[float]:
    """From 0 to at least `reach`, in a few equal steps of a round size."""
    power = 10 ** math.floor(math.log10(reach / _GRID_STEPS))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if size * power * _GRID_STEPS >= reach)
    return [float(f"{count * step:.6g}") for count in range(math.ceil(reach / step) + 1)]
