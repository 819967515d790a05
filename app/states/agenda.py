"""The order in which to ask the plain questions, for the Priors and Workshop pages."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import param

from ecocore import elicitation
from ecocore.elicitation import Question

from ..framework.inputs import remembering
from ..framework.state import Record, State, Workspace
from .priors import Inputs, PriorState


class AgendaState(State):
    """An agenda stands for as long as the data and the structure do, so that an answer reshuffles no menu."""

    key = noun = "agenda"
    plain = ("stock", "year")

    stock = param.String(doc="The stock that the decision turns on, or empty for any.")
    year = param.Integer(None, doc="Likewise the year, or None for the last.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.priors, self.ranking = workspace.get(PriorState), self.new_task(derived=True)
        self._tried: Inputs | None = None
        self._table = remembering(elicitation.agenda_table)

    @property
    def is_ranked(self) -> bool:
        made_from = self.ranking.result_inputs
        return made_from is not None and self.priors.inputs.is_same_model_as(made_from)

    @property
    def focus(self) -> dict[str, Any]:
        """The stock and the year, where the present data have them."""
        data = self.priors.data
        return {
            "stock": self.stock * (self.stock in data.variables),
            "year": self.year if self.year in data.years else data.years[-1],
        }

    @property
    def table(self) -> pd.DataFrame | None:
        return self._table(self.ranking.result, **self.focus) if self.is_ranked else None

    def start(self) -> None:
        self.note_edit()
        self._rank()

    def preview(self) -> None:
        """Rank the questions if they are not ranked. It is tried once for each data and structure."""
        was_tried = self._tried is not None and self._tried.is_same_model_as(self.priors.inputs)
        if not (self.is_ranked or was_tried):
            self._rank()

    def menu(self, questions: Mapping[str, Question]) -> dict[str, str]:
        """Each question's key by its label, with the most important first."""
        if (table := self.table) is None:
            return {questions[key].title: key for key in elicitation.usual_order(list(questions))}
        rows = enumerate(zip(table["question"], table["settled"], strict=True), 1)
        return {f"{n}. {questions[key].title}" + " (settled)" * settled: key for n, (key, settled) in rows}

    def remark(self, key: str) -> str:
        """How much a question matters, or nothing if that is not yet known."""
        return "" if (table := self.table) is None else elicitation.weight_in_words(table, key)

    def write(self) -> Record:
        inputs = self.ranking.result_inputs
        return {"ranking": self.ranking.result, "ranking_inputs": inputs and inputs.to_record()}

    def read(self, record: Record, **plain: Any) -> None:
        inputs = record["ranking_inputs"]
        self.param.update(**plain)
        self.ranking.hold(record["ranking"], inputs and Inputs.from_record(inputs))

    def _rank(self) -> None:
        inputs = self._tried = self.priors.inputs
        self.ranking.start(elicitation.agenda, inputs.data, inputs.prior, inputs=inputs, **self.focus)
