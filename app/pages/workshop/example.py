"""A fictional round, shown until a real one has been held."""

from functools import cache

from ecocore.elicitation import questions
from ecocore.files import read_ensemble
from ecocore.workshop import Facilitator, Minutes, Workshop

_JUDGEMENTS = (
    ("Participant A", 1.03, 1.25, 1.9, "The models are built in very different ways."),
    ("Participant B", 1.1, 1.5, 3.0, "They were all tuned to the same surveys."),
    ("Participant C", 1.3, 2.0, 5.0, "None has been tested in a sea this warm."),
)


@cache
def example_minutes() -> Minutes:
    with Workshop() as workshop:
        chair = Facilitator(workshop)
        chair.ask(questions(read_ensemble("marrow-sea"))["shared_bias"])
        for judgement in _JUDGEMENTS:
            chair.answer_for(*judgement)
        chair.reveal()
        return workshop.minutes
