"""What the report says first, what it leaves out, and that it has one answer for each result."""

import json
import lzma
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from app.framework.state import Workspace
from app.states.calibration import CalibrationState
from app.states.foodweb import FoodWebState
from app.states.priors import PriorState
from app.states.production import ProductionState
from ecocore import ensemble, foodweb, piecewise, production
from ecocore.elicitation import Answer, questions, solve
from ecocore.ensemble import Prior
from ecocore.plots import figure_of
from ecocore.results import Stopwatch, run_record, stamp
from ecocore.workshop import Seat, Workshop, report_docx, report_html
from ecocore.workshop.reporting.results import sections
from ecocore.workshop.roles import PNG_SIGNATURE
from tests.browser.conftest import browser  # noqa: F401
from tests.workshop.reading import PROGRAM_NAMES, WordReport, read

FIRM = Prior().updated({"shared_long_term.sd": 0.2})
PICTURE = sections.picture


@pytest.fixture(autouse=True)
def drawn(monkeypatch):
    """The figures of a report. Drawing them is slow, and is tested elsewhere."""
    figures = []
    monkeypatch.setattr(sections, "picture", lambda figure, **_: figures.append(figure) or PNG_SIGNATURE)
    return figures


def inputs(data, prior):
    return {"data": data.to_record(), "prior": prior.to_record()}


@pytest.fixture(scope="module")
def fits(data):
    return [ensemble.fit(data, prior, draws=20, warmup=20) for prior in (FIRM, Prior())]


def forecast_page(data, fits):
    """The fit under the firm prior is kept, and a later one is shown."""
    kept = [{"label": "Firm", "named": True, **inputs(data, FIRM)}]
    return {"kept": kept, "kept_0": fits[0], "fitting": fits[1], "fitting_inputs": inputs(data, Prior())}


@pytest.fixture(scope="module")
def opened():
    """Each page's record once it has been looked at, with its example's result, by the page's key."""
    workspace = Workspace()
    priors, web, stock, chain = map(
        workspace.get, (PriorState, FoodWebState, ProductionState, CalibrationState)
    )
    webs = foodweb.draw_webs(web.balanced, web.settings, keep=web.keep, seed=web.seed)
    responses = foodweb.run_scenario(webs, web.scenario, after_burn_in=True)[list(foodweb.RESPONSES.values())]
    estimate = ensemble.point_estimate(priors.data, priors.prior)
    fitted = {"series": [one.to_record() for one in chain.series]}
    entry = {"model": stock.model, "inputs": json.dumps(stock.config.to_record())}
    return {
        "forecast": {"estimating": estimate, "estimating_inputs": priors.inputs.to_record()},
        "foodweb": web.to_record() | {"result": [{"label": web.plan.words}], "result_0": responses},
        "production": stock.to_record() | {"fit": [entry], "fit_0": production.fit(stock.data, stock.config)},
        "calibration": chain.to_record()
        | {"fit": piecewise.fit(chain.series, starts=1).result, "fitted": fitted},
    }


def test_a_workshop_that_was_only_looked_at_has_nothing_to_report(workshop, opened):
    empty = read(workshop).printed_words
    for page, state in opened.items():
        workshop.save_page(page, state)
    report = read(workshop)
    assert report.printed_words == empty and "No forecast has been made." in report.first_page


@pytest.mark.parametrize(
    ("page", "key", "kind", "heading"),
    [
        ("forecast", "estimating", None, "The forecast"),
        ("foodweb", "result_0", None, "The scenario"),
        ("production", "fit_0", None, "The stock"),
        ("production", "fit_0", "kobe", "The stock"),
        ("calibration", "fit", "estimates", "The calibration"),
    ],
)
def test_a_pin_brings_in_its_own_example_and_no_other(workshop, chair, opened, page, key, kind, heading):
    for name, state in opened.items():
        workshop.save_page(name, state)
    chair.pin(figure_of(opened[page][key], kind).heading, PNG_SIGNATURE)
    report = read(workshop)
    assert re.search(f" {heading}[: ]", report.first_page) and "Other results" not in report.first_page
    assert report.text.count("The data are fictional") == 2
    assert ("point estimate" in report.first_page) == (page == "forecast")


