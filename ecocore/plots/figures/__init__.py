"""Each kind of result as a `Figure`. The pages, `plot`, the report and the phones all draw these."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.plots.figures.calibration import estimates, look_ahead, rate_meanings, search, segment_paths
    from ecocore.plots.figures.comparisons import (
        compared_fits,
        left_out,
        participants,
        scenarios,
        two_forecasts,
    )
    from ecocore.plots.figures.diagrams import balance_diagram, model_diagram
    from ecocore.plots.figures.ensemble import (
        DEFAULT_LEVEL,
        IMPLIED,
        chances,
        forecast,
        forecast_without_data,
        new_simulator,
        prior_paths,
        prior_predictive,
        with_provisional,
        years_of_chances,
    )
    from ecocore.plots.figures.ensemble_checks import (
        PART_NAMES,
        SCALED_PARTS,
        TRACED,
        by_origin,
        chains,
        hindcasts,
        learning,
        power_scaled,
        prior_parameters,
        simulator_errors,
        traced_row,
    )
    from ecocore.plots.figures.foodweb.causes import causes
    from ecocore.plots.figures.foodweb.gains import BASELINES, baseline_for, responses
    from ecocore.plots.figures.foodweb.history import surveyed
    from ecocore.plots.figures.foodweb.options import ranked, trade_offs
    from ecocore.plots.figures.foodweb.trajectories import fishing_curve, over_time, single_run
    from ecocore.plots.figures.foodweb.web_draws import DRAWN, drawn_spread, failures
    from ecocore.plots.figures.inputs import as_read, biomass_draws
    from ecocore.plots.figures.judgements import agenda, pool_density, question_axis, revealed
    from ecocore.plots.figures.production.checks import (
        acceptance,
        index_hindcasts,
        parameters_in_words,
        residuals,
        retrospective,
        rival_models,
    )
    from ecocore.plots.figures.production.options import CHANCES, catch_grid, catch_options
    from ecocore.plots.figures.production.stock import (
        fitted_biomass,
        groups_of,
        kobe,
        prior_biomass,
        projected,
        sustainable_yield,
    )
    from ecocore.plots.figures.stocks import Layer, Series, Stocks, stock_panels, stocks_of
else:
    __getattr__, __dir__ = on_first_use(__name__)
