"""Everything that a participant is ever sent. Nobody else's unrevealed answer enters here."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

from ecocore import InputError, elicitation, ensemble
from ecocore.elicitation import Answer, Question
from ecocore.ensemble import EnsembleData, Prior
from ecocore.ensemble.analysis import quantiles_of
from ecocore.plots import figures
from ecocore.workshop import MAX_REASON, Minutes, Participant, Round, render

SAVED = "Saved. You can change it until the reveal."
NOT_ON_DISK = "Your answer has arrived, but the facilitator's computer could not save it. Please tell them."
_FORECAST_DRAWS = 200


def stamp(minutes: Minutes) -> str:
    """Changes when the page must be redrawn, and so never while people type in an open round."""
    asked = minutes.current
    agreement = asked and minutes.agreement_on(asked.id)
    shown = asked and (asked.id, asked.status, [item.weight for item in asked.judgements], agreement)
    return hashlib.sha256(repr((minutes.id, shown)).encode()).hexdigest()[:16]


def view(minutes: Minutes, person: Participant) -> dict[str, Any]:
    asked = minutes.current
    if asked is None:
        return {"stamp": stamp(minutes), "question": None}
    revealed = minutes.revealed_like(asked)
    values = [judgement.answer.values for past in revealed for judgement in past.judgements]
    return {
        "stamp": stamp(minutes),
        "me": person.id,
        "question": asked.question,
        "stocks": asked.stocks,
        "briefing": asked.briefing,
        "round_id": asked.id,
        "round_number": asked.number,
        "is_open": asked.status == "open",
        "own": asked.judgement_of(person.id),
        "draft_key": f"{minutes.id} {person.id} {asked.id}",
        "max_reason": MAX_REASON,
        "revealed": revealed,
        "axis": figures.question_axis(asked.question, values) if values else None,
        "agreement": minutes.agreement_on(asked.id),
    }


def typed_answer(asked: Round, fields: Mapping[str, str]) -> Answer:
    """Numbers as people type them: ×1.5, 70%, or 1,5 from a keypad that has only a comma."""
    values = []
    for name in ("low", "best", "high"):
        text = fields[name].strip().lstrip("×xX").rstrip("%×xX").replace(" ", "")
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
            raise InputError(f"Write {text} without a comma, or with a point if it has decimals.")
        try:
            values.append(float(text.replace(",", ".")) / asked.question.typed_scale)
        except ValueError:
            raise InputError("Give a number for the low end, the high end and the best guess.") from None
    low, best, high = values
    answer = Answer(asked.question.key, low, best, high, asked.about, asked.horizon)
    asked.question.check(answer)
    return answer


def meaning(question: Question, answer: Answer, prior: Prior, data: EnsembleData) -> str:
    solution = elicitation.solve(answer, prior, data)
    subject: dict[str, Any] = {"about": answer.about, "horizon": answer.horizon}
    return render(
        "room_meaning.html",
        question=question,
        solution=solution,
        consequence=elicitation.consequence(solution.prior, data, answer.question, **subject),
        axis=figures.question_axis(question, [answer.values, solution.achieved.values]),
    )


def forecast(answer: Answer, prior: Prior, data: EnsembleData) -> str:
    solved = elicitation.solve(answer, prior, data).prior
    drawn = ensemble.sample_prior(data, solved, draws=_FORECAST_DRAWS, workers=1)
    bands = quantiles_of(ensemble.draws_of(drawn)["truth"])
    # The bands of earlier years would give the observations away.
    bands = bands.sel(year=bands["year"] > data.observations.values.index.max())
    if bands.sizes["year"] < 2:
        return ""
    bands = bands.sel(variable=list(answer.about or data.variables))
    return render(
        "room_forecast.html",
        panels=figures.prior_without_data(bands, figures.stocks_of(data)),
        sentences=elicitation.read_back(bands, data),
        # Only the names: the warnings themselves quote observations.
        absurd=set(elicitation.absurdities(bands, data)),
    )
