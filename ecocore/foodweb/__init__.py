"""Food webs: the Ecopath balance, Ecosim dynamics and Ecosense ensembles."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.foodweb.analysis.causes import explain_response
    from ecocore.foodweb.analysis.comparison import (
        AMOUNTS,
        AVERAGED,
        NO_CHANGE,
        compare_options,
        compare_outcomes,
        comparison_tables,
        letters,
        rivals,
        with_no_change,
    )
    from ecocore.foodweb.analysis.hindcast import against_history
    from ecocore.foodweb.analysis.measures import (
        USUAL_FALL,
        USUAL_LEVEL,
        Measure,
        Outcome,
        every_measure,
        usual_measures,
    )
    from ecocore.foodweb.analysis.responses import (
        RESPONSES,
        quantiles,
        response_curve,
        response_gap,
        run_scenario,
        summarise_response,
    )
    from ecocore.foodweb.inference.ecosense import (
        WebEnsemble,
        draw_parameters,
        draw_webs,
        first_webs,
    )
    from ecocore.foodweb.inference.retention import FEWEST_FOR_QUANTILES, describe_screens
    from ecocore.foodweb.inference.sampling import DEFAULT_PEDIGREE_NOTE, starting_pedigree
    from ecocore.foodweb.inputs.edits import OUTSIDE, Edit, no_such_group
    from ecocore.foodweb.inputs.history import History
    from ecocore.foodweb.inputs.rules import HarvestRule
    from ecocore.foodweb.inputs.scenario import Scenario, is_unforced, without_burn_in
    from ecocore.foodweb.inputs.series import SERIES_TARGETS, ForcingSeries
    from ecocore.foodweb.inputs.settings import EcosenseSettings, check_room_for_runs
    from ecocore.foodweb.inputs.web import (
        DEFAULT_VULNERABILITY,
        DETRITUS,
        FLEET,
        GROUP_COLUMNS,
        IMPORT,
        OTHER_PRODUCTION_COLUMNS,
        PEDIGREE_COLUMNS,
        PRODUCER,
        SPECIES_COLUMNS,
        STANZA_COLUMNS,
        TABLES,
        FoodWeb,
        example,
        other_production,
    )
    from ecocore.foodweb.model.balance import Balance, balance_cautions, fished_groups, fishing_rates
    from ecocore.foodweb.model.balancing import balance
    from ecocore.foodweb.model.drift import drift, drift_warning
    from ecocore.foodweb.model.faults import refuse_without_biomass
    from ecocore.foodweb.model.simulation import fleet_variables, simulate, warm_up
    from ecocore.foodweb.model.stanzas import age_structures
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Balance",
    "EcosenseSettings",
    "Edit",
    "FoodWeb",
    "ForcingSeries",
    "HarvestRule",
    "History",
    "Scenario",
    "WebEnsemble",
    "against_history",
    "balance",
    "compare_options",
    "draw_parameters",
    "draw_webs",
    "drift",
    "example",
    "explain_response",
    "response_curve",
    "run_scenario",
    "simulate",
    "summarise_response",
]
