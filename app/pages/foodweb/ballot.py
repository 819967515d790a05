"""The controls that ask the room to rank the options, and record its choice."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ecocore import InputError
from ecocore.core import counted
from ecocore.foodweb import NO_CHANGE, letters
from ecocore.workshop import MAX_NAME, MAX_NOTE, MAX_REASON, Facilitator

from ...framework.page import Component, Page
from ...states.desk import DESK
from ...states.foodweb import FoodWebState
from ...widgets.controls import button, empty, fold, multi_choice, offer, select, text_box, text_input
from ...widgets.layout import column, place
from ...widgets.text import Hint, Notice


class BallotControls(Component):
    def __init__(self, page: Page, state: FoodWebState) -> None:
        self._state, self.notice, self.status = state, Notice(), Hint(margin=(0, 10))
        self.name, self.order = (
            text_input("Name", max_length=MAX_NAME),
            multi_choice("Their options, best first"),
        )
        self.reason = text_box(page, "Their reason (optional)", MAX_REASON)
        self.option, self.rationale = (
            select("The option chosen"),
            text_box(page, "Why it was chosen", MAX_NOTE),
        )
        typing = (
            self.name,
            self.order,
            self.reason,
            button("Save their ranking", self._action(self._rank_for)),
        )
        self._while_open = [
            button("Reveal with names", self._action(Facilitator.reveal_ballot), primary=True),
            button("Reveal anonymously", self._action(partial(Facilitator.reveal_ballot, anonymous=True))),
            fold("Type in a ranking given on paper", *typing, opened=DESK.sharing is None),
            button("Withdraw the ballot", self._action(Facilitator.withdraw_ballot), variant="text"),
        ]
        self._otherwise = [
            button("Open a ballot", self._action(self._call)),
            self.option,
            self.rationale,
            button("Record the choice", self._action(self._choose)),
        ]
        self._stage = column()
        self.layout = column(self.status, self.notice, self._stage)

    def _action(self, action: Callable[[Facilitator], Any]) -> Callable[[], None]:
        def act() -> None:
            with self.notice.catching(), DESK.facilitating() as chair:
                action(chair)

        return act

    def _save_current(self) -> None:
        """What the room is asked about must not change with the next move of a slider."""
        state = self._state
        *_, last = state.options
        if last != NO_CHANGE and last not in state.saved:
            state.save(last)

    def _call(self, chair: Facilitator) -> None:
        self._save_current()
        options = self._state.options
        meanings = {name: plan.meaning * (plan.meaning != name) for name, plan in options.items()}
        chair.call_ballot({label: meanings[name] for label, name in _lettered(options).items()})

    def _rank_for(self, chair: Facilitator) -> None:
        chair.rank_for(self.name.value, self.order.value, self.reason.value)
        empty(self.name, self.reason)
        self.order.value = []

    def _choose(self, chair: Facilitator) -> None:
        option, options = self.option.value, self._state.options
        if option not in options:
            raise InputError("The options have just changed. Pick the chosen one again.")
        chair.choose(option, self.rationale.value, meaning=options[option].meaning)
        self._save_current()
        self._state.chosen = option
        empty(self.rationale)

    def show(self) -> None:
        minutes, ballot = DESK.minutes, DESK.minutes.current_ballot
        if ballot and ballot.status == "open":
            self.order.options = list(ballot.options)
            self.status.text = (
                f"{len(ballot.sealed)} of {counted(len(minutes.present), 'participant')} ranked."
            )
            place(self._stage, *self._while_open)
            return
        offer(self.option, _lettered(self._state.options))
        self.status.text = f"Chosen, for the report: {minutes.choices[-1].option}." if minutes.choices else ""
        place(self._stage, *self._otherwise)


def _lettered(names: Iterable[str]) -> dict[str, str]:
    """Each option's name, under its letter in the table."""
    return {
        name if name == NO_CHANGE else f"{letter}. {name}": name for name, letter in letters(names).items()
    }
