"""Plain questions about the models, and the priors that their answers imply."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.elicitation.concordance import warm_up
    from ecocore.elicitation.families import Fit
    from ecocore.elicitation.methods import (
        CHIPS,
        HOW_TO_ANSWER,
        METHODS,
        MOST_CHIPS,
        Elicited,
        asked_by,
        elicit,
        fields_of,
        in_words,
        methods_for,
    )
    from ecocore.elicitation.other_questions import (
        BIOMASS_ERROR,
        biomass_question,
        config_with,
        free_question,
        hidden_observation,
        nearest,
        pedigree_for,
        production_questions,
    )
    from ecocore.elicitation.pooling import Pool, pool
    from ecocore.elicitation.question import (
        FREE,
        MAX_HORIZON,
        Answer,
        Question,
        check_subject,
        questions,
        rounded,
    )
    from ecocore.elicitation.ranking import (
        AGENDA,
        SETTLED_BELOW,
        agenda,
        agenda_table,
        plausible_answers,
        usual_order,
        weight_in_words,
    )
    from ecocore.elicitation.solving import Solution, implied, solve, solve_all
    from ecocore.elicitation.words import absurdities, consequence, feedback, read_back
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Answer",
    "Pool",
    "Question",
    "Solution",
    "absurdities",
    "agenda",
    "agenda_table",
    "asked_by",
    "biomass_question",
    "consequence",
    "free_question",
    "implied",
    "nearest",
    "pool",
    "production_questions",
    "questions",
    "read_back",
    "solve",
    "solve_all",
]
