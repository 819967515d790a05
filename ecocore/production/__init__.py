"""Production models: what a stock can sustain, given its catches and a biomass index."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.production.analysis.acceptance import acceptance_checks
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
        prior_names,
        with_belief,
    )
    from ecocore.production.analysis.hindcasts import judge, track_record
    from ecocore.production.analysis.options import (
        ICES_RULE,
        LIMIT,
        OPTION_YEARS,
        PRESENT_CATCH,
        Outlook,
        advice_year_or_usual,
        advice_years,
        catch_grid,
        catch_options,
        check_options,
        present_catch,
        side_by_side,
    )
    from ecocore.production.analysis.tables import (
        natural_parameters,
        of_checks,
        of_fit,
        of_options,
        of_options_by_year,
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
    from ecocore.production.inputs.continuous import ContinuousConfig
    from ecocore.production.inputs.data import TARGET, ProductionData
    from ecocore.production.inputs.example import example, simulate
    from ecocore.production.inputs.mass_balance import MassBalanceConfig
    from ecocore.production.kernels.warm_up import warm_up_prior
    from ecocore.production.model.future import HIGHEST_FISHING
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "ClassicConfig",
    "Config",
    "ContinuousConfig",
    "MassBalanceConfig",
    "ProductionData",
    "acceptance_checks",
    "biomass_draws",
    "catch_grid",
    "catch_options",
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
