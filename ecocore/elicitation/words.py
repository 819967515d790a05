"""A prior read back in words, and checked against the observed record."""

import numpy as np
import xarray as xr
from scipy.special import chdtri, stdtrit

from ecocore.core import InputError, checks_arguments
from ecocore.elicitation.methods import Elicited
from ecocore.elicitation.pooling import Pool
from ecocore.elicitation.question import PROBABILITIES, Question, rounded
from ecocore.elicitation.solving import implied, question_for
from ecocore.elicitation.translators import Subject
from ecocore.ensemble import SIMULATOR_LED, EnsembleData, Prior, check_year

_ABSURD_FACTOR = 100


def _amount(value: float, data: EnsembleData) -> str:
    return f"{rounded(float(np.exp(min(value, 700))) if data.log_scale else value)} {data.unit}".strip()


def _band(truth: xr.DataArray, year: int | None) -> tuple[int, dict[str, np.ndarray]]:
    """The year, by default the last, and each variable's 5%, 50% and 95% points in it."""
    if not {"year", "variable"} <= set(truth.dims):
        raise InputError("must have the dimensions year and variable.", place="truth")
    year = check_year(year, truth)
    final = truth.sel(year=year).transpose(..., "variable")
    if "quantile" in final.dims:
        points = final.sel(quantile=list(PROBABILITIES), method="nearest", tolerance=1e-6).to_numpy()
    else:
        points = np.quantile(final.to_numpy().reshape(-1, final.sizes["variable"]), PROBABILITIES, axis=0)
    return year, dict(zip(final["variable"].to_numpy().tolist(), points.T, strict=True))


@checks_arguments
def read_back(truth: xr.DataArray, data: EnsembleData, *, year: int | None = None) -> dict[str, str]:
    """A sentence for each variable on its 5%, 50% and 95% points in `year`, by default the last.

    `truth` is on the model's scale, with dimensions year and variable, and either draws or quantiles.
    """
    year, bands = _band(truth, year)
    return {
        name: f"There is a 1 in 20 chance that {name} exceeds {_amount(high, data)} in {year}, and the same "
        f"that it is below {_amount(low, data)}. The middle is {_amount(middle, data)}."
        for name, (low, middle, high) in bands.items()
    }


@checks_arguments
def absurdities(truth: xr.DataArray, data: EnsembleData) -> dict[str, str]:
    """A warning for each variable whose 5% to 95% band in the last year is absurd beside its observations.

    Absurd is 100 times the highest or a hundredth of the lowest value on record (for data that are not logs,
    beyond the record by 100 times its largest magnitude), or a forecast ten or more years out whose band is
    narrower than an ordinary year's change. `truth` is as for `read_back`.
    """
    year, bands = _band(truth, None)
    observed = data.observations.values.reindex(columns=list(bands))
    years_ahead = year - observed.index.max()
    found = {}
    for name, (low, _, high) in bands.items():
        record = observed[name].dropna().to_numpy()
        if not record.size:
            continue
        margin = np.log(_ABSURD_FACTOR) if data.log_scale else _ABSURD_FACTOR * np.abs(record).max()
        opening = f"This prior gives a 1 in 20 chance that {name}"
        if not high <= record.max() + margin:
            highest = f"The most ever observed is {_amount(record.max(), data)}."
            found[name] = f"{opening} exceeds {_amount(high, data)} in {year}. {highest}"
        elif low < record.min() - margin:
            lowest = f"The least ever observed is {_amount(record.min(), data)}."
            found[name] = f"{opening} is below {_amount(low, data)} in {year}. {lowest}"
        elif years_ahead >= 10 and record.size > 2 and high - low < np.median(np.abs(np.diff(record))):
            found[name] = f"This prior claims to know {name} in {year} to within less than one year's change."
    return found


@checks_arguments
def consequence(
    prior: Prior, data: EnsembleData, key: str, *, about: tuple[str, ...] = (), horizon: int = 10
) -> str:
    """One worked example of what a prior says about a question. It needs no fit and quotes no data."""
    answer = implied(prior, data, key, about=about, horizon=horizon)
    question = question_for(data, key, horizon)
    _, typical, _ = question.to_size(answer.values)
    centre = float(np.log(1e5) if data.log_scale else 10 ** np.round(np.log10(question.limits[1] / 10)))
    example = _amount(centre, data)

    def between(size: float) -> str:
        return f"between {_amount(centre - size, data)} and {_amount(centre + size, data)}"

    if key == "concordance":
        return (
            f"Of 20 models too high for one stock, about {round(20 * answer.best)} would be too high "
            f"for the other as well; it could be {round(20 * answer.low)} or {round(20 * answer.high)}."
        )
    if question.unit == "years":
        carried = (answer.best - 1) / (answer.best + 1)
        if carried < 0:
            return f"At the best guess, {-carried:.0%} of this year's error comes back reversed next year."
        return (
            f"At the best guess, {carried:.0%} of this year's error is still there next year, and "
            f"{carried**5:.0%} after five years."
        )
    if key == "shared_bias":
        # Nine times in ten a normal error is within 1.645 sd, and half the time within 0.674 sd.
        nine_in_ten = between(typical * 1.645 / 0.674)
        return f"If all the models agreed on {example}, the real stock would be {nine_in_ten}, 9 times in 10."
    if key == "stock_movement" and prior.structure != SIMULATOR_LED:
        df = Subject(prior, data, about, horizon).resolved.truth.step_covariance.df
        freedom = df - len(data.variables) + 1
        # The change is Student's t, and the typical size was worked out at the median variance.
        scale = typical / 0.674 * np.sqrt(chdtri(freedom, 0.5) / freedom)
        nine_in_ten = between(scale * stdtrit(freedom, 0.95))
        return f"A stock of {example} would be {nine_in_ten} after {horizon} years, 9 times in 10."
    opening = {
        "model_gap": f"Where one model settles at {example}, another would settle",
        "model_wander": f"Where a model would usually say {example}, it would say",
        "shared_wander": f"Where the models would usually agree on {example}, they would agree on",
        "stock_movement": f"After {horizon} years, a stock of {example} would be",
    }[key]
    return f"{opening} {between(typical)} half the time, at the best guess."


def feedback(question: Question, own: Pool, elicited: Elicited) -> str:
    """What one person's answer implies that they did not say, by which they can check it.

    `own` is the pool of that answer alone.
    """
    family = f"A {elicited.fit.family} curve fits your answer best. " if elicited.fit else ""
    if elicited.method == "range":
        below, above = question.format_all(own._quantiles([0.25, 0.75]))
        return f"Your answer gives an even chance that it lies between {below} and {above}."
    low, best, high = question.format_all(elicited.values)
    tails = f"1 chance in 20 that it is below {low}, and the same that it is above {high}"
    if elicited.method == "single":
        return f"With that best guess, the model gives {tails}."
    return f"{family}It gives {tails}." + f" Its middle is {best}." * (elicited.method == "chips")
