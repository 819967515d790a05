"""Colours, axes and the charts that are drawn without Bokeh."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.plots import palette, svg
else:
    __getattr__, __dir__ = on_first_use(__name__)
