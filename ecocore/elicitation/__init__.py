"""Plain questions about the ensemble model, and the priors that their answers imply."""

from ecocore.elicitation.answer import Answer
from ecocore.elicitation.pooling import Pool, pool
from ecocore.elicitation.question import Question, questions
from ecocore.elicitation.solving import Solution, implied, solve, solve_all
from ecocore.elicitation.words import absurdities, consequence, read_back

__all__ = [
    "Answer",
    "Pool",
    "Question",
    "Solution",
    "absurdities",
    "consequence",
    "implied",
    "pool",
    "questions",
    "read_back",
    "solve",
    "solve_all",
]
