"""The chart that suits a result, and the options that it takes."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import NormalDist
from typing import Any

import pandas as pd
import xarray as xr

from ecocore import elicitation, ensemble, files, foodweb, piecewise, production
from ecocore.core import LEVELS, InputError, checks_arguments, listed, quoted, suggestion
from ecocore.core.atomic import replacing_file
from ecocore.plots import figures
from ecocore.plots.bands import with_median
from ecocore.plots.figure import Figure, Variable
from ecocore.plots.figures.foodweb.web_draws import Drawn
from ecocore.plots.interactive import to_holoviews, to_html
from ecocore.plots.static import picture

FORMATS = ("png", "svg", "pdf", "html")
# By the name of the kind. The first is the main chart.
Kinds = dict[str, Callable[..., Figure]]

# A dataset is known by a variable or a dimension that no kind further down has.
_DATASETS: dict[str, Kinds] = {
    "effect": {"agenda": figures.agenda},
    "correction": {"hindcasts": figures.hindcasts},
    "left_out": {"forecast": figures.left_out},
    "participant": {"forecast": figures.participants},
    "scenario": {"forecast": figures.scenarios},
    "fit": {"forecast": figures.compared_fits},
    "joint_chance": {"chances": figures.chances},
    "contraction": {"parameters": figures.learning},
    "sensitivity": {"sensitivity": figures.power_scaled},
    "wander": {"errors": figures.simulator_errors},
    "trace": {"chains": figures.chains},
    "simulator_gap": {"paths": figures.prior_paths},
    "shared_ar": {"parameters": figures.prior_parameters},
    "monthly_biomass": {"biomass": figures.single_run},
    "beats": {"options": figures.trade_offs},
    "deaths": {"causes": figures.causes},
    "flat_error": {"surveys": figures.surveyed},
    "multiplier": {"curve": figures.fishing_curve},
    "response": {"responses": figures.responses, "over time": figures.over_time},
    "base_diet": {"spread": figures.drawn_spread},
    "impossible": {"biomass": figures.prior_biomass},
    "reference_draws": {
        "biomass": figures.fitted_biomass,
        "kobe": figures.kobe,
        "yield": figures.sustainable_yield,
        "residuals": figures.residuals,
    },
    "option": {"options": figures.catch_options},
    "p_shortfall": {"grid": figures.catch_grid},
    "check": {"checks": figures.acceptance},
    "catch_draws": {"projection": figures.projected},
    "quadrant": {"kobe": figures.kobe},
    "mohns_rho": {"retrospective": figures.retrospective},
    "log_index": {"hindcasts": figures.index_hindcasts},
    "fitted": {"fit": figures.segment_paths, "estimates": figures.estimates, "search": figures.search},
    "best": {"forecast": figures.look_ahead},
}
_INPUTS = {
    ensemble.EnsembleData: "ensemble",
    foodweb.FoodWeb: "foodweb",
    production.ProductionData: "production",
    piecewise.TimeSeries: "calibration",
}
# The options of every chart of an ensemble, which say what its `Stocks` are.
_OF_STOCKS = ("variable", "quantity", "log", "as_logs")


@checks_arguments
def plot(
    result: Any,
    kind: str | None = None,
    *,
    variable: str | Sequence[str] | None = None,
    quantiles: Sequence[float] | None = None,
    **options: Any,
) -> Any:
    """A HoloViews chart of any result or input: an `Overlay` if it has one panel, and else a `Layout`.

    `kind` chooses among a result's charts, such as "kobe" for a production fit. `variable` names the stocks,
    groups or compartments to show. `quantiles` are the edges of the bands, by default (0.05, 0.25, 0.75,
    0.95). docs/charts.md lists the kinds and their further `options`. A result that did not converge says so
    in its title.

    >>> from ecocore import ensemble, plots
    >>> drawn = ensemble.sample_prior(ensemble.example())
    >>> type(plots.plot(drawn, variable="Marrow cod", quantiles=(0.1, 0.9))).__name__
    'Overlay'
    """
    return to_holoviews(figure_of(result, kind, variable=variable, quantiles=quantiles, **options))


@checks_arguments
def save(result: Any, path: str | Path, kind: str | None = None, **options: Any) -> None:
    """Write the chart that `plot` gives, with its finding, as .png, .svg, .pdf or offline .html."""
    path = Path(path)
    if (form := path.suffix.lower()[1:]) not in FORMATS:
        raise InputError(
            f"a chart's name must end in one of {quoted(f'.{each}' for each in FORMATS)}.", file=path
        )
    content = chart_file(figure_of(result, kind, **options), form)
    with replacing_file(path) as scratch:
        scratch.write_bytes(content)


def chart_file(figure: Figure, form: Any) -> bytes:
    return to_html(figure).encode() if form == "html" else picture(figure, form)


def figure_of(result: Any, kind: str | None = None, **options: Any) -> Figure:
    """An option that is None takes its default."""
    subject, kinds = _charts_of(result)
    if kind is not None and kind not in kinds:
        raise InputError(
            f"this result has the charts {quoted(kinds)}.{suggestion(kind, kinds)}", place="kind"
        )
    draw = kinds[kind or next(iter(kinds))]
    options = {name: value for name, value in options.items() if value is not None}
    parameters = inspect.signature(draw).parameters
    is_of_stocks = "stocks" in parameters
    known = [name for name, each in parameters.items() if each.kind == each.KEYWORD_ONLY]
    known += [*_OF_STOCKS, "data"] * is_of_stocks
    if unknown := [name for name in options if name not in known]:
        taken = f"It takes {listed(known, len(known))}." if known else "It takes none."
        raise InputError(
            f"this chart has no such option.{suggestion(unknown[0], known)} {taken}", place=unknown[0]
        )
    if is_of_stocks:
        look = {name: options.pop(name) for name in _OF_STOCKS if name in options}
        options["stocks"] = checks_arguments(figures.stocks_of)(options.pop("data", subject), **look)
    return checks_arguments(draw)(subject, **options)


def _charts_of(result: Any) -> tuple[Any, Kinds]:
    """What is to be drawn, and its charts."""
    if isinstance(result, xr.DataTree) and {"prior", "posterior"} & set(result.children):
        is_prior = "posterior" not in result.children
        return result, {"prior": figures.prior_predictive} if is_prior else {"forecast": figures.forecast}
    if isinstance(result, xr.DataTree):
        # An analysis that a command stored, of which the first part is the main one.
        return _charts_of(next(iter(result.children.values()), result).to_dataset())
    if isinstance(result, xr.DataArray) and set(result.dims) == {"quantile", "year", "variable"}:
        return result, {"forecast": _of_quantiles}
    if isinstance(result, xr.DataArray) and {"draw", "group"} < set(result.dims):
        return result, {"biomass": figures.biomass_draws}
    if isinstance(result, xr.Dataset) and not {"chain", "year"} <= set(result.dims):
        for name, kinds in _DATASETS.items():
            if name in result.data_vars or name in result.dims:
                return result, kinds
        if {"mean", "sd"} <= set(result):
            return result, {"forecast": _of_mean_and_sd}
    if isinstance(result, piecewise.Calibration):
        return result, _DATASETS["fitted"]
    if isinstance(result, foodweb.WebEnsemble):
        return result, {"failures": figures.failures, "spread": _retained_spread}
    for held, name, draw in (
        (foodweb.Balance, "diagram", figures.balance_diagram),
        (piecewise.WebModel, "diagram", figures.model_diagram),
        (elicitation.Pool, "judgements", figures.revealed),
        (tuple(_INPUTS), "data", _as_read),
    ):
        if isinstance(result, held):
            return result, {name: draw}
    if isinstance(result, dict) and result and all(isinstance(each, xr.Dataset) for each in result.values()):
        several = {str(name): each for name, each in result.items()}
        if all("reference_draws" in each for each in several.values()):
            return several, {"models": figures.rival_models}
        if all("option" in each.dims for each in several.values()):
            return production.side_by_side(several), _DATASETS["option"]
        if all("response" in each and "multiplier" not in each.dims for each in several.values()):
            return several, _DATASETS["response"]
    if isinstance(result, pd.DataFrame | pd.Series):
        raise InputError("a table has no chart. Plot the result that it came from.", place="result")
    raise InputError(
        f"must be a model's result or input. This {type(result).__name__} has no chart.",
        place="result",
    )


def _of_quantiles(truth: xr.DataArray, stocks: figures.Stocks, *, quantiles: Sequence[float] = ()) -> Figure:
    return figures.forecast(
        truth, stocks, quantiles=quantiles if len(quantiles) else truth["quantile"].values.tolist()
    )


def _of_mean_and_sd(
    truth: xr.Dataset, stocks: figures.Stocks, *, quantiles: Sequence[float] = LEVELS
) -> Figure:
    levels = with_median(quantiles)
    scores = xr.DataArray([NormalDist().inv_cdf(level) for level in levels], {"quantile": list(levels)})
    return figures.forecast(truth["mean"] + scores * truth["sd"], stocks, quantiles=levels)


def _retained_spread(
    webs: foodweb.WebEnsemble, *, show: Drawn = "Biomass", variable: Variable = None
) -> Figure:
    return figures.drawn_spread({"Retained": webs.parameters}, show=show, variable=variable)


def _as_read(data: Any, *, variable: Variable = None, log: bool = False) -> Figure:
    kind = _INPUTS[type(data)]
    stocks = figures.stocks_of(data) if kind == "ensemble" else None
    preview = files.preview(kind, (data,) if kind == "calibration" else data)
    return figures.as_read(preview, files.title_of(data.name), stocks, variable=variable, log=log)
