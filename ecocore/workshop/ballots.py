"""How the room ranked the management options, and which one it chose."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from sqlite3 import Connection, Row
from typing import Literal

import pandas as pd

from ecocore.core import Displayed, InputError, counted
from ecocore.workshop.limits import MAX_OPTIONS, MAX_REASON, clean_text


@dataclass(frozen=True)
class Ranking:
    """One person's `options`, best first. `label` is what others may call them: a name, or an alias."""

    participant: int
    label: str
    options: tuple[str, ...]
    reason: str


@dataclass(frozen=True)
class Ballot(Displayed):
    """One ranking of `options`, which maps each name to what it means.

    As in a `Round`, `rankings` stays empty until the reveal, and `sealed` is for their authors.
    """

    id: int
    options: dict[str, str]
    rounds_before: int
    opened: str
    status: Literal["open", "named", "anonymous", "withdrawn"]
    sealed: tuple[Ranking, ...]

    @property
    def revealed(self) -> bool:
        return self.status in ("named", "anonymous")

    @property
    def rankings(self) -> tuple[Ranking, ...]:
        return self.sealed if self.revealed else ()

    @property
    def tally(self) -> pd.DataFrame:
        """By option, best first: its `mean_place`, which is the Borda count, and its `first_choices`.

        The options that someone leaves out share that person's last places. It is empty until the reveal.
        """
        names = list(self.options) if self.rankings else []

        def place(ranked: tuple[str, ...], name: str) -> float:
            return ranked.index(name) + 1 if name in ranked else (len(ranked) + 1 + len(names)) / 2

        places = pd.DataFrame(
            [[place(each.options, name) for name in names] for each in self.rankings], columns=names
        )
        firsts = Counter(each.options[0] for each in self.rankings)
        table = pd.DataFrame({"mean_place": places.mean(), "first_choices": [firsts[name] for name in names]})
        return table.sort_values(["mean_place", "first_choices"], ascending=[True, False], kind="stable")

    @property
    def outcome(self) -> str:
        if not self.rankings:
            return ""
        tally, people = self.tally, counted(len(self.rankings), "person", "people")
        leaders = tally.index[tally["mean_place"] == tally["mean_place"].iloc[0]]
        if len(leaders) > 1:
            return f"Ranked by {people}, {' and '.join(f'“{name}”' for name in leaders)} tie for first place."
        firsts = tally["first_choices"].iloc[0]
        return (
            f"Ranked by {people}, “{leaders[0]}” comes top. It was the first choice of {firsts or 'nobody'}."
        )

    def ranking_of(self, participant: int) -> Ranking | None:
        return next((each for each in self.sealed if each.participant == participant), None)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"Ballot {self.id} ({self.status}, {counted(len(self.sealed), 'ranking')})", self.tally


@dataclass(frozen=True)
class Choice:
    """The option that the meeting settled on. A later choice stands in the place of an earlier one."""

    id: int
    option: str
    meaning: str
    rationale: str
    made: str


def read_ballot(row: Row, ranked: Sequence[Row], names: Mapping[int, str]) -> Ballot:
    rankings = [
        Ranking(who, each["alias"] or names[who], tuple(json.loads(each["options"])), each["reason"])
        for each in ranked
        for who in [each["participant"]]
        if each["ballot"] == row["id"]
    ]
    # The order of arrival would give away who is behind an alias.
    rankings.sort(key=lambda each: (each.options, each.label))
    return Ballot(**{**row, "options": json.loads(row["options"])}, sealed=tuple(rankings))


def clean_option(name: str) -> str:
    """On one line, as a menu shows it."""
    return " ".join(clean_text(name, "name of an option", MAX_REASON, required=True).split())


def options_column(options: Mapping[str, str] | Sequence[str]) -> str:
    meanings = options if isinstance(options, Mapping) else dict.fromkeys(options, "")
    cleaned = {clean_option(name): clean_text(text, "meaning", MAX_REASON) for name, text in meanings.items()}
    if isinstance(options, str) or len(cleaned) < len(options) or not 2 <= len(cleaned) <= MAX_OPTIONS:
        raise InputError(f"A ballot needs 2 to {MAX_OPTIONS} options, each with a name of its own.")
    return json.dumps(cleaned)


def store_ranking(file: Connection, ballot: Ballot, person: int, ranked: Sequence[str], reason: str) -> None:
    if ballot.status != "open":
        raise InputError("This ballot has closed, so the ranking was not saved.")
    if isinstance(ranked, str) or not ranked:
        raise InputError("Rank at least one option.")
    for name, count in Counter(ranked).items():
        if name not in ballot.options:
            raise InputError(f"“{name:.60}” is not one of the options.")
        if count > 1:
            raise InputError(f"“{name}” is ranked twice. Give each option one place.")
    file.execute(
        "REPLACE INTO rankings (ballot, participant, options, reason) VALUES (?, ?, ?, ?)",
        (ballot.id, person, json.dumps(list(ranked)), clean_text(reason, "reason", MAX_REASON)),
    )
