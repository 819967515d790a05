"""Each participant's own prior, and whether the differences between them reach the forecast."""

from collections import defaultdict
from collections.abc import Generator, Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore import ensemble
from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress
from ecocore.elicitation import Answer, rounded, solve_all
from ecocore.ensemble import EnsembleData, Prior, quantiles_of
from ecocore.plots.axes import in_units
from ecocore.results import Holding, Stopwatch, stamp, verdict
from ecocore.workshop.minutes import Minutes

COMMAND = "workshop disagreement"
# Beyond these, medians differ by enough of the band, or bands by enough of a ratio, to change a decision.
_SHIFT_THAT_MATTERS = 0.25
_WIDTH_RATIO_THAT_MATTERS = 1.5
_PROVISIONAL_SWEEPS = 80


@checks_arguments
def personal_answers(minutes: Minutes) -> dict[str, list[Answer]]:
    """Each person's latest revealed answer to each question about the ensemble, by name.

    If any of those was revealed anonymously, everyone is numbered instead, in an order that tells nothing.
    """
    latest: dict[int, dict[Any, tuple[Answer, str]]] = defaultdict(dict)
    for asked in minutes.rounds:
        for judgement in asked.judgements if asked.question.is_about_ensemble else ():
            latest[judgement.participant][asked.topic] = judgement.answer, asked.status
    people = [person for person in minutes.present if person.id in latest]
    answers = {person.name: [answer for answer, _ in latest[person.id].values()] for person in people}
    if all(status == "named" for person in people for _, status in latest[person.id].values()):
        return answers
    ordered = sorted(answers.values(), key=lambda own: [answer.values for answer in own])
    return {f"Anonymous {number}": own for number, own in enumerate(ordered, 1)}


@checks_arguments
def compare_participants(
    data: EnsembleData,
    prior: Prior,
    answers: Mapping[str, list[Answer]],
    *,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
    **fit_options: Any,
) -> xr.Dataset:
    """Fit `prior`, and then `prior` as changed by each person's answers, all with the same seed.

    The fits are provisional: short chains, which count as `converged` if they agree with each other. Any of
    the `fit_options` of `ensemble.fit`, such as `until="truth"`, asks for full fits instead.

    `room` (quantile, year, variable) is the posterior of the truth under `prior`, and `truth` is the same
    for each participant, with `converged` and the TOML of each `prior`. Values are on the model's scale.
    """
    if len(answers) < 2:
        raise InputError("This needs revealed answers from at least two participants.")
    priors = [prior, *(solve_all(own, prior, data)[0] for own in answers.values())]
    names, stopwatch = ["the room", *answers], Stopwatch()
    observed = data.observations.values.reindex(index=data.years, columns=data.variables)
    attrs = {"data": data.name, "log_scale": int(data.log_scale), "unit": data.unit, "prior": prior.to_toml()}
    attrs |= {} if fit_options else {"provisional": 1}
    bands: list[xr.DataArray] = []
    faults: list[str] = []

    def so_far() -> xr.Dataset:
        done = slice(1, len(bands))
        variables = {
            "room": bands[0],
            "truth": xr.concat(bands[done], "participant"),
            "observations": (("year", "variable"), observed.to_numpy()),
            "converged": ("participant", [int(not fault) for fault in faults[done]]),
            "prior": ("participant", [own.to_toml() for own in priors[done]]),
        }
        return xr.Dataset(variables, {"participant": names[done]}, attrs)

    fits = _fits(data, priors, seed, fit_options)
    for place, name in enumerate(names):
        # Drawing every step would take a core from the fits.
        partial = so_far() if place > 1 and place.bit_count() == 1 else None
        progress(Progress(place / len(priors), f"Fitting the prior of {name}", partial))
        truth, fault = next(fits)
        bands.append(quantiles_of(truth))
        faults.append(fault)
    fits.close()
    warnings = [f"The fit for {name} {fault}" for name, fault in zip(names, faults, strict=True) if fault]
    return stamp(
        so_far(),
        COMMAND,
        stopwatch,
        inputs=data.checksums,
        settings=fit_options,
        seed=seed,
        warnings=warnings,
    )


def _fits(
    data: EnsembleData, priors: list[Prior], seed: int, options: dict[str, Any]
) -> Generator[tuple[xr.DataArray, str], None, None]:
    """The truth's draws under each prior, and what is wrong with them, if anything."""
    if not options:
        for each in ensemble.under_each(data, priors[0], priors, _PROVISIONAL_SWEEPS, seed=seed):
            yield each.truth, "" if each.chains_agree else "is unsure, since its short chains disagree."
        return
    for prior in priors:
        fitted = ensemble.fit(data, prior, seed=seed, **options)
        judged = verdict(fitted)
        yield (
            ensemble.draws_of(fitted)["truth"],
            "" if judged.converged else f"did not converge. {judged.summary}",
        )


@checks_arguments
def disagreement_table(
    result: Annotated[xr.Dataset, Holding("a comparison of participants", ("participant",))],
) -> pd.DataFrame:
    """For each stock in the last year: how far apart the participants' forecasts are, and if that matters.

    It matters if their medians differ by more than a quarter of the typical 90% band, or if the widest band
    is more than one and a half times the narrowest.
    """
    final = result["truth"].isel(year=-1).transpose("quantile", "participant", "variable")
    low, _, medians, _, high = final.to_numpy()
    widths = high - low
    shift = np.ptp(medians, axis=0) / np.median(widths, axis=0)
    ratio = widths.max(axis=0) / widths.min(axis=0)
    matters = (shift > _SHIFT_THAT_MATTERS) | (ratio > _WIDTH_RATIO_THAT_MATTERS)
    amounts = in_units(medians, bool(result.attrs["log_scale"]))
    spans = [f"{rounded(own.min(), 3)} to {rounded(own.max(), 3)}" for own in amounts.T]
    return pd.DataFrame(
        {
            "Stock": result["variable"].to_numpy(),
            f"Medians in {int(final['year'])} ({result.attrs['unit']})": spans,
            "Their gap, as a share of the band": [f"{value:.0%}" for value in shift],
            "Widest band over narrowest": [f"{value:.1f}" for value in ratio],
            "Matters": np.where(matters, "Yes", "No"),
        }
    )
