"""What a facilitator and a participant may each do to a workshop."""

import json
import secrets
from collections.abc import Mapping, Sequence
from string import ascii_uppercase

from ecocore.core import InputError, checks_arguments
from ecocore.elicitation import Elicited, Question, Solution, elicit
from ecocore.ensemble import Prior
from ecocore.workshop.ballots import Ballot, clean_option, options_column, store_ranking
from ecocore.workshop.limits import (
    MAX_NOTE,
    MAX_REASON,
    MAX_WEIGHT,
    clean_text,
)
from ecocore.workshop.minutes import Participant, Prepared, Round
from ecocore.workshop.storage.entries import (
    add_participant,
    as_range,
    checked_question,
    insert,
    person_named,
    plain_values,
    store_judgement,
    subject_columns,
    token_digest,
)
from ecocore.workshop.storage.record import Workshop, now, store_blob

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


class NotSeated(InputError):
    """A token that belongs to nobody in the room."""


@checks_arguments
class Seat:
    """One participant's place. Its secret `token` is checked anew at every use."""

    def __init__(self, workshop: Workshop, token: str) -> None:
        self._workshop, self.token = workshop, token

    def __repr__(self) -> str:
        return f"Seat({self._workshop!r})"

    @classmethod
    def join(cls, workshop: Workshop, name: str) -> "Seat":
        seat = cls(workshop, secrets.token_urlsafe(24))
        add_participant(workshop, name, token_digest(seat.token))
        return seat

    @property
    def participant(self) -> Participant:
        digest = token_digest(self.token)
        for person in self._workshop.minutes.present:
            if person.token_sha256 == digest:
                return person
        raise NotSeated("You are not in this workshop. Ask the facilitator for the link.")

    def answer(self, round_id: int, low: float, best: float, high: float, reason: str = "") -> None:
        """Give or change this participant's answer in the open round. It is on disk on return."""
        self._store(round_id, as_range(low, best, high), reason)

    def judge(self, round_id: int, given: Sequence[float], reason: str = "") -> None:
        """The same by the question's own method: see `Facilitator.judge_for`."""
        self._store(round_id, elicit(self._workshop.minutes.round(round_id).question, given), reason)

    def rank(self, ballot_id: int, options: Sequence[str], reason: str = "") -> None:
        """Give or change this participant's order of some or all of the open ballot's options, best first."""
        with self._workshop.writing() as file:
            store_ranking(
                file, self._workshop.minutes.ballot(ballot_id), self.participant.id, options, reason
            )

    def _store(self, round_id: int, elicited: Elicited, reason: str) -> None:
        with self._workshop.writing() as file:
            asked = self._workshop.minutes.round(round_id)
            store_judgement(file, asked, self.participant.id, elicited, reason)


