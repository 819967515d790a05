"""Make the manual's pictures again: `python -m tests.pictures [charts] [screens]`.

Charts come from the manual's own Python, and screens from one short meeting in the real app. Both use only
the fictional data, since the real sets are not ours to ship. `ensemble-ranks.svg` is a measurement, and
comes from `tests.benchmarks.ensemble_calibration`.
"""

import sys
import tempfile
from contextlib import chdir
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from ecocore import elicitation, ensemble
from ecocore.workshop import Facilitator, Workshop
from tests.browser.driver import ECOCORE_SERVE, Server, chromium, click, drag, go_to, open_tab, see
from tests.browser.full_meeting import JUDGEMENTS
from tests.browser.legibility import SCRIPT, settled, turn_to
from tests.support import wait_until
from tests.test_manual import PAGES, PICTURES, ROOT, charts_saved_by, examples
from tests.workshop.meeting import SharedServer

WIDEST = 1280
_ECOSIM_HEADER = '"<HEADER ecosim/>"\nStartYear,1994\n"<HEADER end/>"\n\nData,Biomass\n\n'
_AREA = 100_000


def keep(name, png):
    picture = Image.open(BytesIO(png)).convert("RGB")
    picture.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
    # Median cut would spend the palette on the background, and shift the colours of thin lines.
    few = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    few.save(PICTURES / name, optimize=True)
    print(name, file=sys.stderr)


def charts(folder):
    for page in filter(charts_saved_by, PAGES):
        code = "\n".join(text for language, text in examples(page) if language == "python")
        with chdir(folder):
            exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
        for name in charts_saved_by(page):
            keep(name, (folder / name).read_bytes())


def screens(folder):
    path = folder / "meeting.ecocore"
    with Workshop(path, create=True) as workshop:
        chair = Facilitator(workshop)
        chair.set_title("The future of the Marrow Sea")
        chair.ask(elicitation.questions(ensemble.example())["model_gap"])
        for judgement in JUDGEMENTS:
            chair.answer_for(*judgement)
        chair.reveal()
    with Server((*ECOCORE_SERVE, "--workshop", path.absolute())) as server, chromium() as browser:
        tab = open_tab(browser, server.url, script=SCRIPT)
        _agree_and_fit(tab)
        _present(tab)
        _other_models(tab)
        _report(tab, browser)
        _match_columns(tab, folder)
        _lose_the_file(tab, path)
        _place_chips(browser, folder / "practice.ecocore")


def _shoot(tab, name):
    # Away from tooltips, and for long enough that draws are refined and the header says "Saved".
    tab.mouse.move(0, 0)
    settled(tab, pause_ms=1500)
    keep(name, tab.screenshot())


def _show(tab, page, view, name):
    turn_to(tab, page, view)
    _shoot(tab, name)


def _type(tab, label, text):
    box = tab.get_by_role("textbox", name=label)
    box.fill(text)
    box.blur()


def _agree_and_fit(tab):
    turn_to(tab, "priors", "What matters")
    see(tab, "Ask first")
    _shoot(tab, "agenda.png")
    turn_to(tab, "priors", "Predicted truth")
    see(tab, "A provisional fit gives")
    _shoot(tab, "priors.png")
    _show(tab, "workshop", "Questions", "reveal.png")
    _type(tab, "Rationale", "The models differ in design, but they share their surveys.")
    click(tab, "Record the agreement")
    click(tab, "Fit the agreed prior")
    turn_to(tab, "forecast", "Ribbons")
    see(tab, "In past forecasts")
    tab.get_by_text("Reference levels").click()
    _type(tab, "Marrow cod (tonnes)", "100000")
    see(tab, "The chance of being below")
    _shoot(tab, "forecast.png")


def _present(tab):
    click(tab, "Clear")
    click(tab, "Got it")
    click(tab, "Presenter")
    _shoot(tab, "presenter.png")
    tab.get_by_label("Enlarge").select_option("Marrow cod")
    _shoot(tab, "enlarged.png")
    tab.get_by_label("Enlarge").select_option(index=0)
    click(tab, "Presenter")


