"""Colours, axes, the tables behind ribbons, and the charts that are drawn without Bokeh."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.plots import axes, palette, svg
    from ecocore.plots.axes import Scale, number
    from ecocore.plots.bands import band_of, normal_band
else:
    __getattr__, __dir__ = on_first_use(__name__)
