"""Who said what, as one immutable snapshot of a workshop file."""

import json
import sqlite3
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from ecocore.core import Displayed, InputError, counted
from ecocore.elicitation import FREE, Answer, Elicited, Fit, Pool, Question, pool
from ecocore.workshop.ballots import Ballot, Choice, read_ballot

# What a question is about when it names nothing.
_EVERY = {"biomass_error": "every group", FREE: ""}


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
    """One person's answer in one round. `label` is what others may call them: a name, or an alias.

    `elicited` is what they gave, and its fitted distribution, unless they gave the answer's own three values.
    """

    participant: int
    label: str
    answer: Answer
    reason: str
    weight: float
    made: str
    elicited: Elicited | None = None

    @property
    def fit(self) -> Fit | None:
        return self.elicited.fit if self.elicited else None


class _Asking:
    question: Question
    about: tuple[str, ...]
    horizon: int
    sealed_truth: float | None

    @property
    def is_practice(self) -> bool:
        return self.sealed_truth is not None

    @property
    def topic(self) -> tuple[str, frozenset[str], int]:
        """Equal for rounds that ask the same thing, by whatever method."""
        question = self.question
        name = repr((question.text, question.amount_unit, question.bounds, self.is_practice))
        return name if question.key == FREE else question.key, frozenset(self.about), self.horizon

    @property
    def stocks(self) -> str:
        return " and ".join(self.about) or _EVERY.get(self.question.key, "all stocks")

    @property
    def subject(self) -> str:
        """A few words to stand beside the question."""
        return "For practice" if self.is_practice else self.stocks and f"For {self.stocks}"

    @property
    def explanation(self) -> str:
        return f"{self.subject and f'{self.subject}.'} {self.question.definition}".strip()

    @property
    def title(self) -> str:
        return self.question.title + (self.subject and f", f{self.subject[1:]}")


@dataclass(frozen=True)
class Prepared(_Asking):
    """A question that waits to be asked."""

    id: int
    question: Question
    about: tuple[str, ...]
    horizon: int
    briefing: str
    sealed_truth: float | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Round(_Asking, Displayed):
    """One asking of a question. `judgements` stays empty until the reveal; `sealed` is for their authors.

    A round for practice has a `truth`, which is likewise None until the reveal.
    """

    id: int
    question: Question
    about: tuple[str, ...]
    horizon: int
    number: int
    briefing: str
    opened: str
    status: Literal["open", "named", "anonymous", "withdrawn"]
    sealed: tuple[Judgement, ...]
    sealed_truth: float | None = field(default=None, repr=False)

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
    def truth(self) -> float | None:
        return self.sealed_truth if self.revealed else None

    @property
    def heading(self) -> str:
        return f"{self.title}: round {self.number}"

    @property
    def caption(self) -> str:
        return f"{self.subject}, round {self.number}" if self.subject else f"Round {self.number}"

    @cached_property
    def pool(self) -> Pool:
        answers = [judgement.answer for judgement in self.judgements]
        pooled = pool(answers, self.question, [judgement.weight for judgement in self.judgements])
        return replace(pooled, fits=tuple(item.fit for item in self.judgements))

    def judgement_of(self, participant: int) -> Judgement | None:
        return next((judgement for judgement in self.sealed if judgement.participant == participant), None)

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = {judgement.label: judgement.answer.values for judgement in self.judgements}
        table = pd.DataFrame(rows, index=["low", "best", "high"]).T
        return f"{self.heading} ({self.status}, {counted(len(self.sealed), 'answer')})", table


