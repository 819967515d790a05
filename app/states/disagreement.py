"""The one result that belongs to the Workshop page. Judgements go straight to the workshop file."""

from typing import Any

from ecocore import InputError
from ecocore.workshop import Minutes, compare_participants, personal_answers

from ..framework.inputs import digest
from ..framework.state import Record, State, Workspace
from .priors import PriorState


class DisagreementState(State):
    key, noun = "disagreement", "comparison of participants"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.priors = workspace.get(PriorState)
        self.comparing = self.new_task()

    def inputs(self, minutes: Minutes) -> str:
        """A digest of everything that the comparison depends on."""
        answers = {
            name: [item.to_record() for item in own] for name, own in personal_answers(minutes).items()
        }
        return digest([self.priors.inputs.to_record(), answers])

    def start(self, minutes: Minutes) -> None:
        answers = personal_answers(minutes)
        if len(answers) < 2:
            raise InputError("First reveal the answers of at least two participants.")
        arguments = self.priors.data, self.priors.prior, answers
        self.comparing.start(compare_participants, *arguments, inputs=self.inputs(minutes))

    def write(self) -> Record:
        return {"result": self.comparing.result, "inputs": self.comparing.result_inputs}

    def read(self, record: Record, **plain: Any) -> None:
        self.comparing.hold(record["result"], record["inputs"])
