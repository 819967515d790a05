"""Put links into an ensemble, and fit it once for each scenario."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ecocore import ensemble
from ecocore.core import InputError, OnProgress, checks_arguments, ignore_progress, quoted, stage, suggestion
from ecocore.ensemble import EnsembleData, observed_years, up_to
from ecocore.linking.simulators import Link
from ecocore.results import Stopwatch, run_record, stamp, verdict


@checks_arguments
def with_links(data: EnsembleData, links: Sequence[Link]) -> EnsembleData:
    """The ensemble with each link as one more simulator. What the links assumed joins its `notes`."""
    for link in links:
        if objection := objection_to(link, data):
            raise InputError(objection, place=link.label)
    simulators = (*data.simulators, *(link.source for link in links))
    return replace(data, simulators=simulators, notes=(*data.notes, *_notes(links)))


def without_links(data: EnsembleData, links: Sequence[Link]) -> EnsembleData:
    """The inverse of `with_links`, for those of the links that the ensemble has."""
    present = [link for link in links if is_in(link, data)]
    if not present:
        return data
    labels, notes = {link.source.label for link in present}, _notes(present)
    simulators = tuple(source for source in data.simulators if source.label not in labels)
    return replace(data, simulators=simulators, notes=tuple(note for note in data.notes if note not in notes))


def is_in(link: Link, data: EnsembleData) -> bool:
    own = link.source
    return any(source.label == own.label and source.values.equals(own.values) for source in data.simulators)


def objection_to(link: Link, data: EnsembleData) -> str:
    """Why a link cannot join this ensemble, or nothing if it can."""
    if (link.log_scale, link.unit) != (data.log_scale, data.unit):
        return "this link was made for an ensemble on another scale, or in other units"
    if unknown := [stock for stock in link.source.values if stock not in data.variables]:
        return f"the ensemble has no stock {quoted(unknown)}"
    if any(source.label == link.source.label for source in data.sources):
        return f"the ensemble already has a source called '{link.source.label}'. Choose another name"
    if (link.source.driver is None) != (data.simulators[0].driver is None):
        return "either every simulator names a driver, or none does"
    return ""


def scenario_names(links: Sequence[Link]) -> list[str]:
    return list(dict.fromkeys(link.scenario for link in links if link.scenario))


def scenario_data(
    data: EnsembleData, links: Sequence[Link], scenario: str, other_forecasts: bool
) -> EnsembleData:
    """The ensemble of one scenario: `data`, that scenario's links, and links that name no scenario."""
    if scenario not in (names := scenario_names(links)):
        raise InputError(f"no link has the scenario '{scenario}'.{suggestion(scenario, names)}")
    data = without_links(data, links)
    joined = with_links(data, [link for link in links if link.scenario in ("", scenario)])
    if other_forecasts:
        return joined
    last = observed_years(data)[-1]
    hindcasts = [up_to(each, last) for each in data.simulators if each.values.loc[:last].count().any()]
    return replace(joined, simulators=(*hindcasts, *joined.simulators[len(data.simulators) :]))


@checks_arguments
def fit_scenarios(
    data: EnsembleData,
    links: Sequence[Link],
    prior: ensemble.Prior | None = None,
    *,
    scenarios: Sequence[str] | None = None,
    other_forecasts: bool = False,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
    **options: Any,
) -> xr.Dataset:
    """Fit the ensemble once for each scenario, with that scenario's links and any link that names none.

    The simulators of `data` were not run under these scenarios, so they are used only up to the last
    observation. With `other_forecasts` they are used throughout, and then draw the scenarios together.
    Further `options` go to `ensemble.fit`. The result has `truth` (scenario, draw, year, variable) on the
    ensemble's scale, and each fit's `converged` and `verdict`.
    """
    names = scenario_names(links) if scenarios is None else list(dict.fromkeys(scenarios))
    if not names:
        raise InputError("no link names a scenario")
    ensembles = [scenario_data(data, links, name, other_forecasts) for name in names]
    fits = [
        ensemble.fit(joined, prior, seed=seed, progress=stage(progress, done, len(names), name), **options)
        for done, (name, joined) in enumerate(zip(names, ensembles, strict=True))
    ]
    verdicts = [verdict(fit) for fit in fits]
    result = xr.Dataset(
        {
            "truth": xr.concat(_pooled_truths(fits), "scenario", join="outer"),
            "converged": ("scenario", [each.converged for each in verdicts]),
            "verdict": ("scenario", [each.summary for each in verdicts]),
        },
        coords={"scenario": names},
        attrs={"data": data.name, "log_scale": int(data.log_scale), "unit": data.unit},
    )
    records = [run_record(fit) for fit in fits]
    return stamp(
        result,
        "ensemble scenarios",
        Stopwatch(),
        inputs=data.checksums | {link.label: link.fingerprint for link in links},
        settings={"other_forecasts": other_forecasts, **records[0]["settings"]},
        seed=seed,
        warnings=dict.fromkeys(warning for each in verdicts for warning in each.warnings),
        **{clock: sum(record[clock] for record in records) for clock in ("cpu_seconds", "wall_seconds")},
    )


def _pooled_truths(fits: list[xr.DataTree]) -> list[xr.DataArray]:
    """Each fit's draws from all chains, thinned evenly to as many as the shortest fit has."""
    truths = [ensemble.draws_of(fit)["truth"] for fit in fits]
    fewest = min(truth.sizes["chain"] * truth.sizes["draw"] for truth in truths)
    pooled = []
    for truth in truths:
        values = truth.values.reshape(-1, *truth.shape[2:]).astype(np.float32)
        kept = np.linspace(0, len(values) - 1, fewest).round().astype(int)
        labels = {"year": truth["year"].values, "variable": truth["variable"].values}
        pooled.append(xr.DataArray(values[kept], labels, ("draw", "year", "variable")))
    return pooled


def _notes(links: Sequence[Link]) -> list[str]:
    return [
        f"Simulator {link.label}: {note}" for link in links for note in (*link.assumptions, *link.warnings)
    ]
