"""Checks what people say in a meeting, and writes it as rows of the workshop's tables."""

import json
from dataclasses import asdict, replace
from sqlite3 import Connection

import numpy as np

from ecocore.core import InputError
from ecocore.core.records import checksum
from ecocore.core.settings import Number, conform
from ecocore.elicitation import FREE, Answer, Elicited, Question, check_subject
from ecocore.workshop.limits import (
    MAX_NAME,
    MAX_PARTICIPANTS,
    MAX_QUESTION,
    MAX_REASON,
    MAX_UNIT,
    clean_text,
)
from ecocore.workshop.minutes import Participant, Prepared, Round
from ecocore.workshop.storage.record import Workshop, now


def insert(workshop: Workshop, table: str, *values: object) -> int:
    """Add a row under the next id, and return that."""
    with workshop.writing() as file:
        statement = f"INSERT INTO {table} VALUES (NULL{', ?' * len(values)})"
        return file.execute(statement, plain_values(values)).lastrowid or 0


def plain_values(values: tuple[object, ...]) -> list[object]:
    """SQLite would take a numpy integer for bytes, which match no id."""
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def token_digest(token: str) -> str:
    return checksum(token.encode(errors="replace"))


def _clean_name(name: str) -> str:
    return " ".join(clean_text(name, "name", MAX_NAME, required=True).split())


def person_named(workshop: Workshop, name: str) -> Participant | None:
    folded = _clean_name(name).casefold()
    return next((person for person in workshop.minutes.present if person.name.casefold() == folded), None)


def add_participant(workshop: Workshop, name: str, token_sha256: str | None) -> int:
    with workshop.writing():
        if len(workshop.minutes.present) >= MAX_PARTICIPANTS:
            raise InputError(f"The room is full: it holds {MAX_PARTICIPANTS} participants.")
        if person_named(workshop, name):
            raise InputError("Someone has joined under that name already. Add an initial to yours.")
        return insert(workshop, "participants", _clean_name(name), now(), None, token_sha256)


def checked_question(
    question: Question, about: tuple[str, ...], horizon: int, briefing: str, truth: float | None
) -> Prepared:
    check_subject(question.key, about, horizon)
    if question.key == FREE:
        question = replace(
            question,
            text=clean_text(question.text, "question", MAX_QUESTION, required=True),
            title=clean_text(question.title, "question", MAX_QUESTION),
            definition=clean_text(question.definition, "definition", MAX_REASON),
            amount_unit=clean_text(question.amount_unit, "unit", MAX_UNIT),
        )
    if truth is not None:
        truth, (lowest, highest) = conform(Number, truth, "truth"), question.domain
        if question.key != FREE:
            raise InputError("Only a free question can be asked for practice.")
        if not lowest <= truth <= highest:
            raise InputError("The true value lies outside the question's bounds.")
    horizon = horizon if question.key == "stock_movement" else Answer.horizon
    return Prepared(0, question, about, horizon, clean_text(briefing, "briefing", MAX_REASON), truth)


def subject_columns(asking: Prepared) -> tuple[str, str, int]:
    return json.dumps(asdict(asking.question)), json.dumps(asking.about), asking.horizon


def as_range(*values: float) -> Elicited:
    return Elicited("range", values, values)


def store_judgement(file: Connection, asked: Round, person: int, elicited: Elicited, reason: str) -> None:
    if asked.status != "open":
        raise InputError("This round has closed, so the answer was not saved.")
    answer = elicited.answer(asked.question.key, asked.about, asked.horizon)
    asked.question.check(answer)
    fitted = elicited.fit and json.dumps(asdict(replace(elicited, advice=())))
    file.execute(
        "REPLACE INTO judgements (round, participant, low, best, high, reason, made, elicited)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (asked.id, person, *answer.values, clean_text(reason, "reason", MAX_REASON), now(), fitted),
    )
