"""Questions about the production models, a food web or anything else, and the priors that they set."""

import math
from dataclasses import replace

import numpy as np

from ecocore import production
from ecocore.core import InputError, checks_arguments, suggestion
from ecocore.core.settings import Number, Whole, conform
from ecocore.elicitation.methods import elicit
from ecocore.elicitation.question import FAR, FREE, Answer, Question, rounded
from ecocore.elicitation.solving import Solution
from ecocore.elicitation.translators import is_met
from ecocore.ensemble import EnsembleData
from ecocore.production import Config, MassBalanceConfig, ProductionData

# The prior that each answer sets, in a model of one stock and in a mass-balance model.
_PARAMETERS = {
    "growth_rate": ("r", ""),
    "turnover": ("", "log_PB"),
    "stock_size": ("k", "log_B"),
    "depletion": ("depletion", "delta"),
    "yield_peak": ("shape", ""),
    "growth_surprise": ("process", "log_tau"),
    "index_error": ("observation", "log_sigma_index"),
    "catch_error": ("catch", "log_sigma_catch"),
}
_ERRORS = {
    "growth_surprise": (
        "Surprise in growth",
        "By what share does the stock rise or fall by chance in a typical year?",
        "What good and bad years add to the effects of growth and fishing.",
    ),
    "index_error": (
        "Error in the index",
        "By what share is the index typically wrong in one year?",
        "How far it strays from the stock's true ups and downs, on top of any errors stated in the data.",
    ),
    "catch_error": (
        "Error in the catch",
        "By what share is the recorded catch typically wrong in one year?",
        "Errors that may go either way. Catch that always goes unreported is not among them.",
    ),
}
BIOMASS_ERROR = "biomass_error"
_CLUE_YEARS = 5
_TITLE_LENGTH = 40


@checks_arguments
def production_questions(data: ProductionData, stock: str | None = None) -> dict[str, Question]:
    """The questions about one stock, by key. Each is to be asked `about` that stock."""
    own = data.stock(stock)
    largest, first = float(own.catch.iloc[:, 0].max()), own.years[0]
    listed = [
        Question(
            "growth_rate",
            "Growth rate",
            "How fast could the stock grow, if it were small and nobody fished it?",
            "The intrinsic growth rate r. At 0.1 the stock would double in 7 years, and at 0.7 in one year.",
            "amount",
            (0.03, 1.5),
            "per year",
        ),
        Question(
            "turnover",
            "Turnover",
            "How fast does the unfished stock replace itself?",
            "Its production over its biomass, P/B, which is also its natural death rate. At 0.2 the stock "
            "replaces itself in 5 years. The mass-balance models use this in place of a growth rate.",
            "amount",
            (0.05, 3),
            "per year",
        ),
        Question(
            "stock_size",
            "Unfished size",
            "How large would the stock be, if nobody had ever fished it?",
            "Its biomass in the long run without fishing: the carrying capacity K.",
            "amount",
            (2 * largest, 100 * largest),
            data.unit,
        ),
        Question(
            "depletion",
            "Depletion at the start",
            f"How large was the stock in {first}, as a share of its unfished size?",
            "100% means that fishing had not yet reduced it. It can be above 100% after a run of good years.",
            "share",
            (0, 1.2),
        ),
        Question(
            "yield_peak",
            "Peak of the yield",
            "At what share of its unfished size does the stock give its largest steady catch?",
            "This sets the shape of the yield curve. It is 50% in Schaefer's model and 37% in Fox's.",
            "share",
            (0.1, 0.9),
            bounds=(0.01, 0.99),
        ),
        *(
            Question(
                key,
                title,
                text,
                f"{meaning} Two years in three stay within this share.",
                "share",
                (0.01, 0.8),
            )
            for key, (title, text, meaning) in _ERRORS.items()
        ),
    ]
    return {question.key: question for question in listed}


def biomass_question() -> Question:
    """The question that sets a pedigree. Ask it `about` one group of a food web, or none, which means all."""
    return Question(
        BIOMASS_ERROR,
        "Error in a biomass",
        "By what share could the biomass in the food web be wrong?",
        "The error of the web's figure, too high or too low. Errors of up to twice your best guess are then "
        "taken as equally likely, so 25% gives a pedigree of ±50%.",
        "share",
        (0.005, 0.5),
        method="single",
    )


