"""From answers to a prior, and from a prior back to answers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from ecocore.core import Displayed, InputError, checks_arguments
from ecocore.elicitation.concordance import SharedSign
from ecocore.elicitation.movement import MovementAboutConsensus, StockMovement
from ecocore.elicitation.question import (
    QUESTION_KEYS,
    Answer,
    Question,
    answer_table,
    check_subject,
    questions,
)
from ecocore.elicitation.translators import (
    ErrorSize,
    Memory,
    SharedBias,
    Subject,
    Translator,
    is_met,
)
from ecocore.ensemble import SIMULATOR_LED, EnsembleData, Prior

_TRANSLATORS: dict[str, Translator] = {
    "shared_bias": SharedBias(),
    "model_gap": ErrorSize("individual_long_term", multiple=2),
    "model_memory": Memory("individual_short_term"),
    "model_wander": ErrorSize("individual_short_term"),
    "shared_memory": Memory("shared_short_term"),
    "shared_wander": ErrorSize("shared_short_term"),
    "concordance": SharedSign(),
    "stock_movement": StockMovement(),
}
_LESS_MOVEMENT = "The stock wanders about the models, and another answer says that it moves less than this."


@dataclass(frozen=True)
class Solution(Displayed):
    """The prior nearest to an answer, and what it achieves. Unless `met`, `message` says why not.

    `prior` is the ensemble's, and is None for a question about anything else.
    """

    prior: Any
    asked: Answer
    achieved: Answer
    met: bool
    message: str

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = answer_table([self.asked, self.achieved]).set_axis(["asked", "achieved"])
        return f"{self.asked.question}, {'met' if self.met else 'not met'}", table


def _translator(key: str, prior: Prior) -> Translator:
    is_led = key == "stock_movement" and prior.structure == SIMULATOR_LED
    return MovementAboutConsensus() if is_led else _TRANSLATORS[key]


def question_for(data: EnsembleData, key: str, horizon: int) -> Question:
    offered = questions(data, horizon=horizon)
    if key not in QUESTION_KEYS:
        raise InputError(f"The question '{key}' is not about the ensemble.")
    if key not in offered:
        raise InputError("This question needs at least two stocks.")
    return offered[key]


@checks_arguments
def implied(
    prior: Prior, data: EnsembleData, key: str, *, about: tuple[str, ...] = (), horizon: int = 10
) -> Answer:
    """The answer that a prior of any family gives to the question with this key: the reverse of `solve`.

    If the stocks asked about have different priors, the answer is for one of them picked at random.
    """
    check_subject(key, about, horizon)
    question = question_for(data, key, horizon)
    sizes = _translator(key, prior).sizes(Subject(prior, data, about, horizon))
    return Answer(key, *question.parted(*question.from_size(sizes)), about, horizon)


@checks_arguments
def solve(answer: Answer, prior: Prior, data: EnsembleData) -> Solution:
    """Change the part of `prior` that the answer's question sets, so that it gives that answer.

    The best guess is matched first, and then the range by least squares. The answer is `met` if all three
    values are within a tenth of the asked range, with factors compared as logs.

    >>> from ecocore import elicitation, ensemble
    >>> answer = elicitation.Answer("model_gap", low=1.2, best=1.5, high=2.5)
    >>> solution = elicitation.solve(answer, ensemble.Prior(), ensemble.example())
    >>> solution.met, solution.prior.individual_long_term.variance.family
    (True, 'inverse_gamma')

    Source: fitting to elicited quantiles, as in O'Hagan et al. (2006), Uncertain Judgements.
    """
    question = question_for(data, answer.question, answer.horizon)
    translator = _translator(answer.question, prior)
    question.check(answer)
    subject, target = Subject(prior, data, answer.about, answer.horizon), question.to_size(answer.values)
    solved = prior.updated(translator.changes(subject, target))
    return _judged(answer, solved, data, partial(translator.obstacle, subject))


def _judged(answer: Answer, prior: Prior, data: EnsembleData, obstacle: Callable[..., str]) -> Solution:
    question = question_for(data, answer.question, answer.horizon)
    achieved = implied(prior, data, answer.question, about=answer.about, horizon=answer.horizon)
    target, reached = question.to_size(answer.values), question.to_size(achieved.values)
    if is_met(target, reached):
        return Solution(prior, answer, achieved, True, "")
    nearest = f"The nearest is {question.describe(achieved)}."
    message = f"No prior can meet this answer. {obstacle(target, reached)} {nearest}"
    return Solution(prior, answer, achieved, False, message)


@checks_arguments
def solve_all(answers: Iterable[Answer], prior: Prior, data: EnsembleData) -> tuple[Prior, list[Solution]]:
    """Solve several answers in turn, and give the final prior with each answer's solution.

    Memory goes before wandering, which depends on it, and all stocks before one stock.
    """
    solutions = []
    order = {key: place for place, key in enumerate(QUESTION_KEYS)}
    for answer in sorted(answers, key=lambda item: (order.get(item.question, 0), len(item.about))):
        solutions.append(solve(answer, prior, data))
        before, prior = prior, solutions[-1].prior
        if answer.question == "stock_movement" and prior.shared_short_term != before.shared_short_term:
            solutions = [
                _judged(each.asked, prior, data, lambda *sizes: _LESS_MOVEMENT)
                if each.asked.question == "shared_wander"
                else each
                for each in solutions
            ]
    return prior, solutions
