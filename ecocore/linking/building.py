"""Translate a model's draws into a simulator's mean series and error covariance."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import InputError, Problem, checks_arguments, frames, limits, quoted, suggestion
from ecocore.core.settings import Number, Positive, conform
from ecocore.ensemble import EnsembleData, Source
from ecocore.linking.simulators import ABSORBED, Link, Match, fingerprint, standardised

_FEW_DRAWS = 30
_FAR_OFF = 10
_Moments = tuple[pd.DataFrame, pd.DataFrame]


@checks_arguments
def link(
    draws: xr.DataArray,
    data: EnsembleData,
    matches: Sequence[Match],
    *,
    name: str,
    scenario: str | None = None,
    anchor: tuple[float, float] = (0, 0),
    time_per_year: float = 1.0,
    changes_only: bool = False,
    same_observations: bool | None = None,
    driver: str | None = None,
) -> Link:
    """Make a simulator for the ensemble `data` from a model's draws.

    Let x_dt be the vector of stocks in draw d and calendar year t, on the ensemble's scale, which is usually
    natural log tonnes. The simulator's output and error covariance are

        m_t = mean over d of x_dt,        Σ = mean over t of the covariance over d of x_dt.

    A draw in which a stock fails or, on the log scale, reaches zero is left out and counted in a warning.

    Args:
        draws: Biomass by draw, year (or time) and group, as `from_ecosense` and its siblings give it.
        data: The ensemble, for its stocks, scale and observations.
        matches: How each stock is made from the groups.
        name: The simulator's name.
        scenario: A label under which links are fitted together. The default is that of the draws.
        anchor: A simulated time and the calendar year that it is. By default, times are calendar years.
        time_per_year: The simulated time in one year. Years that fall between times are interpolated.
        changes_only: Take each draw's own average level off before forming Σ. The ensemble treats errors as
            independent from year to year, and leaves a lasting offset to the long-term discrepancy.
        same_observations: Whether the model was fitted to the ensemble's observations. Unless this is False,
            any fitted model gets a warning that they count twice.
        driver: The driver of this run, for an ensemble whose simulators have drivers.

    >>> from ecocore import ensemble, foodweb, linking
    >>> webs = foodweb.draw_webs(foodweb.balance(foodweb.example()), keep=20)
    >>> draws, sea = linking.from_ecosense(webs, foodweb.Scenario(35)), ensemble.example()
    >>> cod = linking.Match("Marrow cod", "Marrow cod (spawning)", factor=100_000)
    >>> simulator = linking.link(draws, sea, [cod], name="ecosense", anchor=(1, 2026))
    >>> len(linking.with_links(sea, [simulator]).simulators)
    5

    Source: the simulator's role is that in Spence et al. (2018), A general framework for combining ecosystem
    models, Fish and Fisheries 19.
    """
    draws, matches = standardised(draws), tuple(matches)
    if problems := list(_match_problems(draws, data, matches)):
        raise InputError(problems)
    scenario = (str(draws.attrs.get("scenario", "")) if scenario is None else scenario).strip()
    if len(scenario) > limits.NAME_LENGTH:
        raise InputError(f"a scenario's name can have at most {limits.NAME_LENGTH} characters")
    years, times = _calendar(draws["time"].values, anchor, time_per_year)
    totals = [match.multiplier * draws.sel(group=list(match.groups)).values.sum(axis=2) for match in matches]
    amounts = _interpolated(np.stack(totals, axis=2), draws["time"].values, times)
    with np.errstate(all="ignore"):
        values = np.log(amounts) if data.log_scale else amounts
    values = values[np.isfinite(values).all(axis=(1, 2))]
    stocks = [match.stock for match in matches]
    source = Source(name.strip(), *_moments(values, years, stocks, changes_only), driver)

    fitted = bool(draws.attrs.get("fitted")) if same_observations is None else same_observations
    assumptions = (
        *(_match_in_words(match, str(draws.attrs.get("unit", "")), data.unit) for match in matches),
        f"Simulated times {times[0]:g} to {times[-1]:g} are the years {years[0]} to {years[-1]}.",
        f"The error is the spread of {len(values)} draws{', each about its own level' * changes_only}.",
    )
    cautions = str(draws.attrs.get("cautions", "")).splitlines()
    warnings = (*_warnings(source, data, len(draws) - len(values), len(draws), fitted), *cautions)
    digest = fingerprint(draws)
    return Link(source, scenario, data.log_scale, data.unit, matches, assumptions, warnings, digest)


def _match_problems(draws: xr.DataArray, data: EnsembleData, matches: Sequence[Match]) -> Iterator[Problem]:
    spawning = dict(zip(draws["group"].values.tolist(), draws["spawning"].values, strict=True))
    if not matches:
        yield Problem("match at least one stock to a group of the model")
    yield from map(Problem, frames.name_faults([match.stock for match in matches], "stock"))
    used = [group for match in matches for group in match.groups]
    for match in matches:
        causes = []
        if match.stock not in data.variables:
            causes.append(f"the ensemble has no such stock.{suggestion(match.stock, data.variables)}")
        for group in match.groups:
            if group not in spawning:
                causes.append(f"the model has no group '{group}'.{suggestion(group, spawning)}")
            elif used.count(group) > 1:
                causes.append(f"the group '{group}' is used more than once")
        if not causes:
            causes += _spawning_faults(match, [spawning[group] for group in match.groups], data.log_scale)
        yield from (Problem(cause, place=match.stock) for cause in causes)


def _spawning_faults(match: Match, spawning: list[bool], log_scale: bool) -> Iterator[str]:
    if all(spawning):
        if match.spawning_ratio is not None:
            yield "this is spawning biomass already, so it takes no spawning share"
    elif any(spawning):
        yield "spawning biomass and total biomass cannot be added together"
    elif match.spawning_ratio is None:
        yield (
            "this is total biomass, and the ensemble needs spawning biomass. Give the share that spawns, "
            f"or record that the gap is '{ABSORBED}' by the long-term discrepancy"
        )
    elif match.spawning_ratio == ABSORBED and not log_scale:
        yield "a long-term discrepancy can absorb a ratio only on the log scale. Give the share that spawns"


def _calendar(
    times: np.ndarray, anchor: tuple[float, float], time_per_year: float
) -> tuple[np.ndarray, np.ndarray]:
    """Every calendar year that the draws reach, and its simulated time."""
    time, year = conform(tuple[Number, Number], anchor, "anchor")
    time_per_year = conform(Positive, time_per_year, "the simulated time in one year")
    if year % 1:
        raise InputError(f"a simulated time must be matched to a whole year, not {time:g} to {year:g}")
    first, last = year + (times[[0, -1]] - time) / time_per_year
    start, end = np.ceil(first - 1e-6), np.floor(last + 1e-6)
    if not (0 <= first < last <= min(9999, first + limits.YEARS) and start < end):
        raise InputError(
            f"the draws would run from the year {first:.6g} to {last:.6g}. They must cover from 2 to "
            f"{limits.YEARS:,} whole years, between 0 and 9999"
        )
    years = np.arange(int(start), int(end) + 1)
    return years, time + (years - year) * time_per_year


def _interpolated(amounts: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    position = np.interp(wanted, known, np.arange(len(known)))
    before, after = amounts[:, np.floor(position).astype(int)], amounts[:, np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        return before + (position % 1)[:, None] * (after - before)


def _moments(values: np.ndarray, years: np.ndarray, stocks: list[str], changes_only: bool) -> _Moments:
    count = len(values)
    if count <= len(stocks):
        raise InputError(
            f"only {count} draws have a usable value for every stock and year, and a covariance of "
            f"{len(stocks)} stock(s) needs more. Match fewer stocks, or choose a milder scenario"
        )
    mean = values.mean(axis=0)
    errors = values - mean
    if changes_only:
        errors -= errors.mean(axis=1, keepdims=True)
    covariance = np.einsum("dti,dtj->ij", errors, errors) / ((count - 1) * (len(years) - changes_only))
    if (constant := np.diag(covariance) <= (1e-12 * np.abs(mean).max(axis=0)) ** 2).any():
        names = quoted(np.array(stocks)[constant])
        raise InputError(f"the draws of {names} do not differ, so they give the simulator no error")
    return pd.DataFrame(mean, years, stocks), pd.DataFrame(covariance, stocks, stocks)


def _match_in_words(match: Match, unit: str, ensemble_unit: str) -> str:
    conversion = f"1 {unit or 'unit'} = {match.factor:,.10g} {ensemble_unit}"
    if match.spawning_ratio is None:
        kind = "spawning biomass"
    elif match.spawning_ratio == ABSORBED:
        kind = "total biomass; the long-term discrepancy absorbs the gap to spawning biomass"
    else:
        kind = f"total biomass, of which a share of {match.spawning_ratio:g} is taken to spawn"
    return f"{match.stock} is {' + '.join(match.groups)} ({conversion}), which is {kind}."


def _warnings(source: Source, data: EnsembleData, lost: int, count: int, fitted: bool) -> Iterator[str]:
    if fitted:
        yield (
            "A model fitted to the ensemble's own observations counts them twice, "
            "and makes the forecast look surer than it is."
        )
    if lost:
        yield f"{lost} of {count} draws failed or collapsed and are left out, so the mean is too hopeful."
    if count - lost < _FEW_DRAWS:
        yield f"With only {count - lost} draws, the error covariance is rough."
    observed = data.observations.values.reindex_like(source.values)
    if unseen := list(observed.columns[observed.isna().all()]):
        yield (
            f"No simulated year has an observation of {quoted(unseen)}, so the ensemble cannot see "
            "directly how far off this simulator runs."
        )
    simulated = source.values.where(observed.notna()).mean()
    with np.errstate(all="ignore"):
        gaps = simulated - observed.mean() if data.log_scale else np.log(simulated / observed.mean())
    if far := list(gaps.index[gaps.abs() > math.log(_FAR_OFF)]):
        yield f"The level of {quoted(far)} is over {_FAR_OFF} times off the data. Check the units."
