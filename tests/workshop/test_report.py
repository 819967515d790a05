import csv
import hashlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from ecocore import ensemble, production
from ecocore.elicitation import Answer, solve
from ecocore.ensemble import Prior
from ecocore.ensemble.analysis import quantiles_of
from ecocore.plots.axes import Axis
from ecocore.results.record import Stopwatch, run_record, stamp
from ecocore.results.storage import open_result
from ecocore.workshop import Seat, compare_participants, disagreement_table, report_docx, report_html
from ecocore.workshop.roles import PNG_SIGNATURE
from tests.workshop.meeting import AWKWARD_NAME, AWKWARD_REASON
from tests.workshop.reading import PROGRAM_NAMES, Report, WordReport

SHORT_FIT = {"draws": 20, "warmup": 20}


@pytest.fixture
def held(workshop, chair, gap, data):
    """A named round with an agreement, an anonymous round, and one still open."""
    first, second = Seat.join(workshop, AWKWARD_NAME), Seat.join(workshop, "=1+1")
    chair.set_title("</title><script>title</script>")
    for anonymous in (False, True):
        asked = chair.ask(gap, briefing="<b>Briefing</b>")
        first.answer(asked.id, 1.1, 1.5, 2.5, AWKWARD_REASON)
        second.answer(asked.id, 1.2, 2, 4, "#N/A")
        chair.reveal(anonymous=anonymous)
    chair.agree(asked.id, solve(Answer("model_gap", 1.2, 1.7, 3), Prior(), data), "<i>Rationale</i>")
    first.answer(chair.ask(gap).id, 1.1, 7.7, 9, "Not yet revealed")
    chair.add_note("<u>Note</u>")
    chair.pin('" onload="x', PNG_SIGNATURE, caption="<s>Caption</s>", numbers="a\n1\n")
    return workshop


def test_the_report_tells_the_meeting_and_keeps_text_as_text(held):
    report = Report(report_html(held))
    written = [
        AWKWARD_NAME,
        AWKWARD_REASON,
        "<b>Briefing</b>",
        "<i>Rationale</i>",
        "<u>Note</u>",
        "<s>Caption</s>",
    ]
    for text in [*written, held.minutes.title, "×1.5 (×1.1 to ×2.5)", "Agreed: ×1.7", "Expert B", "Round 3"]:
        assert text in report.text
    assert not report.tags & {"script", "u", "s", "iframe"}
    assert not any(name.startswith("on") for name in report.attributes)
    assert all(address.startswith(("data:", "#")) for address in report.addresses)
    everything = report.text + b"".join(report.files.values()).decode()
    assert "Not yet revealed" not in everything and "×7.7" not in everything
    agreed = report.files["agreed-prior.toml"]
    assert Prior.from_toml(agreed.decode()).to_record() == held.minutes.agreements[0].prior
    assert hashlib.sha256(agreed).hexdigest() in report.text


def test_the_word_file_is_the_same_report(held, chair):
    chair.add_note('{ INCLUDETEXT "x" } $x^2$ </w:t><w:fldChar/> 李明 مريم ' + "long" * 500)
    page, word = Report(report_html(held)), WordReport(report_docx(held))
    assert word.words == page.printed_words
    assert word.fields == ["PAGE", "NUMPAGES"]
    assert "Not yet revealed" not in word.text and "李明 مريم" in word.text
    section, headings = word.document.sections[-1], word.styled("Heading 1")
    assert (round(section.page_width.mm), round(section.page_height.mm)) == (210, 297)
    assert headings[0] == "The question" and "Appendix B. Who took part" in headings
    assert all(table.rows[0]._tr.xpath(".//w:tblHeader") for table in word.document.tables)
    assert word.descriptions == page.descriptions[:2] and "The room agreed on ×1.7" in word.descriptions[1]
    assert page.files["agreed-prior.toml"].decode() in word.text


