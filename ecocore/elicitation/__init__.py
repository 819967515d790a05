"""Plain questions about the ensemble model, and the priors that their answers imply."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.elicitation.concordance import warm_up
    from ecocore.elicitation.pooling import Pool, pool
    from ecocore.elicitation.question import MAX_HORIZON, Answer, Question, check_subject, questions, rounded
    from ecocore.elicitation.solving import Solution, implied, solve, solve_all
    from ecocore.elicitation.words import absurdities, consequence, read_back
else:
    __getattr__, __dir__ = on_first_use(__name__)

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
