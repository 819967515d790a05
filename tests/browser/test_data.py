import pytest
from playwright.sync_api import expect

from ecocore.files import check, read_ensemble
from tests.browser.driver import choose_view, click, column, go_to, see
from tests.files.samples import edited, write
from tests.files.test_ensemble_layouts import ECOSIM, SEEN, table
from tests.files.test_ensembles import TONNES
from tests.support import wait_until


def test_an_upload_is_mended_asked_about_and_used(server, visit, tmp_path):
    tab = visit(server.url + "?page=data")
    expect(tab.get_by_text("An ensemble, with no problems")).to_be_visible()
    tab.get_by_role("button", name="Templates to fill in").click()
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Food web: workbook").click()
    download.value.save_as(tmp_path / "template.xlsx")
    assert not check(tmp_path / "template.xlsx").problems

    broken = write(edited(TONNES, "SSB_a.csv", "250000", "<i>many</i>"), tmp_path / "broken")
    tab.locator("input[type=file]").first.set_input_files(sorted(broken.iterdir()))
    expect(tab.get_by_text("'<i>many</i>' is not a number")).to_be_visible()
    expect(tab.get_by_role("button", name="Use this")).to_be_disabled()

    tab.locator("input[type=file]").last.set_input_files(write(TONNES, tmp_path / "mended") / "SSB_a.csv")
    tab.get_by_role("button", name="Tonnes: take their logs").click()
    wait_until(lambda: column(tab, "Cod: Observed", "y") == pytest.approx([90000, 110000]))
    choose_view(tab, "Tables")
    expect(tab.get_by_role("cell", name="observations")).to_be_visible()
    tab.get_by_role("button", name="Use this on Priors and Forecast").click()
    expect(tab.get_by_text("Now in use on Priors and Forecast.")).to_be_visible()


def test_a_large_upload_arrives_and_one_past_the_limits_gets_a_message(server, visit, tmp_path):
    def upload(*megabytes, button=0):
        files = [tmp_path / f"{size} MB, part {number}.csv" for number, size in enumerate(megabytes, 1)]
        for file, size in zip(files, megabytes, strict=True):
            file.write_bytes(b"1" * size * 1_000_000)
        tab.locator("input[type=file]").nth(button).set_input_files(files)

    tab = visit(server.url + "?page=data", expected=["Upload error"])
    see(tab, "An ensemble, with no problems")
    upload(35, 35)
    expect(tab.get_by_role("cell", name="35 MB, part 2.csv")).to_be_visible()
    upload(55)
    see(tab, "55 MB, part 1.csv: the file is larger than the limit of 50 MB")
    upload(45, 45, 45)
    see(tab, "Nothing was uploaded. The limit here is 100 MB.")

    go_to(tab, "Priors")
    click(tab, "Files")
    upload(3, button=1)
    see(tab, "Nothing was uploaded. The limit here is 2 MB.")


def pick(tab, menu, item):
    tab.get_by_role("combobox", name=menu).first.click()
    tab.get_by_role("option", name=item, exact=True).or_(
        tab.get_by_role("menuitem", name=item, exact=True)
    ).click()


def test_ecosims_group_is_matched_to_a_stock_whose_name_stays_text(server, visit, tmp_path):
    name = "<b>Cod</b>"
    files = {
        "SSB_obs.csv": table(f"year,{name},cv", "{y},{o},0.1"),
        "biomass_annual.csv": ECOSIM + table("year\\group,1", "{y},{density}"),
    }
    tab = visit(server.url + "?page=data")
    see(tab, "An ensemble, with no problems")
    tab.locator("input[type=file]").first.set_input_files(sorted(write(files, tmp_path / "sea").iterdir()))
    see(tab, "Ecosim numbers its groups")
    pick(tab, "Observed stock", name)
    wait_until(lambda: column(tab, f"{name}: Observed", "y") == pytest.approx(SEEN))
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Save the answers").click()
    download.value.save_as(tmp_path / "sea" / "columns.toml")
    assert read_ensemble(tmp_path / "sea").variables == [name]


@pytest.mark.once
def test_jabbas_swordfish_and_a_cmsy_stock_go_from_their_own_files_to_a_fit(server, visit, shared):
    stocks = shared / "corpus" / "stocks"
    tab = visit(server.url + "?page=production")
    see(tab, "Biomass of Marrow cod")
    tab.locator("input[type=file]").first.set_input_files(sorted((stocks / "swordfish").iterdir()))
    see(tab, "Biomass of the stock")
    see(tab, "URU_LL")
    tab.locator("input[type=file]").first.set_input_files(stocks / "Stocks_Catch_EU_1.csv")
    see(tab, "Biomass of cod-arct")
    pick(tab, "Stock", "ILLECOI_AL")
    see(tab, "Biomass of ILLECOI_AL")