@pytest.mark.parametrize(
    ("page", "change", "others"),
    [
        ("foodweb", {"saved": [["Mine", {}]]}, {}),
        ("production", {"level": 1.5}, {}),
        ("production", {"catches": [40_000.0]}, {}),
        ("production", {}, {"links": {"links": [{"origin": "production"}]}}),
        ("calibration", {"segment_size": 9}, {}),
    ],
)
def test_an_example_that_was_worked_on_is_reported(workshop, opened, page, change, others):
    for name, state in {page: opened[page] | change, **others}.items():
        workshop.save_page(name, state)
    assert len(read(workshop).first_pictures) == 1


def test_the_fit_with_the_agreed_prior_leads_and_a_preview_goes(workshop, chair, data, fits, opened):
    workshop.save_page("forecast", forecast_page(data, fits) | opened["forecast"])
    chair.agree_prior(FIRM, "Firm enough.")
    report = read(workshop)
    lead, _, others = report.first_page.partition("Other results")
    assert "Not made with" not in lead and "Firm" not in others and "point estimate" not in report.text
    assert all(words in lead for words in ("Firm enough.", "did not converge", "untested", "fictional"))
    assert "R-hat" not in report.first_page and not PROGRAM_NAMES.search(report.before_the_recipes)
    assert f"{int(run_record(fits[0])['convergence']['truth_ess'])}" in report.printed_words
    cod = fits[0]["posterior/truth"].sel(variable="Marrow cod").isel(year=-1)
    low, median = (f"{float(f'{value:.3g}'):,.0f}" for value in np.exp(np.quantile(cod, [0.05, 0.5])))
    assert re.search(rf"Marrow cod {low} \S+ {median} ", report.before_the_recipes)

    chair.agree_prior(FIRM.updated({"shared_long_term.sd": 0.3}), "Less firm.")
    assert "Not made with the prior as last agreed." in read(workshop).first_page


@pytest.mark.parametrize(("years", "span"), [([2040, 2300], (2040, 2060)), ([1800, 1810], (2026, 2035))])
def test_the_rooms_levels_are_drawn_as_far_as_they_suit_the_fit(workshop, data, fits, drawn, years, span):
    levels = {"Marrow cod": 150_000, "Blue herring": 0, "Absent": 5}
    workshop.save_page("forecast", {"fitting": fits[0]})
    workshop.save_page("ensemble_display", {"levels": levels, "years": years, "level_name": "B_pa"})
    cod = np.exp(fits[0]["posterior/truth"].sel(variable="Marrow cod", year=slice(*span)))
    chance = float((cod < 150_000).any("year").mean())
    said = re.search(
        rf"below B_pa in any year from {span[0]} to {span[1]} is (\w+ )?(\d+)%", read(workshop).first_page
    )
    assert abs(int(said[2]) - 100 * chance) <= 1
    assert "B_pa" in [label for label, *_ in drawn[0].key]


@pytest.mark.parametrize(
    ("choice", "variable", "words"),
    [
        ({}, "response_to_unperturbed", "the same web left alone"),
        ({"relative_to": "burn-in"}, "response", "the end of the burn-in"),
    ],
)
def test_a_scenario_has_one_baseline(workshop, opened, drawn, choice, variable, words):
    state = opened["foodweb"] | {"saved": [["Mine", {}]], **choice}
    workshop.save_page("foodweb", state)
    report, (chart,) = read(workshop), drawn
    ratios = state["result_0"][variable].sel(group="Marrow cod")
    median, low = (f"{value - 1:.0%}".replace("-", "−") for value in np.quantile(ratios, [0.5, 0.05]))
    assert f"Marrow cod ({median})" in report.first_page and words in report.first_page
    assert f"Marrow cod {median} {low}" in report.before_the_recipes and words in chart.panels[0].x.label


