"""Every result has a chart, which draws the result's own numbers."""

import holoviews as hv
import numpy as np
import pytest
from bokeh import models
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from scipy import stats

from ecocore import InputError, ensemble, foodweb, piecewise, plots, production
from ecocore.plots import bokeh_plot, figure_of, source_data
from ecocore.results import from_bytes, to_bytes
from tests.interface.calls import made
from tests.production.cases import broken_down_fit, example_fit

ANALYSES = (
    *("truth_quantiles", "power_scaling", "simulator_errors", "traces", "prior_against_posterior"),
    *("compare_fits", "chance_below", "prior_says", "hindcast", "track_record", "leave_one_out"),
)
OF_ONE_KIND = (
    *(f"ensemble.{name}" for name in ("example", "draw_parameters", "simulate_prior", "sample_prior")),
    *(f"ensemble.{name}" for name in ("fit", "point_estimate", "conditional_truth")),
    *(f"ensemble.analysis.{name}" for name in ANALYSES),
    *(f"foodweb.{name}" for name in ("example", "balance", "simulate", "draw_parameters", "response_curve")),
    *(f"foodweb.{name}" for name in ("compare_options", "explain_response", "against_history")),
    *(f"production.{name}" for name in ("example", "prior_predictive", "project", "stock_status")),
    *(f"production.{name}" for name in ("catch_options", "catch_grid", "acceptance_checks")),
    *("production.retrospective", "production.track_record", "piecewise.TimeSeries", "piecewise.WebModel"),
    *(
        "production.biomass_draws",
        "linking.from_ecosense",
        "linking.from_production",
        "linking.from_calibration",
    ),
    *("elicitation.pool", "elicitation.agenda", "linking.fit_scenarios", "workshop.compare_participants"),
)
CHARTS = [
    *((name, None) for name in OF_ONE_KIND),
    *(("foodweb.draw_webs", kind) for kind in ("failures", "spread")),
    *(("foodweb.run_scenario", kind) for kind in ("responses", "over time")),
    *(("production.fit", kind) for kind in ("biomass", "kobe", "yield", "residuals")),
    *(("piecewise.fit", kind) for kind in ("fit", "estimates", "search")),
]


def columns_read(plot, source):
    (glyph,) = (each.glyph for each in plot.renderers if getattr(each, "data_source", None) is source)
    specs = (glyph.lookup(name).get_value(glyph) for name in glyph.dataspecs())
    return {spec.field for spec in specs if hasattr(spec, "field")}


def source_with(chart, column):
    sources = hv.render(chart).select({"type": models.ColumnDataSource})
    (found,) = (source.data for source in sources if column in source.data)
    return found


@pytest.mark.parametrize(("name", "kind"), CHARTS)
def test_a_result_opens_with_its_finding_and_draws_in_every_way(name, kind):
    result = made(name)
    figure, chart = figure_of(result, kind), plots.plot(result, kind)
    assert figure.finding.endswith(".") and "nan" not in figure.finding.split()
    assert len(figure.to_frame()) and figure.reading
    assert isinstance(chart, hv.Overlay if len(figure.panels) == 1 else hv.Layout)
    assert plots.picture(figure).startswith(b"\x89PNG")

    # A page writes new numbers straight into the models that HoloViews made.
    panel = figure.panels[-1]
    plot, layers = bokeh_plot(panel, dark=True)
    for mark, layer in zip(panel.marks, layers, strict=True):
        if isinstance(layer, models.ColumnDataSource) and len(mark):
            written = source_data(panel, mark, dark=True)
            for column in columns_read(plot, layer):
                ours, theirs = list(written[column]), list(layer.data[column])
                # The outline of a band may run either way round.
                order = np.sort if mark.style.kind == "area" else list
                np.testing.assert_equal(order(ours), order(theirs), column)


def test_drawing_for_a_page_leaves_the_tabs_document_alone():
    tab = Document()
    theme = tab.theme
    with patch_curdoc(tab):
        bokeh_plot(figure_of(made("production.fit")).panels[0], dark=False)
    assert tab.theme is theme and not tab.session_destroyed_callbacks


@pytest.mark.parametrize("name", ["ensemble.fit", "foodweb.run_scenario", "production.fit"])
def test_a_stored_result_has_the_same_chart(name):
    fresh, stored = figure_of(made(name)), figure_of(from_bytes(to_bytes(made(name))))
    assert (stored.finding, stored.heading) == (fresh.finding, fresh.heading)
    assert stored.to_frame().equals(fresh.to_frame())


def test_a_ribbon_holds_the_quantiles_of_the_draws_in_tonnes():
    fit = made("ensemble.fit")
    logs = fit["posterior"]["truth"].sel(variable="Marrow cod").stack(sample=["chain", "draw"])
    for options, edge in (({}, "q95"), ({"quantiles": (0.2, 0.8)}, "q80")):
        drawn = source_with(plots.plot(fit, variable="Marrow cod", **options), edge)
        expected = np.exp(np.quantile(logs, int(edge[1:]) / 100, axis=-1))
        np.testing.assert_allclose(drawn[edge], expected, rtol=1e-6)


def test_a_models_draws_are_drawn_as_their_quantiles():
    draws = made("linking.from_ecosense")
    drawn = source_with(plots.plot(draws, variable="Marrow cod"), "q05")
    np.testing.assert_allclose(drawn["q05"], draws.sel(group="Marrow cod").quantile(0.05, "draw"))
    assert figure_of(draws.where(False)).flag == "Nothing to show"


