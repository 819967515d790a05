"""Charts of every result: as HoloViews objects, and as files."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.plots import figures, palette, svg
    from ecocore.plots.axes import Axis, number, percent
    from ecocore.plots.choosing import chart_file, figure_of, plot, save
    from ecocore.plots.figure import Figure, Panel, empty_figure, flag_of
    from ecocore.plots.interactive import bokeh_plot, name_ticks, source_data
    from ecocore.plots.marks import Mark
    from ecocore.plots.static import picture
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["plot", "save"]