def test_exports_keep_text_as_text_and_aliases_anonymous(held, cli, tmp_path):
    for name in ("out.csv", "out.xlsx"):
        assert cli("report", held.path, "--out", tmp_path / name).status == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["participant"], row["best"]) for row in rows[:2]] == [
        (AWKWARD_NAME, "1.5"),
        ("'=1+1", "2.0"),
    ]
    assert rows[0]["reason"] == "'" + AWKWARD_REASON
    assert [(row["participant"][:6], row["time"]) for row in rows[2:]] == [("Expert", "")] * 2
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active for cell in row]
    assert {AWKWARD_NAME, AWKWARD_REASON, "=1+1", "#N/A", 1.5} <= {cell.value for cell in cells}
    assert not {"f", "e"} & {cell.data_type for cell in cells}


def test_the_command_writes_a_report_but_never_over_the_workshop(held, cli, tmp_path):
    before = held.path.read_bytes()
    assert cli("report", held.path, "--out", tmp_path / "report.html").status == 0
    assert "Who took part" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for source, out in [(held.path, held.path), (held.path, tmp_path), (tmp_path / "report.html", "x.html")]:
        ended = cli("report", source, "--out", out)
        assert ended.status == 2 and "Traceback" not in ended.err
    assert held.path.read_bytes() == before


def ensemble_fit(data):
    prior = Prior().updated({"shared_long_term.sd": 0.4})
    return ensemble.fit(data, prior, seed=3, max_sweeps=40), "marrow-sea", "posterior/truth"


def foodweb_run(data):
    from ecocore.files import read_foodweb
    from ecocore.foodweb import Scenario, balance, simulate

    return simulate(balance(read_foodweb("marrow-web")), Scenario(3), method="RK4"), "marrow-web", "biomass"


def ecosense(data):
    from ecocore.files import read_foodweb
    from ecocore.foodweb import EcosenseSettings, Scenario, balance, draw_webs, run_scenario

    settings = EcosenseSettings(vulnerability=(-1, 1), burn_years=2)
    webs = draw_webs(balance(read_foodweb("marrow-web")), settings, draws=8, seed=4)
    return run_scenario(webs, Scenario(4)), "marrow-web", "response"


def production_fit(data):
    from ecocore.files import read_production_series

    series = read_production_series("marrow-cod")
    return production.fit(series, production.configuration("one_species"), seed=2), "marrow-cod", "estimate"


def piecewise_fit(data):
    from ecocore import piecewise
    from ecocore.files import read_calibration_series

    series, segments = read_calibration_series("three-species-chain"), piecewise.Segments(size=9)
    return (
        piecewise.fit(series, segments=segments, starts=2, seed=5).result,
        "three-species-chain",
        "estimate",
    )


@pytest.mark.parametrize("run", [ensemble_fit, foodweb_run, ecosense, production_fit, piecewise_fit])
def test_the_report_gives_commands_that_reproduce_each_result(
    run, workshop, data, cli, tmp_path, monkeypatch
):
    result, source, variable = run(data)
    workshop.save_page(
        "page", {"latest": result, "kept": [{"label": "The one kept"}], "kept_0": result.copy()}
    )
    report = Report(report_html(workshop))
    (command,) = [line.split() for line in report.text.splitlines() if " DATA " in line and "--out" in line]
    assert "The one kept" in report.first_page and "table" in report.tags and len(report.first_pictures) == 1
    assert "fictional" in report.first_page and "could not be shown" not in report.text
    assert not PROGRAM_NAMES.search(report.before_the_recipes)
    monkeypatch.chdir(tmp_path)
    for name, content in report.files.items():
        (tmp_path / name).write_bytes(content)
    ended = cli(*[source if word == "DATA" else word for word in command[1:]])
    assert ended.status == 0, ended.err
    repeated = open_result("result-1")
    np.testing.assert_array_equal(repeated[variable], result[variable])
    assert all(digest in report.text for digest in run_record(repeated)["inputs"].values())
    assert all(warning in report.text for warning in run_record(result)["warnings"])


