"""Calibrate differential equations to time series, one short segment at a time."""

from ecocore.piecewise.parameters import Parameter, Prior
from ecocore.piecewise.series import TimeSeries
from ecocore.piecewise.web import WebModel, three_species_chain

__all__ = ["Parameter", "Prior", "TimeSeries", "WebModel", "three_species_chain"]
