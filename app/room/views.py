"""Everything that a participant is ever sent. Nobody else's unrevealed answer enters here."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ecocore import InputError, elicitation, ensemble
from ecocore.elicitation import Answer, Elicited, Question
from ecocore.ensemble import EnsembleData, Prior
from ecocore.plots import figures
from ecocore.workshop import MAX_REASON, Minutes, Participant, Round, practice_verdict, render

SAVED = "Saved. You can change it until the reveal."
NOT_ON_DISK = "Your answer has arrived, but the facilitator's computer could not save it. Please tell them."
_FORECAST_SWEEPS = 48


def stamp(minutes: Minutes) -> str:
    """Changes when the page must be redrawn, and so never while people type in an open round."""
    if ballot := minutes.current_ballot:
        return _hashed(minutes.id, "ballot", ballot.id, ballot.status, len(minutes.choices) * ballot.revealed)
    asked = minutes.current
    agreement = asked and minutes.agreement_on(asked.id)
    shown = asked and (asked.id, asked.status, [item.weight for item in asked.judgements], agreement)
    return _hashed(minutes.id, shown)


def _hashed(*shown: object) -> str:
    return hashlib.sha256(repr(shown).encode()).hexdigest()[:16]


def view(minutes: Minutes, person: Participant) -> dict[str, Any]:
    if ballot := minutes.current_ballot:
        return {
            "stamp": stamp(minutes),
            "ballot": ballot,
            "own": ballot.ranking_of(person.id),
            "choice": next((each for each in minutes.choices[-1:] if each.made >= ballot.opened), None),
            "draft_key": f"{minutes.id} {person.id} ballot {ballot.id}",
            "max_reason": MAX_REASON,
        }
    asked = minutes.current
    if asked is None:
        return {"stamp": stamp(minutes), "question": None}
    question, revealed, own = asked.question, minutes.revealed_like(asked), asked.judgement_of(person.id)
    values = [judgement.answer.values for past in revealed for judgement in past.judgements]
    truths = [past.truth for past in revealed if past.truth is not None]
    fields, shown = elicitation.fields_of(question), own and (own.elicited or question.method == "range")
    given = (own.elicited.given if own.elicited else own.answer.values) if own and shown else ()
    typed = (f"{number * _scale(question):.10g}" for number in given)
    return {
        "stamp": stamp(minutes),
        "me": person.id,
        "question": question,
        "caption": asked.caption,
        "briefing": asked.briefing,
        "round_id": asked.id,
        "is_open": asked.status == "open",
        "own": own,
        "fields": sorted(fields, key=lambda field: field.turn),
        "typed": dict(zip((field.name for field in fields), typed, strict=False)),
        "how": elicitation.HOW_TO_ANSWER[question.method],
        "most_chips": elicitation.MOST_CHIPS,
        "draft_key": f"{minutes.id} {person.id} {asked.id}",
        "max_reason": MAX_REASON,
        "revealed": revealed,
        "axis": figures.question_axis(question, values, truths) if values else None,
        "agreement": minutes.agreement_on(asked.id),
        "truth": asked.truth,
        "own_score": minutes.practice_score(person.id),
        "verdict": practice_verdict(*minutes.practice_score()),
    }


def _scale(question: Question) -> float:
    return 1 if question.method == "chips" else question.typed_scale


def as_range(question: Question) -> Question:
    """Any question can also be answered, and is agreed, as a best guess and a range."""
    return replace(question, method="range", bins=())


def typed_numbers(question: Question, texts: Mapping[str, str]) -> list[float]:
    """Numbers as people type them: ×1.5, 70%, or 1,5 from a keypad that has only a comma."""
    numbers = []
    for field in elicitation.fields_of(question):
        text = "".join(texts[field.name].split()).lstrip("×xX").rstrip("%×xX").replace("−", "-")
        if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", text):
            raise InputError(f"Write {text} without a comma, or with a point if it has decimals.")
        try:
            numbers.append(
                float(text.replace(",", ".") or "0" * (question.method == "chips")) / _scale(question)
            )
        except ValueError:
            raise InputError(f"Give a number for “{field.label}”.") from None
    return numbers


def answer_of(asked: Round, elicited: Elicited) -> Answer:
    return elicited.answer(asked.question.key, asked.about, asked.horizon)


def meaning(asked: Round, elicited: Elicited, prior: Prior, data: EnsembleData) -> str:
    question, answer, consequence = asked.question, answer_of(asked, elicited), ""
    if question.is_about_ensemble:
        solution = elicitation.solve(answer, prior, data)
        subject: dict[str, Any] = {"about": answer.about, "horizon": answer.horizon}
        consequence = elicitation.consequence(solution.prior, data, answer.question, **subject)
    else:
        solution = elicitation.nearest(answer, question)
    own = elicitation.Pool(question, (answer,), (1.0,), (elicited.fit,))
    return render(
        "room_meaning.html",
        question=question,
        elicited=elicited,
        own=own,
        feedback=elicitation.feedback(question, own, elicited),
        solution=solution,
        sets_a_prior=question.key != elicitation.FREE and elicited.method != "single",
        consequence=consequence,
        axis=figures.question_axis(question, answer.values, solution.achieved.values),
    )


@lru_cache(maxsize=1)
def _under_the_rooms_prior(data: EnsembleData, prior_file: str) -> ensemble.Provisional:
    """Everyone's chains start from these, and so never from another person's answer."""
    return ensemble.provisional(data, Prior.from_toml(prior_file))


def forecast(answer: Answer, prior: Prior, data: EnsembleData) -> str:
    # The bands of earlier years would give the observations away.
    years = [year for year in data.years if year > data.observations.values.index.max()]
    if len(years) < 2 or not ensemble.is_quick(data):
        return ""
    solved, start = (
        elicitation.solve(answer, prior, data).prior,
        _under_the_rooms_prior(data, prior.to_toml()),
    )
    truth = ensemble.provisional(data, solved, _FORECAST_SWEEPS, start=start).truth
    bands = ensemble.quantiles_of(truth.sel(year=years, variable=list(answer.about or data.variables)))
    return render(
        "room_forecast.html",
        panels=figures.forecast_without_data(bands, figures.stocks_of(data)),
        sentences=elicitation.read_back(bands, data),
        # Only the names: the warnings themselves quote observations.
        absurd=set(elicitation.absurdities(bands, data)),
    )