def test_warnings_name_parameters_in_words(workshop, opened):
    for page, key, name in (("production", "fit_0", "log_PB[target]"), ("calibration", "fit", "H21")):
        result = opened[page][key].copy()
        result.attrs["run"] = json.dumps(run_record(result) | {"warnings": [f"Little is known of {name}."]})
        workshop.save_page(f"my {page}", {key: result})
    text = read(workshop).before_the_recipes
    assert "of “Turnover a year, P/B”." in text and "of “Handling time of Consumer on Resource”." in text


def test_empty_results_are_reported_as_such(workshop, opened):
    failed = opened["foodweb"]["result_0"].where(False)
    state = {"failed": failed, "kept": [{"label": "Bell\x07 \ud800and\u202e book"}]}
    for place, command in enumerate(("ensemble fit", "production fit", "piecewise fit", "a later command")):
        state[f"kept_{place}"] = stamp(xr.Dataset(), command, Stopwatch(), inputs={}, settings={})
    workshop.save_page("page", state)
    for text in (report_html(workshop).encode().decode(), WordReport(report_docx(workshop)).text):
        assert "Every run failed" in text and "Bell and book" in text
        assert text.count("could not be shown") == 4 + 1


def test_the_first_releases_workshop_keeps_what_was_asked_for(shared, tmp_path):
    packed = (shared / "released/b67699e/meeting.ecocore.xz").read_bytes()
    (path := tmp_path / "meeting").write_bytes(lzma.decompress(packed))
    with Workshop(path) as workshop:
        word = WordReport(report_docx(workshop))
        assert [title for title in word.styled("Heading 2") if title[0].isdigit()] == 2 * [
            "1. Ensemble forecast: Agreed prior",
            "2. Does our disagreement matter?",
            "3. Scenario across plausible food webs: Double cod",
        ]
        assert "could not be shown" not in word.text
        unused = workshop.load_page("foodweb") | {"saved": []}
        stock, chain = map(workshop.load_page, ("production", "calibration"))
    with Workshop() as workshop:
        workshop.save_page("foodweb", unused)
        assert "Double cod" not in report_html(workshop)
        workshop.save_page("production", stock | {"level": 2})
        workshop.save_page("calibration", chain | {"horizon": 50})
        text = read(workshop).before_the_recipes
    assert "Kobe plot" in text and "Attack rate" in text and "could not be shown" not in text


def test_a_crowded_first_page_is_still_one_page(workshop, chair, data, fits, opened, browser, monkeypatch):  # noqa: F811
    nine = fits[0]["posterior"].to_dataset()[["truth"]].isel(variable=[0, 1, 2, 3] * 2 + [0])
    nine = nine.assign_coords(variable=[f"Stock with a long name {n}" for n in range(9)])
    fit = xr.DataTree.from_dict({"/": xr.Dataset(attrs=fits[0].attrs), "posterior": nine})
    workshop.save_page("forecast", {"fitting": fit})
    workshop.save_page("production", opened["production"] | {"level": 2})
    chair.set_title("WORKSHOP " * 22)
    seat, question = Seat.join(workshop, "A"), questions(data)["model_gap"]
    solution = solve(Answer("model_gap", 1.2, 1.7, 3), Prior(), data)
    for stock in [*data.variables, None]:
        about = (stock,) if stock else ()
        seat.answer((asked := chair.ask(question, about=about)).id, 1.2, 2, 4)
        chair.reveal()
        chair.agree(
            asked.id, replace(solution, asked=replace(solution.asked, about=about)), "Because. " * 900
        )
    monkeypatch.setattr(
        sections,
        "picture",
        lambda figure, **words: PICTURE(figure, **words) if len(figure.panels) == 9 else PNG_SIGNATURE,
    )
    # A4 less its margins is 499 by 746 points, and a point is 4/3 of a pixel.
    page = browser.new_page(viewport={"width": 665, "height": 995})
    page.set_content(report_html(workshop))
    page.emulate_media(media="print")
    # Without the limit on its height, the page is as Word lays it out.
    page.add_style_tag(content=".summary { max-height: none; }")
    assert page.locator(".summary").bounding_box()["height"] <= 995
    assert page.locator(".summary img").bounding_box()["height"] > 300
    page.close()
