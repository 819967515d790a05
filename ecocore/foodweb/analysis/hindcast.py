"""The balanced web, driven by the catches on record and set beside the surveys. Nothing is fitted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import InputError, checks_arguments, counted, listed
from ecocore.core.settings import conform
from ecocore.foodweb.inputs.edits import no_such_group
from ecocore.foodweb.inputs.history import History
from ecocore.foodweb.inputs.scenario import Scenario, fleet_cautions
from ecocore.foodweb.inputs.series import CalendarYear, ForcingSeries
from ecocore.foodweb.inputs.settings import Method
from ecocore.foodweb.model.balance import Balance, fishing_rates
from ecocore.foodweb.model.simulation import simulate
from ecocore.results import Stopwatch, run_record, stamp

_FEWEST_SURVEYED_YEARS = 3
_NOTICEABLE_RATE = 0.01


@checks_arguments
def against_history(
    balanced: Balance, history: History, *, first_year: int | None = None, method: Method | None = None
) -> xr.Dataset:
    """Run the web from `first_year`, the year that its balance describes, under the recorded catches.

    By default that is the first year with a catch. A group with no catches on record is fished as in the
    balance. The run ends with the surveys or the catches, whichever end first.

    By survey and year, the result holds `observed`, its `sd`, and `predicted`: the web's biomass in June
    times the survey's `catchability`, which gives the two the same mean log. `flat` is that mean alone.
    `web_error` and `flat_error` are the root mean square errors of their logs. A zero is not scored.

    >>> from ecocore import files, foodweb
    >>> history = files.read_history("marrow-history")
    >>> past = foodweb.against_history(foodweb.balance(foodweb.example()), history)
    >>> past.sizes["year"]
    25
    """
    stopwatch, groups = Stopwatch(), balanced.groups
    surveys, catches = (table[table["group"].isin(groups)] for table in (history.surveys, history.catches))
    strangers = [
        name for name in pd.concat([history.surveys, history.catches])["group"].unique() if name not in groups
    ]
    if surveys.empty:
        hint = f": {no_such_group(strangers[0], balanced.web)}" if strangers else "."
        raise InputError(f"no survey is of a group of this web{hint}", file=history.name)
    warnings = [*history.notes]
    if strangers:
        warnings.append(f"The web has no group {listed(strangers)}, so those rows were not used.")
    if first_year is None:
        first_year = int((catches if len(catches) else surveys)["year"].min())
        warnings.append(
            f"The balance was taken to describe {first_year}. If it does not, give its first year."
        )
    first_year = conform(CalendarYear, first_year, "first year")
    last_year = int(min(table["year"].max() for table in (surveys, catches) if len(table)))
    years = np.arange(first_year, last_year + 1)

    observed, deviations = (
        surveys.pivot(index=["group", "series"], columns="year", values=name).reindex(columns=years)
        for name in ("value", "sd")
    )
    is_scored = (observed > 0).sum(axis=1) >= _FEWEST_SURVEYED_YEARS
    if not is_scored.any():
        cause = (
            f"no survey has {_FEWEST_SURVEYED_YEARS} values above 0 from {first_year} on, up to {last_year}"
        )
        raise InputError(
            f"{cause}, when the surveys or the catches end.", file=history.name, place="first year"
        )
    warnings += _cautions(balanced, surveys, catches, observed[is_scored], is_scored)
    observed, deviations = observed[is_scored].where(observed > 0), deviations[is_scored]

    forcing = [
        ForcingSeries("catch", int(own["year"].min()), tuple(own["value"]), str(group))
        for group, own in catches[catches["year"].isin(years)].groupby("group", sort=False)
    ]
    scenario = Scenario(len(years), forcing=tuple(forcing), first_year=first_year, file=history.name)
    run = simulate(balanced, scenario, method=method)
    record, of_fleets = run_record(run), list(fleet_cautions(scenario, balanced.web))
    return stamp(
        _scored(run["biomass"], observed, deviations),
        "foodweb history",
        stopwatch,
        inputs=balanced.web.checksums | history.checksums,
        settings={name: record["settings"][name] for name in ("method", "match_rpath")}
        | {"first_year": first_year},
        warnings=warnings + [text for text in record["warnings"] if text not in of_fleets],
        **({"failure": record["failure"]} if "failure" in record else {}),
    )


def _scored(biomass: xr.DataArray, observed: pd.DataFrame, deviations: pd.DataFrame) -> xr.Dataset:
    groups, series = (observed.index.get_level_values(name).tolist() for name in ("group", "series"))
    labels = [f"{g} ({s})" if groups.count(g) > 1 else g for g, s in zip(groups, series, strict=True)]
    axes = ("survey", "year")
    result = xr.Dataset(
        {"observed": (axes, observed.to_numpy()), "sd": (axes, deviations.to_numpy())},
        {
            "survey": labels,
            "year": biomass["year"],
            "group": ("survey", groups),
            "series": ("survey", series),
        },
    )
    web = xr.DataArray(biomass.sel(group=groups).values.T, dims=axes)
    logs = xr.ufuncs.log(result["observed"])
    gaps = logs - xr.ufuncs.log(web.where(web > 0))
    catchability = xr.ufuncs.exp(gaps.mean("year"))
    return result.assign(
        predicted=catchability * web,
        catchability=catchability,
        flat=xr.ufuncs.exp(logs.mean("year")),
        web_error=gaps.std("year").where(web.notnull().all("year")),
        flat_error=logs.std("year"),
    )


def _cautions(
    balanced: Balance,
    surveys: pd.DataFrame,
    catches: pd.DataFrame,
    observed: pd.DataFrame,
    is_scored: pd.Series,
) -> Iterator[str]:
    first, last = observed.columns[[0, -1]]
    if outside := int((~surveys["year"].between(first, last)).sum()):
        yield f"The run covers {first} to {last}, which leaves out {counted(outside, 'survey value')}."
    if zeros := int((observed == 0).to_numpy().sum()):
        yield f"A zero has no log, which leaves out {counted(zeros, 'survey value')}."
    if len(short := is_scored.index[~is_scored].get_level_values("group").unique()):
        yield f"There are too few values above 0 to score the survey of {listed(short)}."
    taken = catches[catches["year"].between(first, last)].groupby("group")["value"].sum()
    rates = fishing_rates(balanced)
    fished = rates.index[rates > _NOTICEABLE_RATE]
    if len(unlisted := fished.difference(taken.index, sort=False)):
        yield f"No catches are given for {listed(unlisted)}, so fishing there stays as in the balance."
    if len(spared := fished.intersection(taken.index[taken == 0])):
        yield (
            f"The catch of {listed(spared)} is 0 in every year, although the balance has a fishery. If that "
            "catch is unknown, leave its values empty."
        )
