"""Who said what, as one immutable snapshot of a workshop file."""

import json
import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from ecocore.core import Displayed, InputError, counted
from ecocore.elicitation import Answer, Pool, Question, pool


@dataclass(frozen=True)
class Participant:
    """`token_sha256` is None for someone whose answers the facilitator types in."""

    id: int
    name: str
    joined: str
    removed: str | None
    token_sha256: str | None


@dataclass(frozen=True)
class Judgement:
    """One person's answer in one round. `label` is what others may call them: a name, or an alias."""

    participant: int
    label: str
    answer: Answer
    reason: str
    weight: float
    made: str


@dataclass(frozen=True)
class Round(Displayed):
    """One asking of a question. `judgements` stays empty until the reveal; `sealed` is for their authors."""

    id: int
    question: Question
    about: tuple[str, ...]
    horizon: int
    number: int
    briefing: str
    opened: str
    status: Literal["open", "named", "anonymous", "withdrawn"]
    sealed: tuple[Judgement, ...]

    @property
    def revealed(self) -> bool:
        return self.status in ("named", "anonymous")

    @property
    def judgements(self) -> tuple[Judgement, ...]:
        return self.sealed if self.revealed else ()

    @property
    def answered(self) -> set[int]:
        return {judgement.participant for judgement in self.sealed}

    @property
    def topic(self) -> tuple[str, frozenset[str], int]:
        """Equal for rounds that ask the same thing."""
        return self.question.key, frozenset(self.about), self.horizon

    @property
    def stocks(self) -> str:
        return " and ".join(self.about) or "all stocks"

    @property
    def heading(self) -> str:
        return f"{self.question.title}, for {self.stocks}: round {self.number}"

    @property
    def pool(self) -> Pool:
        answers = [judgement.answer for judgement in self.judgements]
        return pool(answers, self.question, [judgement.weight for judgement in self.judgements])

    def judgement_of(self, participant: int) -> Judgement | None:
        return next((judgement for judgement in self.sealed if judgement.participant == participant), None)

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = {judgement.label: judgement.answer.values for judgement in self.judgements}
        table = pd.DataFrame(rows, index=["low", "best", "high"]).T
        return f"{self.heading} ({self.status}, {counted(len(self.sealed), 'answer')})", table


@dataclass(frozen=True)
class Agreement:
    """A prior that the room accepted. Without a round, it was set directly and has no answers."""

    round: int | None
    asked: Answer | None
    achieved: Answer | None
    shortfall: str
    prior: dict[str, Any]
    rationale: str
    made: str


@dataclass(frozen=True)
class Note:
    id: int
    text: str
    made: str


@dataclass(frozen=True)
class Pin:
    """A chart as it stood. `picture` (PNG) and `numbers` (CSV) are checksums for `Workshop.blob`."""

    id: int
    title: str
    caption: str
    reading: str
    picture: str
    numbers: str | None
    made: str


@dataclass(frozen=True)
class Minutes(Displayed):
    """Everything in a workshop but its pages' state. Times are ISO 8601, in UTC."""

    id: str
    title: str
    created: str
    link_number: int
    participants: tuple[Participant, ...]
    rounds: tuple[Round, ...]
    agreements: tuple[Agreement, ...]
    notes: tuple[Note, ...]
    pins: tuple[Pin, ...]

    @property
    def present(self) -> list[Participant]:
        return [person for person in self.participants if not person.removed]

    @property
    def current(self) -> Round | None:
        """The round that the room is looking at."""
        return self.rounds[-1] if self.rounds and self.rounds[-1].status != "withdrawn" else None

    def round(self, round_id: int) -> Round:
        for candidate in self.rounds:
            if candidate.id == round_id:
                return candidate
        raise InputError("There is no such round.")

    def revealed_like(self, other: Round) -> list[Round]:
        return [past for past in self.rounds if past.topic == other.topic and past.revealed]

    def agreement_on(self, round_id: int) -> Agreement | None:
        return next((item for item in reversed(self.agreements) if item.round == round_id), None)

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = {asked.id: (asked.heading, asked.status, len(asked.sealed)) for asked in self.rounds}
        table = pd.DataFrame(rows, index=["question", "status", "answers"]).T
        return f"{self.title}, with {counted(len(self.present), 'participant')}", table


def read_minutes(connection: sqlite3.Connection) -> Minutes:
    def rows(table: str) -> list[sqlite3.Row]:
        return connection.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()

    participants = tuple(Participant(**row) for row in rows("participants"))
    names = {person.id: person.name for person in participants}
    by_round = defaultdict(list)
    for row in rows("judgements"):
        by_round[row["round"]].append(row)
    (workshop,) = rows("workshop")
    return Minutes(
        **workshop,
        participants=participants,
        rounds=tuple(_round(row, by_round[row["id"]], names) for row in rows("rounds")),
        agreements=tuple(map(_agreement, rows("agreements"))),
        notes=tuple(Note(**row) for row in rows("notes")),
        pins=tuple(Pin(**row) for row in rows("pins")),
    )


def _round(row: sqlite3.Row, judged: list[sqlite3.Row], names: dict[int, str]) -> Round:
    wording = json.loads(row["question"])
    question = Question(**{**wording, "limits": tuple(wording["limits"])})
    about = tuple(json.loads(row["about"]))
    judgements = []
    for item in judged:
        person, label = item["participant"], item["alias"] or names[item["participant"]]
        answer = Answer(question.key, item["low"], item["best"], item["high"], about, row["horizon"])
        judgements.append(Judgement(person, label, answer, item["reason"], item["weight"], item["made"]))
    # The order of arrival would give away who is behind an alias.
    judgements.sort(key=lambda judgement: (judgement.answer.best, judgement.label))
    return Round(**{**row, "question": question, "about": about}, sealed=tuple(judgements))


def _agreement(row: sqlite3.Row) -> Agreement:
    asked, achieved = (row[key] and Answer.from_record(json.loads(row[key])) for key in ("asked", "achieved"))
    prior = json.loads(row["prior"])
    return Agreement(row["round"], asked, achieved, row["shortfall"], prior, row["rationale"], row["made"])
