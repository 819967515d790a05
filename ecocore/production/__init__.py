"""Production models: what a stock can sustain, given its catches and a biomass index."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.production.analysis.advice import (
        COMPARED,
        biomass_draws,
        check_projection,
        compare,
        has_uncertainty,
        is_unusable,
        project,
        reference_intervals,
        reference_points,
        retrospective,
        stock_name,
        stock_status,
        yield_curve,
    )
    from ecocore.production.analysis.beliefs import (
        Belief,
        beliefs,
        flat_parameters,
        meanings,
        opening_config,
        with_belief,
    )
    from ecocore.production.analysis.hindcasts import judge, track_record
    from ecocore.production.analysis.tables import (
        natural_parameters,
        of_fit,
        of_projection,
        of_retrospective,
        of_track_record,
        quantiles,
    )
    from ecocore.production.inference.classic import classic_archive, export_classic
    from ecocore.production.inference.fitting import fit, prior_predictive
    from ecocore.production.inputs.binding import bind, check_memory
    from ecocore.production.inputs.classic import ClassicConfig
    from ecocore.production.inputs.configs import (
        DEFAULT_MODEL,
        NAMES,
        Config,
        as_toml,
        configuration,
        label_of,
        name_of,
        parse_config,
        with_estimate,
        with_options,
    )
    from ecocore.production.inputs.data import TARGET, ProductionData
    from ecocore.production.inputs.example import example, simulate
    from ecocore.production.inputs.mass_balance import MassBalanceConfig
    from ecocore.production.kernels.warm_up import warm_up_prior
    from ecocore.production.model.mass_balance.forward import HIGHEST_FISHING
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "ClassicConfig",
    "Config",
    "MassBalanceConfig",
    "ProductionData",
    "biomass_draws",
    "compare",
    "configuration",
    "example",
    "export_classic",
    "fit",
    "parse_config",
    "prior_predictive",
    "project",
    "reference_points",
    "retrospective",
    "simulate",
    "stock_status",
    "track_record",
]
