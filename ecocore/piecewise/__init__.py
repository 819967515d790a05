"""Calibrate differential equations to time series, one short segment at a time."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.piecewise.analysis.comparison import compare, fit_and_compare
    from ecocore.piecewise.inference.calibration import Calibration
    from ecocore.piecewise.inference.fitting import fit
    from ecocore.piecewise.inference.forecasting import earliest_time, forecast_table
    from ecocore.piecewise.inference.optimisers import BFGS, Adam, LevenbergMarquardt
    from ecocore.piecewise.inference.search import HISTORY_COLUMNS, rough_guess
    from ecocore.piecewise.inference.warm_up import warm_up
    from ecocore.piecewise.inputs.example import EXAMPLE_NAME, example
    from ecocore.piecewise.inputs.parameters import Parameter, Prior
    from ecocore.piecewise.inputs.segments import Segments
    from ecocore.piecewise.inputs.series import TimeSeries
    from ecocore.piecewise.model.editing import (
        add_compartment,
        has_pair,
        parameter_entry,
        remove_compartment,
        set_parameter,
        toggle_pair,
    )
    from ecocore.piecewise.model.equation import Equation
    from ecocore.piecewise.model.observations import match_columns
    from ecocore.piecewise.model.web import WebModel, food_chain, three_species_chain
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