@dataclass(frozen=True)
class Agreement:
    """What the room accepted. Without a round, it is a prior that was set directly, and has no answers.

    `prior` is the ensemble's, and is None after a question about anything else.
    """

    round: int | None
    asked: Answer | None
    achieved: Answer | None
    shortfall: str
    prior: Any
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
    prepared: tuple[Prepared, ...] = ()
    ballots: tuple[Ballot, ...] = ()
    choices: tuple[Choice, ...] = ()

    @property
    def present(self) -> list[Participant]:
        return [person for person in self.participants if not person.removed]

    @property
    def current(self) -> Round | None:
        """The round that the room is looking at."""
        return self.rounds[-1] if self.rounds and self.rounds[-1].status != "withdrawn" else None

    @property
    def current_ballot(self) -> Ballot | None:
        """The ballot that the room is looking at, unless a round has been opened since."""
        last = self.ballots[-1] if self.ballots else None
        return (
            last if last and last.status != "withdrawn" and last.rounds_before == len(self.rounds) else None
        )

    def ballot(self, ballot_id: int) -> Ballot:
        if (found := next((each for each in self.ballots if each.id == ballot_id), None)) is None:
            raise InputError("There is no such ballot.")
        return found

    def round(self, round_id: int) -> Round:
        for candidate in self.rounds:
            if candidate.id == round_id:
                return candidate
        raise InputError("There is no such round.")

    def revealed_like(self, other: Round) -> list[Round]:
        return [past for past in self.rounds if past.topic == other.topic and past.revealed]

    @property
    def agreed_prior(self) -> dict[str, Any] | None:
        """The record of the ensemble's prior as it was last agreed."""
        return next((item.prior for item in reversed(self.agreements) if item.prior), None)

    def practice_score(self, participant: int | None = None) -> tuple[int, int]:
        """How many ranges held the truth in the revealed rounds for practice, and how many were given."""
        held = [
            judgement.answer.low <= asked.truth <= judgement.answer.high
            for asked in self.rounds
            for judgement in asked.judgements
            if asked.truth is not None and participant in (None, judgement.participant)
        ]
        return sum(held), len(held)

    def agreement_on(self, round_id: int) -> Agreement | None:
        return next((item for item in reversed(self.agreements) if item.round == round_id), None)

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = {asked.id: (asked.heading, asked.status, len(asked.sealed)) for asked in self.rounds}
        table = pd.DataFrame(rows, index=["question", "status", "answers"]).T
        return f"{self.title}, with {counted(len(self.present), 'participant')}", table


def practice_verdict(held: int, given: int) -> str:
    """What a score in practice says of the room's ranges, which should hold 9 times in 10."""
    score = f"In practice, {held} of {counted(given, 'range')} held the true value, where 9 in 10 should."
    if held >= 0.8 * given:
        return score
    return f"{score} Ranges are usually too narrow at first, so widen them."


def read_minutes(connection: sqlite3.Connection) -> Minutes:
    def rows(table: str) -> list[sqlite3.Row]:
        return connection.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()

    participants = tuple(Participant(**row) for row in rows("participants"))
    names = {person.id: person.name for person in participants}
    by_round = defaultdict(list)
    for row in rows("judgements"):
        by_round[row["round"]].append(row)
    (workshop,) = rows("workshop")
    rankings = rows("rankings")
    return Minutes(
        **workshop,
        participants=participants,
        rounds=tuple(_round(row, by_round[row["id"]], names) for row in rows("rounds")),
        agreements=tuple(map(_agreement, rows("agreements"))),
        notes=tuple(Note(**row) for row in rows("notes")),
        pins=tuple(Pin(**row) for row in rows("pins")),
        prepared=tuple(Prepared(**_with_question(row)) for row in rows("prepared")),
        ballots=tuple(read_ballot(row, rankings, names) for row in rows("ballots")),
        choices=tuple(Choice(**row) for row in rows("choices")),
    )


def _with_question(row: sqlite3.Row) -> dict[str, Any]:
    question, about = (json.loads(row[column]) for column in ("question", "about"))
    return {**row, "question": Question.from_record(question), "about": tuple(about)}


def _round(row: sqlite3.Row, judged: list[sqlite3.Row], names: dict[int, str]) -> Round:
    fields, judgements = _with_question(row), []
    for item in judged:
        person, label = item["participant"], item["alias"] or names[item["participant"]]
        values = item["low"], item["best"], item["high"]
        answer = Answer(fields["question"].key, *values, fields["about"], row["horizon"])
        elicited = item["elicited"] and Elicited.from_record(json.loads(item["elicited"]))
        judgements.append(
            Judgement(person, label, answer, item["reason"], item["weight"], item["made"], elicited)
        )
    # The order of arrival would give away who is behind an alias.
    judgements.sort(key=lambda judgement: (judgement.answer.best, judgement.label))
    return Round(**fields, sealed=tuple(judgements))


def _agreement(row: sqlite3.Row) -> Agreement:
    asked, achieved = (row[key] and Answer.from_record(json.loads(row[key])) for key in ("asked", "achieved"))
    prior = json.loads(row["prior"])
    return Agreement(row["round"], asked, achieved, row["shortfall"], prior, row["rationale"], row["made"])
