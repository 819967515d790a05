"""The agenda: the plain questions, ranked by how far plausible answers move the fitted forecast."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr

from ecocore import ensemble
from ecocore.core import (
    LEVELS,
    InputError,
    OnProgress,
    Progress,
    checks_arguments,
    ignore_progress,
    limits,
    listed,
    suggestion,
)
from ecocore.elicitation.methods import elicit
from ecocore.elicitation.question import PROBABILITIES, Answer, Question, questions
from ecocore.elicitation.solving import solve_all
from ecocore.ensemble import EnsembleData, Prior
from ecocore.results import Holding, Stopwatch, stamp

AGENDA = "ensemble agenda"
Agenda = Annotated[xr.Dataset, Holding("an agenda", ("effect",))]
# A low and a high best guess that a modeller of fish stocks might give, as factors, years or chances. The
# questions that most often matter come first.
_PLAUSIBLE = {
    "shared_memory": (2, 12),
    "model_memory": (2, 12),
    "stock_movement": (1.5, 4),
    "shared_wander": (1.08, 1.4),
    "model_wander": (1.08, 1.4),
    "shared_bias": (1.3, 3),
    "model_gap": (1.3, 3),
    "concordance": (0.5, 0.75),
}
_LASTING = ("shared_bias", "model_gap")
# The range round such a guess: from half its size to double, or so many points of a chance on each side.
_RANGE, _CHANCE_RANGE = np.array([0.5, 1, 2]), np.array([-0.15, 0, 0.15])
# A question is settled unless the band's edges move by this share of its width, beyond the noise.
SETTLED_BELOW = 0.15
_NOISE_IN_ERRORS = 2
# Nor is it settled if they seem to move by this much, and the noise is too large to tell.
_NEVER_SETTLED = 0.25


def usual_order(keys: list[str]) -> list[str]:
    """For data that have no agenda yet."""
    return [key for key in _PLAUSIBLE if key in keys]


def plausible_answers(data: EnsembleData, question: Question, side: int) -> list[Answer]:
    """The low (0) or high (1) answer. In the data's own unit, each variable has one to its own scale."""
    key, guess = question.key, _PLAUSIBLE[question.key][side]

    def around(size: float, *about: str) -> Answer:
        if question.method == "single":
            return elicit(question, question.from_size([size]).tolist()).answer(key, about)
        sizes = size + _CHANCE_RANGE if question.unit == "chance" else size * _RANGE
        low, best, high = question.from_size(sizes)
        return Answer(key, low, best, high, about)

    if question.unit != "amount":
        return [around(float(question.to_size(guess)))]
    sizes = np.log(guess) * ensemble.error_units(data)[key not in _LASTING]
    return [around(float(np.median(sizes))), *map(around, sizes, data.variables if len(sizes) > 1 else ())]


