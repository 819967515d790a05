"""The ensemble's data and prior, with the prior's history."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import param

from ecocore import InputError, elicitation
from ecocore.elicitation import Answer
from ecocore.ensemble import SIMULATOR_LED, EnsembleData, Prior, example, opening_prior

from ..framework.inputs import digest
from ..framework.state import Record, State, Workspace

# Of a prior predictive that is at rest, on Priors and on Forecast alike.
REFINED_DRAWS = 1000
_HISTORY_LENGTH = 200


@lru_cache(maxsize=32)
def _digest(data: EnsembleData) -> str:
    record = data.to_record()
    return digest([record[key] for key in ("log_scale", "unit", "observations", "simulators")])


@dataclass(frozen=True, eq=False)
class Inputs:
    """Data and a prior, compared by content so that a reopened workshop's results are still current."""

    data: EnsembleData
    prior: Prior

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inputs) and self.prior == other.prior and self.has_data_of(other)

    def has_data_of(self, other: "Inputs") -> bool:
        return self.data is other.data or _digest(self.data) == _digest(other.data)

    def is_same_model_as(self, other: "Inputs") -> bool:
        return self.prior.structure == other.prior.structure and self.has_data_of(other)

    def to_record(self) -> dict[str, Any]:
        return {"data": self.data.to_record(), "prior": self.prior.to_record()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Inputs":
        return cls(EnsembleData.from_record(record["data"]), Prior.from_record(record["prior"]))


@dataclass(frozen=True)
class Asked:
    """An answer as it was given, what its prior achieved, and why they differ if they do."""

    answer: Answer
    achieved: Answer
    shortfall: str


@dataclass(frozen=True)
class _Step:
    prior: Prior
    asked: list[Asked]


class PriorState(State):
    key, noun = "priors", "prior"

    data = param.ClassSelector(class_=EnsembleData)
    prior = param.ClassSelector(class_=Prior, default=Prior(), instantiate=False)
    pinned = param.ClassSelector(class_=Prior, doc="A prior kept for comparison.")
    asked = param.List(item_type=Asked, doc="The plain answers behind the prior, oldest first.")
    notice = param.String(doc="What a change of data did to the prior.")

    def __init__(self, workspace: Workspace) -> None:
        data = example()
        super().__init__(workspace, data=data, prior=opening_prior(data))
        self._past: list[_Step] = []
        self._future: list[_Step] = []
        self._gesture: object = None

    @property
    def inputs(self) -> Inputs:
        return Inputs(self.data, self.prior)

    @property
    def source(self) -> str:
        return self.data.name

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def set_data(self, data: EnsembleData) -> None:
        """Priors that name variables which the new data lack are set aside."""
        changes: dict[str, Any] = {"data": data, "notice": ""}
        if data.variables != self.data.variables or data.log_scale != self.data.log_scale:
            self._past, self._future = (
                [_Step(step.prior, []) for step in steps if not _objection(step.prior, data)]
                for steps in (self._past, self._future)
            )
            changes["asked"] = []
            if self.pinned is not None and _objection(self.pinned, data):
                changes["pinned"] = None
            if objection := _objection(self.prior, data):
                notice = f"The prior did not suit the new data, so it has been reset.\n{objection}"
                changes |= {"prior": self._opening(data), "notice": notice}
            elif self.prior == self._opening(self.data):
                changes["prior"] = self._opening(data)
        self.param.update(**changes)

    def set_prior(self, prior: Prior, *, gesture: object = None) -> None:
        """Successive changes with the same `gesture`, such as one drag, are undone together."""
        prior.check(self.data.variables)
        self._advance(_Step(prior, self.asked), gesture)

    def set_structure(self, structure: str) -> None:
        """A prior that nobody has changed gives way to the other structure's own."""
        changed = self.prior.updated({"structure": structure})
        self.set_prior(
            self._opening(self.data, structure) if self.prior == self._opening(self.data) else changed
        )

    def answer(self, answer: Answer, *, gesture: object = None) -> None:
        """Change the prior to meet a plain answer as nearly as it can."""

        def superseded(earlier: Answer) -> bool:
            return earlier.question == answer.question and answer.about in ((), earlier.about)

        # A longer memory widens the wander, so answers about wander that still stand are solved again.
        dependent = answer.question.replace("_memory", "_wander") if "_memory" in answer.question else None
        again = [a.answer for a in self.asked if a.answer.question == dependent and self._stands(a)]
        prior, solutions = elicitation.solve_all([answer, *again], self.prior, self.data)
        kept = [a for a in self.asked if not superseded(a.answer) and a.answer not in again]
        solved = [Asked(solution.asked, solution.achieved, solution.message) for solution in solutions]
        self._advance(_Step(prior, kept + solved), gesture)

    def implied(self, question: str, about: tuple[str, ...], horizon: int) -> Answer:
        return elicitation.implied(self.prior, self.data, question, about=about, horizon=horizon)

    def asked_for(self, implied: Answer) -> Asked | None:
        """The answer that gave rise to `implied`, unless the prior has since moved away from it."""
        return next((asked for asked in self.asked if _alike(asked.achieved, implied)), None)

    def reset(self) -> None:
        self._advance(_Step(self._opening(self.data), []), None)

    def use_published_default(self) -> None:
        self._advance(_Step(Prior(), []), None)

    def undo(self) -> None:
        self._travel(self._past, self._future)

    def redo(self) -> None:
        self._travel(self._future, self._past)

    def write(self) -> Record:
        return {
            **self.inputs.to_record(),
            "pinned": self.pinned and self.pinned.to_record(),
            "asked": [[a.answer.to_record(), a.achieved.to_record(), a.shortfall] for a in self.asked],
        }

    def read(self, record: Record, **plain: Any) -> None:
        inputs = Inputs.from_record(record)
        pinned = record["pinned"] and Prior.from_record(record["pinned"])
        asked = [
            Asked(Answer.from_record(given), Answer.from_record(achieved), why)
            for given, achieved, why in record["asked"]
        ]
        self._past, self._future, self._gesture = [], [], None
        self.param.update(data=inputs.data, prior=inputs.prior, pinned=pinned, asked=asked, notice="")

    def _opening(self, data: EnsembleData, structure: str = "") -> Prior:
        """The simulator-led structure has defaults of its own, which follow the data."""
        is_led = (structure or self.prior.structure) == SIMULATOR_LED
        return Prior(structure=SIMULATOR_LED) if is_led else opening_prior(data)

    def _stands(self, asked: Asked) -> bool:
        answer = asked.answer
        return _alike(asked.achieved, self.implied(answer.question, answer.about, answer.horizon))

    def _advance(self, step: _Step, gesture: object) -> None:
        present = _Step(self.prior, self.asked)
        if step == present:
            return
        if gesture is None or gesture is not self._gesture:
            self._past = [*self._past, present][-_HISTORY_LENGTH:]
        self._future, self._gesture = [], gesture
        self.param.update(prior=step.prior, asked=step.asked, notice="")

    def _travel(self, towards: list[_Step], away: list[_Step]) -> None:
        if towards:
            away.append(_Step(self.prior, self.asked))
            step, self._gesture = towards.pop(), None
            self.param.update(prior=step.prior, asked=step.asked, notice="")


def _objection(prior: Prior, data: EnsembleData) -> str:
    try:
        prior.check(data.variables)
    except InputError as error:
        return str(error.problems[0])
    return ""


def _alike(one: Answer, other: Answer) -> bool:
    subjects = [(answer.question, answer.about, answer.horizon) for answer in (one, other)]
    gaps = (abs(a - b) <= 1e-6 * abs(a) for a, b in zip(one.values, other.values, strict=True))
    return subjects[0] == subjects[1] and all(gaps)