def test_one_command_repeats_a_production_models_refits(workshop, cli, tmp_path, monkeypatch):
    series = production.example()
    fit = production.fit(series)
    peeled, record = production.retrospective(series, fit, peels=1), production.track_record(series, fit)
    state = {"fit": [{"inputs": "same"}], "fit_0": fit, "hindcast": record, "hindcast_inputs": "same"}
    workshop.save_page("production", state | {"retrospective": peeled})
    report = Report(report_html(workshop))
    assert f"Track record: {record.attrs['summary']}" in report.first_page
    _, of_hindcast, of_peels = [
        line.split() for line in report.text.splitlines() if line.endswith(tuple("123")) and "--out" in line
    ]
    assert report.files["result-2-config.toml"] == report.files["result-3-config.toml"]
    assert [word.replace("t-2", "t-3") for word in of_hindcast] == of_peels
    monkeypatch.chdir(tmp_path)
    (tmp_path / "result-3-config.toml").write_bytes(report.files["result-3-config.toml"])
    assert cli(*["marrow-cod" if word == "DATA" else word for word in of_peels[1:]]).status == 0
    for name, table in (
        ("hindcast", production.of_track_record(record)),
        ("retrospective", production.of_retrospective(peeled)),
    ):
        numbers = pd.read_csv(f"result-3/{name}.csv").select_dtypes("number")
        np.testing.assert_allclose(numbers, table[numbers.columns].astype(float), rtol=1e-6)


def test_each_participant_is_fitted_under_their_own_prior(workshop, data):
    answers = {AWKWARD_NAME: [Answer("shared_bias", 1.001, 1.02, 1.06)], "B": [Answer("model_gap", 2, 4, 9)]}
    reports = []
    result = compare_participants(data, Prior(), answers, seed=1, progress=reports.append, **SHORT_FIT)
    own = ensemble.fit(data, solve(answers["B"][0], Prior(), data).prior, seed=1, **SHORT_FIT)
    np.testing.assert_array_equal(
        result["truth"].sel(participant="B"), quantiles_of(own["posterior"]["truth"])
    )
    assert reports[-1].partial["participant"].values.tolist() == [AWKWARD_NAME]
    workshop.save_page("disagreement", {"result": result})
    report = Report(report_html(workshop))
    assert f"The fit for {AWKWARD_NAME} did not converge" in report.text
    assert "onerror" not in report.attributes
    assert report.files["result-1-participant-2.toml"].decode() == own.attrs["prior"]


def test_linked_scenarios_are_each_shown_to_their_own_last_year(workshop):
    truth = np.log(np.full((2, 10, 3, 1), [[[[2000.0]]], [[[5000.0]]]]))
    truth += np.linspace(-1e-4, 1e-4, 10)[:, None, None]
    truth[1, :, -1] = np.nan
    result = xr.Dataset(
        {
            "truth": (("scenario", "draw", "year", "variable"), truth),
            "verdict": ("scenario", ["Sound.", "Rough."]),
        },
        {"scenario": ["Long", "Short"], "year": [2030, 2031, 2032], "variable": ["Cod"]},
        {"log_scale": 1, "unit": "tonnes"},
    )
    stamp(result, "ensemble scenarios", Stopwatch(), inputs={}, settings={})
    workshop.save_page("links", {"scenarios": result})
    text = Report(report_html(workshop)).text
    assert all(part in text for part in ("Long2032Cod2,000", "Short2031Cod5,000", "Short: Rough."))


def test_disagreement_matters_for_a_shift_or_a_change_of_width():
    band = np.array([-1, -0.4, 0, 0.4, 1])
    truth = np.array([[band, band, band], [band + 0.2, band + 0.8, band * 2]])[..., None]
    dimensions = ("participant", "variable", "quantile", "year")
    coords = {"variable": ["alike", "shifted", "wider"], "year": [2050]}
    result = xr.Dataset({"truth": (dimensions, truth)}, coords, {"log_scale": 1, "unit": "tonnes"})
    assert disagreement_table(result)["Matters"].tolist() == ["No", "Yes", "Yes"]


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("values", [[1.001, 1.002], [0, 3], [2, 2], [1e-30, 1e90], [1.2, 4.9], [3e4, 8e6]])
def test_an_axis_holds_its_values_and_has_a_few_ticks(values, log):
    axis = Axis.around(values, log=log)
    assert axis.low < values[1] < axis.high
    assert 2 <= len(axis.ticks()) <= 5