def test_a_mean_and_sd_give_the_normal_band():
    truth = made("ensemble.conditional_truth").sel(variable=["Marrow cod"])
    expected = stats.norm.ppf(0.05, truth["mean"], truth["sd"]).ravel()
    np.testing.assert_allclose(source_with(plots.plot(truth, as_logs=True), "q05")["q05"], expected)


def test_boxes_are_sorted_in_per_cent_and_those_that_hardly_move_share_one():
    result = made("foodweb.run_scenario")
    changes = 100 * (result["response_to_unperturbed"].to_pandas() - 1)
    every = source_with(plots.plot(result, every_group=True), "q95")
    expected = changes.median().sort_values(ascending=False)
    assert list(every["name"]) == list(expected.index)
    np.testing.assert_allclose(every["q05"], changes[expected.index].quantile(0.05), atol=1e-9)

    few = source_with(plots.plot(result), "q95")
    rest = changes.drop(columns=few["name"], errors="ignore")
    row = list(few["name"]).index(f"{rest.shape[1]} other groups")
    assert few["q95"][row] == pytest.approx(np.quantile(rest, 0.95))
    assert rest.median().abs().max() <= np.abs(np.delete(few["q50"], row)).min() + 0.1


@pytest.mark.parametrize("model", ["one_species", "fox"])
def test_a_production_fits_limits_at_95_per_cent_are_those_that_it_stores(model):
    fit = example_fit(model)
    curve, points = production.yield_curve(fit, 0.95), production.reference_intervals(fit, 0.95)
    for end in ("lower", "upper"):
        np.testing.assert_allclose(curve[end], fit[f"curve_{end}"], rtol=1e-3, atol=1e-6)
        np.testing.assert_allclose(points[end], production.reference_points(fit)[end], rtol=1e-3)
    assert (production.yield_curve(fit, 0.9)["upper"] <= curve["upper"]).all()


def test_a_calibrations_limits_at_95_per_cent_are_those_that_it_stores():
    result = made("piecewise.fit").result
    np.testing.assert_allclose(piecewise.intervals(result, 0.95), [result["lower"], result["upper"]])


def test_charts_compose_and_can_be_drawn_again():
    one = plots.plot(made("ensemble.fit"), variable="Marrow cod")
    with_line = (one * hv.HLine(123_456)).opts(title="Mine")
    for _ in range(2):
        drawn = hv.render(with_line)
        assert 123_456 in [span.location for span in drawn.select({"type": models.Span})]
        assert isinstance(drawn.y_scale, models.LogScale) and drawn.title.text.text == "Mine"
        assert "Forecast" in [item.label.value for item in drawn.legend[0].items]
    beside = hv.render(one + plots.plot(made("production.fit"), "kobe"))
    ends = sorted((plot.x_range.end, plot.y_range.end) for plot in beside.select({"type": models.Plot}))
    assert max(ends[0]) < 10 and ends[1][0] == 2060.5


@pytest.mark.parametrize("kind", ["biomass", "kobe", "yield", "residuals"])
def test_a_fit_that_broke_down_says_so(kind):
    assert "Not converged" in figure_of(broken_down_fit(), kind).heading
    assert hv.render(plots.plot(broken_down_fit(), kind))
    assert plots.picture(figure_of(broken_down_fit(), kind), "svg").count(b"Not converged")


@pytest.mark.parametrize("kind", ["responses", "over time"])
@pytest.mark.parametrize("emptied", ["all failed", "no draws"])
def test_a_scenario_with_no_runs_plots_as_empty(kind, emptied):
    result = made("foodweb.run_scenario")
    empty = result.isel(draw=[]) if emptied == "no draws" else result.where(False)
    figure = figure_of(empty, kind)
    assert figure.flag == "Nothing to show" and figure.to_frame().empty
    assert hv.render(plots.plot(empty, kind)) and plots.picture(figure)


def test_a_forecast_with_one_draw_or_with_missing_ones_is_drawn():
    fit = made("ensemble.fit").copy(deep=True)
    assert figure_of(fit.isel(chain=[0], draw=[0], missing_dims="ignore")).finding
    fit["posterior"]["truth"][:] = np.nan
    figure = figure_of(fit)
    assert "nan" not in figure.finding and "either higher or lower" not in figure.finding
    assert hv.render(plots.plot(fit)) and plots.picture(figure)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variable": "Marow cod"}, "variable: 'Marow cod' is not a variable.*'Marrow cod'"),
        ({"variable": []}, "at least one"),
        ({"kind": "kobe"}, "has the charts 'forecast'"),
        ({"quantiles": (5, 95)}, "quantiles"),
        ({"simulater": False}, "no such option.*simulators"),
        ({"levels": {"Marrow cod": -1}}, "the level of Marrow cod"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        plots.plot(made("ensemble.fit"), **options)


def test_what_is_no_result_is_refused(tmp_path):
    with pytest.raises(InputError, match="This Scenario has no chart"):
        plots.plot(foodweb.Scenario(5))
    with pytest.raises(InputError, match="Plot the result that it came from"):
        plots.plot(made("production.reference_points"))
    with pytest.raises(InputError, match=r"chart\.jpg.*must end in"):
        plots.save(ensemble.example(), tmp_path / "chart.jpg")
    assert not list(tmp_path.iterdir())
