"""A fictional round, shown until a real one has been held."""

from functools import cache

from ecocore.elicitation import questions
from ecocore.files import read_ensemble
from ecocore.workshop import Facilitator, Minutes, Workshop

_JUDGEMENTS = (
    ("Participant A", 1.15, 1.3, 1.7, "The models were tuned to the same surveys."),
    ("Participant B", 1.25, 1.6, 2.6, "They treat predation on young fish very differently."),
    ("Participant C", 1.5, 2.2, 4.0, "None has been tested in a sea this warm."),
)


@cache
def example_minutes() -> Minutes:
    with Workshop() as workshop:
        chair = Facilitator(workshop)
        chair.ask(questions(read_ensemble("marrow-sea"))["model_gap"])
        for judgement in _JUDGEMENTS:
            chair.answer_for(*judgement)
        chair.reveal()
        return workshop.minutes