@checks_arguments
def agenda(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    stock: str | None = None,
    year: int | None = None,
    draws: int = 200,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Fit `prior` briefly with a low and a high plausible answer to each question, and compare the two.

    `agenda_table` ranks the questions, by default for this `stock` and `year`, or else for whichever stock
    moves most in the last year. By (question, year, variable), the result holds:

    - `shift`, the change in the median, as a share of the 90% band, and `width_ratio`, that in its width;
    - `effect`, |shift| plus half the relative change in width, which is how far an edge of the band moves;
    - `error`, the Monte Carlo standard error of `effect`, by leaving out each chain in turn.

    `truth` has the quantiles under each `answer`, on the model's scale. Each of the eight chains of a fit
    makes this many `draws`, so more of them lessen the error.
    """
    prior, asked = prior or Prior(), questions(data)
    _check_focus(stock, year, data.variables, data.years)
    replace(limits.SWEEPS, least=10).check(draws, "draws")
    keys = usual_order(list(asked))
    answers = [plausible_answers(data, asked[key], side) for key in keys for side in (0, 1)]
    priors = [solve_all(own, prior, data)[0] for own in answers]
    progress(Progress(None, "Preparing the sampler"))
    ensemble.warm_up()
    stopwatch, bands, without_a_chain, agree = Stopwatch(), [], [], []
    for done, fitted in enumerate(
        ensemble.under_each(data, prior, priors, draws, seed=seed, workers=workers), 1
    ):
        truth = fitted.truth
        bands.append(ensemble.quantiles_of(truth).to_numpy())
        others = (truth.drop_isel(chain=chain) for chain in range(len(truth)))
        without_a_chain.append([ensemble.quantiles_of(rest, PROBABILITIES).to_numpy() for rest in others])
        agree.append(fitted.chains_agree)
        progress(Progress(done / len(priors), f"Trying answers to “{asked[keys[(done - 1) // 2]].title}”"))

    pairs, partial = (np.reshape(x, (len(keys), 2, *np.shape(x)[1:])) for x in (bands, without_a_chain))
    shift, ratio, effect = _contrast(pairs[:, :, ::2])
    error = _contrast(partial)[2].std(axis=1) * np.sqrt(partial.shape[2] - 1)
    cell = ("question", "year", "variable")
    guesses = [
        [asked[key].format(answers[2 * n + side][0].best) for side in (0, 1)] for n, key in enumerate(keys)
    ]
    found = xr.Dataset(
        {
            "truth": (("question", "answer", "quantile", "year", "variable"), pairs),
            **{
                name: (cell, x)
                for name, x in (
                    ("shift", shift),
                    ("width_ratio", ratio),
                    ("effect", effect),
                    ("error", error),
                )
            },
            "title": ("question", [asked[key].title for key in keys]),
            "best_guess": (("question", "answer"), guesses),
        },
        {
            "question": keys,
            "answer": ["low", "high"],
            "quantile": list(LEVELS),
            "year": np.array(data.years),
            "variable": data.variables,
        },
        ensemble.about(data)
        | {"stock": stock or "", "year": int(year or data.years[-1]), "prior": prior.to_toml()},
    )
    unsteady = [f"“{asked[key].title}”" for n, key in enumerate(keys) if not all(agree[2 * n : 2 * n + 2])]
    warnings = (
        [f"The short chains disagreed for {listed(unsteady, len(keys))}, so the order is uncertain."]
        if unsteady
        else []
    )
    settings = {"prior": prior.to_record(), "stock": stock, "year": year and int(year), "draws": int(draws)}
    return stamp(
        found,
        AGENDA,
        stopwatch,
        inputs=data.checksums,
        settings=settings,
        seed=seed,
        warnings=[*data.notes, *warnings],
    )


def _contrast(bands: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shift, ratio of widths and effect, from (question, answer, ..., 5% 50% 95%, year, variable)."""
    lower, median, upper = np.moveaxis(bands, (-3, 1), (0, 1))
    widths = upper - lower
    shift, widening = ((high - low) / widths.mean(axis=0) for low, high in (median, widths))
    return shift, widths[1] / widths[0], np.abs(shift) + np.abs(widening) / 2


def _check_focus(stock: str | None, year: int | None, stocks: list[str], years: range) -> None:
    if stock and stock not in stocks:
        raise InputError(f"'{stock}' is not a stock in these data.{suggestion(stock, stocks)}", place="stock")
    if year is not None and year not in years:
        raise InputError(
            f"the data run from {years[0]} to {years[-1]}, so {year} has no forecast.", place="year"
        )


@checks_arguments
def agenda_table(result: Agenda, *, stock: str | None = None, year: int | None = None) -> pd.DataFrame:
    """A row for each question, with the most important first. An empty `stock` means whichever moves most.

    `importance` is the effect less twice its Monte Carlo error. A question is `settled` if that is below
    0.15, and the effect itself below 0.25.
    """
    stocks, years = result["variable"].values.tolist(), result["year"].values
    _check_focus(stock, year, stocks, range(years[0], years[-1] + 1))
    stock, year = result.attrs["stock"] if stock is None else stock, year or result.attrs["year"]
    cells = result[["title", "shift", "width_ratio", "effect", "error"]].sel(
        year=year, variable=[stock] if stock else stocks
    )
    table = cells.to_dataframe().reset_index().rename(columns={"variable": "stock"})
    table["importance"] = table["effect"] - _NOISE_IN_ERRORS * table["error"]
    table = table.sort_values("importance", ascending=False, kind="stable").drop_duplicates("question")
    guesses = (
        result["best_guess"].sel(question=table["question"].tolist()).transpose("answer", ...).to_numpy()
    )
    table = table.assign(
        importance=table["importance"].clip(0),
        settled=(table["importance"] < SETTLED_BELOW) & (table["effect"] < _NEVER_SETTLED),
        low_answer=guesses[0],
        high_answer=guesses[1],
    )
    columns = (
        "question title importance settled stock year low_answer high_answer shift width_ratio effect error"
    )
    return table[columns.split()].reset_index(drop=True)


def weight_in_words(table: pd.DataFrame, key: str) -> str:
    """What an `agenda_table` says of one question."""
    row = table.set_index("question").loc[key]
    if row["settled"]:
        return "The data have settled this. Plausible answers hardly move the fitted forecast."
    if row["importance"] < SETTLED_BELOW:
        return "This may matter. The fits were too short to be sure."
    moved = f"the forecast of {row['stock']} in {row['year']} by {row['effect']:.0%} of its band"
    return f"This matters. Plausible answers move {moved}."
