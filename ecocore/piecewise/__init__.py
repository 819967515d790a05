"""Calibrate differential equations to time series, one short segment at a time."""

from typing import TYPE_CHECKING

from ecocore.lazy import on_first_use
from ecocore.piecewise.parameters import Parameter, Prior
from ecocore.piecewise.segments import Segments
from ecocore.piecewise.series import TimeSeries
from ecocore.piecewise.web import WebModel, three_species_chain

if TYPE_CHECKING:
    from ecocore.piecewise.bundled import example
    from ecocore.piecewise.calibration import Calibration
    from ecocore.piecewise.comparison import compare
    from ecocore.piecewise.equation import Equation
    from ecocore.piecewise.fitting import fit
    from ecocore.piecewise.optimisers import BFGS, Adam, LevenbergMarquardt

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

__getattr__ = on_first_use(
    __name__,
    bundled="example",
    calibration="Calibration",
    comparison="compare",
    equation="Equation",
    fitting="fit",
    optimisers="BFGS Adam LevenbergMarquardt",
)


def __dir__() -> list[str]:
    return __all__
