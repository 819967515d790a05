"""Questions to ask of an ensemble fit: chances, the prior's influence, the simulators' and the sampler's."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.ensemble.analysis.diagnostics import (
        SENSITIVE,
        power_scaling,
        prior_against_posterior,
        traces,
    )
    from ecocore.ensemble.analysis.hindcasts import (
        ENSEMBLE,
        HORIZON,
        MEAN,
        hindcast,
        judge,
        origins_of,
        track_record,
    )
    from ecocore.ensemble.analysis.implications import implied_paths, predicted_truth, prior_says
    from ecocore.ensemble.analysis.parameters import quantities, simulator_errors
    from ecocore.ensemble.analysis.refits import leave_one_out
    from ecocore.ensemble.analysis.tables import (
        chance_tables,
        comparison_table,
        flat,
        hindcast_tables,
        learning_table,
        leave_out_table,
        power_tables,
        quantile_columns,
        saying_tables,
        simulator_table,
        trace_tables,
    )
    from ecocore.ensemble.analysis.truth import (
        JOINT_EVENTS,
        chance_below,
        compare_fits,
        interpolated,
        lowest_levels,
        quantiles_of,
        truth_quantiles,
    )
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "chance_below",
    "compare_fits",
    "hindcast",
    "leave_one_out",
    "power_scaling",
    "prior_against_posterior",
    "prior_says",
    "simulator_errors",
    "traces",
    "track_record",
    "truth_quantiles",
]
