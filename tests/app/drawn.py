"""What a view has put into Bokeh's models, which is what the browser would draw."""

import numpy as np
from bokeh.models import ColumnDataSource, Plot


def model(view, name):
    """By the names of its panel and its mark, such as "Cod: Forecast". None if there is no such mark."""
    return next(iter(view.chart.plots.model.select({"name": name})), None)


def drawn(view, name, column):
    source = model(view, name)
    return np.array([] if source is None else source.data[column])


def panels(view):
    return [plot.panel.name for plot in view.chart.plots.shown]


def everything(view):
    """As comparable text."""
    root = view.chart.plots.model
    sources, plots = root.select({"type": ColumnDataSource}), root.select({"type": Plot})
    data = [repr({name: np.asarray(v).tolist() for name, v in source.data.items()}) for source in sources]
    return sorted(data + [type(scale).__name__ for plot in plots for scale in (plot.x_scale, plot.y_scale)])


def table(view):
    """The chart's table, by its first column."""
    return {first: rest for first, *rest in view.chart.table[1:]}