def _options(tab):
    """Two rules beside the opening scenario, which is then put back."""
    turn_to(tab, "foodweb", "Options")
    see(tab, "Against No change, A")
    click(tab, "Save")
    tab.get_by_label("Set its fishing by a rule").click()
    see(tab, "Against No change, B")
    click(tab, "Save")
    drag(tab, tab.get_by_role("slider").first, -25, steps=1)
    see(tab, "Against No change, C")
    _shoot(tab, "options.png")
    tab.get_by_role("button", name="Open", exact=True).first.click()
    for left in (1, 0):
        tab.get_by_role("button", name="Delete").first.click()
        wait_until(lambda left=left: tab.get_by_role("button", name="Delete").count() == left)


def _other_models(tab):
    _show(tab, "foodweb", "Responses", "responses.png")
    _options(tab)
    _show(tab, "production", "Status", "status.png")
    _show(tab, "production", "Catch options", "catch-options.png")
    _show(tab, "calibration", "Fit", "calibration.png")


def _report(tab, browser):
    go_to(tab, "Workshop")
    go_to(tab, "Record")
    with tab.expect_download() as download:
        click(tab, "Download the report")
    report = browser.new_page(viewport={"width": 860, "height": 720})
    report.set_content(download.value.path().read_text(encoding="utf-8"))
    end = report.get_by_role("heading", name="Appendix A").bounding_box()["y"]
    keep("report.png", report.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 860, "height": end}))
    report.close()


def _match_columns(tab, folder):
    sea = ROOT / "assets" / "examples" / "marrow-sea"
    stocks = ["Marrow cod", "Spotted plaice"]
    observed, simulated = (
        np.exp(pd.read_csv(sea / f"SSB_{source}.csv", index_col=0)[stocks]) for source in ("obs", "foodweb")
    )
    files = folder / "SSB_obs.csv", folder / "biomass_annual.csv"
    observed.round().assign(cv=0.1).to_csv(files[0], index_label="year")
    densities = (simulated / _AREA).round(3).set_axis([1, 2], axis="columns")
    files[1].write_text(_ECOSIM_HEADER + densities.to_csv(index_label="year\\group"), encoding="utf-8")

    go_to(tab, "Data")
    see(tab, "with no problems")
    tab.locator("input[type=file]").first.set_input_files(files)
    see(tab, "Ecosim numbers its groups")
    for place, stock in enumerate(stocks):
        tab.get_by_role("combobox", name="Observed stock").nth(place).click()
        tab.get_by_role("listbox", name="Observed stock").get_by_role("option", name=stock).click()
        see(tab, f"{place + 1} variable" if place else "Read as an ensemble")
    _type(tab, "Area", str(_AREA))
    # The preview may have no finding, for which `settled` would wait.
    tab.mouse.move(0, 0)
    tab.wait_for_timeout(3000)
    keep("columns.png", tab.screenshot())


def _lose_the_file(tab, path):
    turn_to(tab, "forecast", "Ribbons")
    settled(tab)
    path.unlink()
    # The manual shows no folder of the computer that made it.
    tab.get_by_text("deleted, moved or renamed").first.evaluate(
        "(notice, [whole, name]) => notice.textContent = notice.textContent.replace(whole, name)",
        [str(path.resolve()), path.name],
    )
    tab.get_by_label("File", exact=True).first.fill("meeting-2.ecocore")
    _shoot(tab, "not-saved.png")


def _place_chips(browser, path):
    with Workshop(path, create=True) as workshop:
        question, truth = elicitation.hidden_observation(ensemble.example(), "Marrow cod")
        Facilitator(workshop).ask(elicitation.asked_by(question, "chips"), truth=truth)
    with SharedServer(path) as server:
        phone = open_tab(browser, server.participant_link, width=390, height=1300)
        phone.get_by_label("Your name").fill("Participant A")
        click(phone, "Join")
        for place, chips in enumerate((1, 3, 6, 6, 3, 1), 2):
            phone.get_by_role("spinbutton").nth(place).fill(str(chips))
        see(phone, "curve fits your answer best")
        # The screen's two halves, side by side.
        tall = Image.open(BytesIO(phone.screenshot(full_page=True)))
        cut = round(phone.locator("#chips").bounding_box()["y"]) + 30
    wide = Image.new("RGB", (2 * tall.width + 40, cut), "white")
    wide.paste(tall, (0, 0))
    wide.paste(tall, (tall.width + 40, -cut))
    wide.save(png := BytesIO(), "png")
    keep("chips.png", png.getvalue())


if __name__ == "__main__":
    for part in sys.argv[1:] or ("charts", "screens"):
        with tempfile.TemporaryDirectory() as scratch:
            {"charts": charts, "screens": screens}[part](Path(scratch))
