"""Calibrate differential equations to time series, one short segment at a time."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.core.distributions import Distribution as Prior
    from ecocore.piecewise.analysis.comparison import compare, fit_and_compare
    from ecocore.piecewise.inference.calibration import Calibration, earliest_time, forecast_table
    from ecocore.piecewise.inference.fitting import fit, warm_up
    from ecocore.piecewise.inference.optimisers import BFGS, Adam, LevenbergMarquardt
    from ecocore.piecewise.inference.search import HISTORY_COLUMNS, rough_guess
    from ecocore.piecewise.inference.summary import intervals
    from ecocore.piecewise.inputs.options import Parameter, Segments, check_search
    from ecocore.piecewise.inputs.series import EXAMPLE_NAME, TimeSeries, check_reach, example
    from ecocore.piecewise.model.observations import match_columns
    from ecocore.piecewise.model.ode import Equation
    from ecocore.piecewise.model.web import (
        WebModel,
        add_compartment,
        food_chain,
        has_pair,
        parameter_entry,
        remove_compartment,
        set_parameter,
        three_species_chain,
        toggle_pair,
    )
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "BFGS",
    "Adam",
    "Calibration",
    "Equation",
    "LevenbergMarquardt",
    "Parameter",
    "Prior",
    "Segments",
    "TimeSeries",
    "WebModel",
    "compare",
    "example",
    "fit",
    "three_species_chain",
]