@checks_arguments
class Facilitator:
    """The conduct of a meeting, in the order of the SHELF protocol: ask, reveal, weigh, agree.

    Every method has written to disk when it returns, or has raised `InputError` and changed nothing.
    """

    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop

    def __repr__(self) -> str:
        return f"Facilitator({self._workshop!r})"

    def ask(
        self,
        question: Question,
        *,
        about: tuple[str, ...] = (),
        horizon: int = 10,
        briefing: str = "",
        truth: float | None = None,
    ) -> Round:
        """Open a round. Asking the same thing again makes a further round, and keeps the earlier ones.

        With its `truth`, a free question is for practice: the reveal shows whose ranges held.
        """
        self._open(checked_question(question, about, horizon, briefing, truth))
        return self._workshop.minutes.rounds[-1]

    def prepare(
        self,
        question: Question,
        *,
        about: tuple[str, ...] = (),
        horizon: int = 10,
        briefing: str = "",
        truth: float | None = None,
    ) -> int:
        """Keep a question for later, and for the briefing sheet. Returns its id."""
        asking = checked_question(question, about, horizon, briefing, truth)
        columns = *subject_columns(asking), asking.briefing, asking.sealed_truth
        return insert(self._workshop, "prepared", *columns)

    def ask_prepared(self, prepared_id: int) -> Round:
        """Open a round on a prepared question, which then leaves the list."""
        with self._workshop.writing():
            kept = next((item for item in self._workshop.minutes.prepared if item.id == prepared_id), None)
            if kept is None:
                raise InputError("There is no such prepared question.")
            self._open(kept)
            self.discard_prepared(prepared_id)
        return self._workshop.minutes.rounds[-1]

    def discard_prepared(self, prepared_id: int) -> None:
        self._write("DELETE FROM prepared WHERE id = ?", prepared_id)

    def answer_for(self, name: str, low: float, best: float, high: float, reason: str = "") -> None:
        """Type in the open round's answer of someone who has no device, adding them if they are new."""
        self._store_for(name, as_range(low, best, high), reason)

    def judge_for(self, name: str, given: Sequence[float], reason: str = "") -> None:
        """The same by the question's own method.

        `given` is the low end, best guess and high end; or the lower limit, three quartiles and upper limit;
        or the chips in each bin; or the best guess alone.
        """
        with self._workshop.writing():
            self._store_for(name, elicit(self._open_round().question, given), reason)

    def reveal(self, *, anonymous: bool = False) -> Round:
        """Close the open round and show its judgements. Aliases are dealt at random in each round."""
        with self._workshop.writing() as file:
            asked = self._open_round()
            if not asked.sealed:
                raise InputError("Nobody has answered yet.")
            status = "anonymous" if anonymous else "named"
            file.execute("UPDATE rounds SET status = ? WHERE id = ?", (status, asked.id))
            if anonymous:
                for person, alias in deal_aliases(asked.answered).items():
                    self._amend(asked.id, person, "alias", alias)
        return self._workshop.minutes.round(asked.id)

    def withdraw(self) -> None:
        """Close the open round for good, with its answers unseen."""
        with self._workshop.writing() as file:
            file.execute("UPDATE rounds SET status = 'withdrawn' WHERE id = ?", (self._open_round().id,))

    def weigh(self, round_id: int, weights: Mapping[str, float]) -> None:
        """Set weights in a revealed round's pool, by the label under which each judgement is shown."""
        with self._workshop.writing():
            shown = {item.label: item for item in self._revealed(round_id).judgements}
            for label, weight in weights.items():
                if label not in shown:
                    raise InputError(f"'{label}' has no judgement in this round.")
                if not 0 <= weight <= MAX_WEIGHT:
                    raise InputError(f"A weight lies between 0 and {MAX_WEIGHT:,}.")
            if not any(weights.get(label, item.weight) for label, item in shown.items()):
                raise InputError("At least one weight must be above 0.")
            for label, weight in weights.items():
                self._amend(round_id, shown[label].participant, "weight", float(weight))

    def agree(self, round_id: int, solution: Solution, rationale: str) -> None:
        """Record the answer that the room settled on after a round, the prior solved from it, and why."""
        asked, revealed = solution.asked, self._revealed(round_id)
        if (asked.question, set(asked.about)) != (revealed.question.key, set(revealed.about)):
            raise InputError("That answer is not to this round's question.")
        if revealed.is_practice:
            raise InputError("This round was for practice, so there is nothing to agree.")
        answers = (json.dumps(answer.to_record()) for answer in (asked, solution.achieved))
        self._store_agreement((round_id, *answers, solution.message), solution.prior, rationale)

    def agree_prior(self, prior: Prior, rationale: str) -> None:
        """Record a whole prior as agreed, however it was reached."""
        self._store_agreement((None, None, None, ""), prior, rationale)

    def call_ballot(self, options: Mapping[str, str] | Sequence[str]) -> Ballot:
        """Ask the room to rank management options: their names, or what each name means."""
        with self._workshop.writing():
            self._require_nothing_open()
            rounds_before = len(self._workshop.minutes.rounds)
            insert(self._workshop, "ballots", options_column(options), rounds_before, now(), "open")
        return self._workshop.minutes.ballots[-1]

    def rank_for(self, name: str, options: Sequence[str], reason: str = "") -> None:
        """Type in the ranking of someone who has no device, adding them if they are new."""
        with self._workshop.writing() as file:
            store_ranking(file, self._open_ballot(), self._typed_in(name), options, reason)

    def reveal_ballot(self, *, anonymous: bool = False) -> Ballot:
        """Close the open ballot and show its rankings, as `reveal` does for a round."""
        with self._workshop.writing():
            ballot = self._open_ballot()
            if not ballot.sealed:
                raise InputError("Nobody has ranked the options yet.")
            self._write(
                "UPDATE ballots SET status = ? WHERE id = ?", "anonymous" if anonymous else "named", ballot.id
            )
            statement = "UPDATE rankings SET alias = ? WHERE ballot = ? AND participant = ?"
            voters = [each.participant for each in ballot.sealed if anonymous]
            for number, person in enumerate(secrets.SystemRandom().sample(voters, len(voters)), 1):
                self._write(statement, f"Voter {number}", ballot.id, person)
        return self._workshop.minutes.ballot(ballot.id)

    def withdraw_ballot(self) -> None:
        """Close the open ballot for good, with its rankings unseen."""
        with self._workshop.writing():
            self._write("UPDATE ballots SET status = 'withdrawn' WHERE id = ?", self._open_ballot().id)

    def choose(self, option: str, rationale: str, *, meaning: str = "") -> None:
        """Record the option that the meeting chose, and why, for the report's first page."""
        words = (
            clean_text(meaning, "meaning", MAX_REASON),
            clean_text(rationale, "reason", MAX_NOTE, required=True),
        )
        insert(self._workshop, "choices", clean_option(option), *words, now())

    def remove(self, participant_id: int) -> None:
        """Shut someone out. What they said in revealed rounds stays; an answer in the open round goes."""
        is_open = "round IN (SELECT id FROM rounds WHERE status = 'open')"
        with self._workshop.writing():
            self._write("UPDATE participants SET removed = ? WHERE id = ?", now(), participant_id)
            self._write(f"DELETE FROM judgements WHERE participant = ? AND {is_open}", participant_id)
            is_open = "ballot IN (SELECT id FROM ballots WHERE status = 'open')"
            self._write(f"DELETE FROM rankings WHERE participant = ? AND {is_open}", participant_id)

    def renew_link(self) -> None:
        """Stop the participants' link from admitting anyone. Those who have joined stay."""
        self._write("UPDATE workshop SET link_number = link_number + 1")

    def set_title(self, title: str) -> None:
        self._write("UPDATE workshop SET title = ?", clean_text(title, "title", 200, required=True))

    def add_note(self, text: str) -> None:
        text = clean_text(text, "note", MAX_NOTE, required=True)
        insert(self._workshop, "notes", text, now())

    def remove_note(self, note_id: int) -> None:
        self._write("DELETE FROM notes WHERE id = ?", note_id)

    def pin(
        self, title: str, picture: bytes, *, caption: str = "", reading: str = "", numbers: str = ""
    ) -> None:
        """Keep a chart for the report: its PNG picture, how to read it, and its numbers as CSV text."""
        if not picture.startswith(PNG_SIGNATURE):
            raise InputError("The picture of a pinned chart must be a PNG.")
        texts = [clean_text(text, "caption", MAX_REASON) for text in (title, caption, reading)]
        with self._workshop.writing() as file:
            blobs = store_blob(file, picture), store_blob(file, numbers.encode()) if numbers else None
            insert(self._workshop, "pins", *texts, *blobs, now())

    def set_caption(self, pin_id: int, caption: str) -> None:
        caption = clean_text(caption, "caption", MAX_REASON)
        self._write("UPDATE pins SET caption = ? WHERE id = ?", caption, pin_id)

    def unpin(self, pin_id: int) -> None:
        self._write("DELETE FROM pins WHERE id = ?", pin_id)

    def _open(self, asking: Prepared) -> None:
        with self._workshop.writing():
            self._require_nothing_open()
            rounds = self._workshop.minutes.rounds
            number = 1 + sum(past.topic == asking.topic and past.revealed for past in rounds)
            state = number, asking.briefing, now(), "open", asking.sealed_truth
            insert(self._workshop, "rounds", *subject_columns(asking), *state)

    def _require_nothing_open(self) -> None:
        minutes = self._workshop.minutes
        if minutes.current and minutes.current.status == "open":
            raise InputError("A question is still open. Reveal or withdraw it first.")
        if minutes.current_ballot and minutes.current_ballot.status == "open":
            raise InputError(
                "The room is still ranking the food web's options. Reveal or withdraw that first."
            )

    def _write(self, statement: str, *values: object) -> None:
        with self._workshop.writing() as file:
            file.execute(statement, plain_values(values))

    def _amend(self, round_id: int, person: int, column: str, value: object) -> None:
        statement = f"UPDATE judgements SET {column} = ? WHERE round = ? AND participant = ?"
        self._write(statement, value, round_id, person)

    def _store_agreement(self, outcome: tuple[object, ...], prior: Prior | None, rationale: str) -> None:
        rationale = clean_text(rationale, "rationale", MAX_NOTE, required=True)
        record = json.dumps(prior and prior.to_record())
        insert(self._workshop, "agreements", *outcome, record, rationale, now())

    def _store_for(self, name: str, elicited: Elicited, reason: str) -> None:
        with self._workshop.writing() as file:
            store_judgement(file, self._open_round(), self._typed_in(name), elicited, reason)

    def _typed_in(self, name: str) -> int:
        person = person_named(self._workshop, name)
        if person and person.token_sha256:
            raise InputError(f"{person.name} has joined on a device, and only they can answer.")
        return person.id if person else add_participant(self._workshop, name, None)

    def _open_ballot(self) -> Ballot:
        ballot = self._workshop.minutes.current_ballot
        if ballot is None or ballot.status != "open":
            raise InputError("No ballot is open.")
        return ballot

    def _open_round(self) -> Round:
        current = self._workshop.minutes.current
        if current is None or current.status != "open":
            raise InputError("No question is open.")
        return current

    def _revealed(self, round_id: int) -> Round:
        found = self._workshop.minutes.round(round_id)
        if not found.revealed:
            raise InputError("This round has not been revealed.")
        return found


def deal_aliases(participants: set[int]) -> dict[int, str]:
    """Expert A to Expert Z, then Expert A2 and so on, in an order that tells nothing."""
    order = secrets.SystemRandom().sample(sorted(participants), len(participants))
    return {
        person: f"Expert {ascii_uppercase[place % 26]}{place // 26 + 1 if place >= 26 else ''}"
        for place, person in enumerate(order)
    }