@checks_arguments
def free_question(
    text: str, unit: str = "", *, lower: float | None = None, upper: float | None = None, definition: str = ""
) -> Question:
    """A question about any quantity, in a `unit` and between bounds, if it has any. It sets no prior.

    >>> from ecocore import elicitation
    >>> question = elicitation.free_question("How warm will the sea be in 2050?", "°C", lower=-2)
    >>> question.describe(elicitation.Answer("free", low=9.5, best=11.2, high=13))
    '11.2 °C (9.5 to 13)'
    """
    ends = {"lower": (lower, -FAR), "upper": (upper, FAR)}
    lowest, highest = (
        far if end is None else conform(Number, end, name) for name, (end, far) in ends.items()
    )
    if not (text := " ".join(text.split())):
        raise InputError("Write the question.")
    if not -FAR <= lowest < highest <= FAR:
        raise InputError("The lower bound must lie below the upper bound, and neither can be beyond 1e100.")
    title = text if len(text) <= _TITLE_LENGTH else text[: _TITLE_LENGTH - 1] + "…"
    bounds = lowest, highest
    return Question(FREE, title, text, definition.strip(), "amount", bounds, unit.strip(), bounds=bounds)


def hidden_observation(data: EnsembleData, stock: str, year: int | None = None) -> tuple[Question, float]:
    """A question for practice on an observation, by default the latest, and its value.

    The question gives an earlier observation as a clue, and nothing in it depends on the hidden one.
    """
    if stock not in data.observations.values:
        known = list(data.observations.values)
        raise InputError(f"'{stock}' has no observations.{suggestion(stock, known)}")
    record = data.observations.values[stock].dropna()
    record = np.exp(record) if data.log_scale else record
    if len(record) < 2:
        raise InputError(f"'{stock}' needs two observations: one to hide, and one as a clue.")
    year = conform(Whole, record.index[-1] if year is None else year, "year")
    if year not in record.index[1:]:
        raise InputError(
            f"Choose an observed year of '{stock}', from {record.index[1]} to {record.index[-1]}."
        )
    earlier = record[record.index < year]
    then = max(earlier.index[earlier.index <= year - _CLUE_YEARS], default=earlier.index[0])
    clue, lower = float(earlier[then]), 0 if data.log_scale else None
    question = free_question(
        f"What was observed for {stock} in {year}?",
        data.unit,
        lower=lower,
        definition=f"In {then} it was {f'{rounded(clue, 3)} {data.unit}'.strip()}.",
    )
    reach = 2 * float(np.ptp(earlier)) or abs(clue) or 1
    limits = (clue / 5, clue * 5) if data.log_scale else (clue - reach, clue + reach)
    return replace(question, limits=limits), float(record[year])


@checks_arguments
def nearest(answer: Answer, question: Question) -> Solution:
    """What the prior that this answer sets would achieve. For a question that is not about the ensemble."""
    question.check(answer)
    if question.is_about_ensemble:
        raise InputError("This question is about the ensemble, so `solve` finds its prior.")
    achieved, met, obstacle = answer, True, ""
    if question.key in _PARAMETERS:
        centre, reach = _lognormal(answer)
        low, high = (
            _peak_at(end) if question.key == "yield_peak" else math.exp(end)
            for end in (centre - reach, centre + reach)
        )
        achieved = replace(answer, low=low, high=high)
        met = answer.low > 0 and is_met(np.log(answer.values), np.log(achieved.values))
        obstacle = "The model's prior reaches as many times above its best guess as below it."
        if question.key == "yield_peak":
            obstacle = "The model's prior on the shape cannot be so lopsided."
    elif question.key == BIOMASS_ERROR:
        achieved = elicit(question, [pedigree_for(answer) / 2]).answer(answer.question, answer.about)
        met = is_met(np.array(answer.values), np.array(achieved.values))
        obstacle = "A pedigree spreads the errors evenly, and cannot go beyond ±100%."
    message = "" if met else f"{obstacle} The nearest is {question.describe(achieved)}."
    return Solution(None, answer, achieved, met, message)


def _lognormal(answer: Answer) -> tuple[float, float]:
    """The log of the parameter at the best guess, and how far the range reaches on each side of that."""
    log = _log_shape if answer.question == "yield_peak" else math.log
    above = log(answer.high) - log(answer.best)
    below = log(answer.best) - log(answer.low) if answer.low > 0 else above
    return log(answer.best), (above + below) / 2


def _peak_at(log_shape: float) -> float:
    """B_MSY / K, which is n^(1/(1−n))."""
    return math.exp(-log_shape / math.expm1(log_shape) if log_shape else -1)


def _log_shape(peak: float) -> float:
    from scipy.optimize import brentq

    return brentq(lambda log_shape: _peak_at(log_shape) - min(peak, 0.99), -700, 10)


def pedigree_for(answer: Answer) -> float:
    return min(2 * answer.best, 1.0)


def config_with(answer: Answer, config: Config) -> Config | None:
    """A production model with the prior that this answer sets, or None if it has no such parameter."""
    name, kind = _PARAMETERS[answer.question]
    if isinstance(config, MassBalanceConfig):
        group = next((stock for stock in answer.about if stock in config.groups), config.target)
        name = f"{kind}[{group}]" * (f"{kind}[{group}]" in config.estimate)
    elif name not in production.prior_names(config):
        name = ""
    centre, reach = _lognormal(answer)
    return production.with_belief(config, name, centre - reach, centre + reach) if name else None
