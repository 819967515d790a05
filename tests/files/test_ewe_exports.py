import re

import pytest
from pyopenvba import AccessDatabase

from ecocore.core import Findings
from ecocore.files import read_foodweb, write_foodweb
from ecocore.files.formats.document import load
from ecocore.files.inputs.ewe.tables import open_tables
from ecocore.foodweb import balance, drift
from tests.files.samples import (
    EXPORT,
    GRIDS,
    WEB,
    content,
    documents,
    edited,
    export_table,
    problems,
    without,
)

(NAME,) = EXPORT
QUOTE = '"'


def test_an_export_gives_the_web_of_the_csv_files():
    exported, typed = (content(read_foodweb(documents(files))) for files in (EXPORT, WEB))
    for table in ("diet", "fates", "landings", "discards", "stanza_groups", "stanzas"):
        assert exported[table] == typed[table]
    balances = [balance(read_foodweb(documents(files))).table for files in (EXPORT, WEB)]
    assert balances[0].equals(balances[1])


def test_rank_codes_become_relative_errors():
    pedigree = read_foodweb(documents(EXPORT)).pedigree
    assert pedigree.loc["Cod"].tolist() == [0.3, 0.7, 0, 0.45]
    assert not pedigree.drop("Cod").to_numpy().any()


def read(files):
    return read_foodweb(documents(files))


def with_tables(*tables, files=EXPORT):
    return edited(files, NAME, "</EwEModel>", "".join(tables) + "</EwEModel>")


def with_column(name, **values):
    """The export with one more column of EcopathGroup, which is 0 for the groups not named."""
    head, rest = (
        EXPORT[NAME]
        .replace('Emigration:System.Single"', f'Emigration:System.Single,{name}:x"')
        .split("</Table>", 1)
    )
    head = "".join(
        f"{row},{values.get(row.split('<Row>')[-1].split(',')[2].strip(QUOTE), 0)}</Row>"
        for row in head.split("</Row>")[:-1]
    )
    return {NAME: f"{head}</Table>{rest}"}


def test_a_rank_with_no_confidence_stops_only_ecosense():
    (fault,) = read(edited(EXPORT, NAME, "30,5", "30,6")).pedigree_faults
    assert "rank code 5 has no confidence" in fault.cause


@pytest.mark.parametrize(
    ("column", "value", "biomass"),
    [
        ("OtherMort", 0.5, lambda eaten: eaten / (5 * 0.5)),
        ("BiomAccRate", 0.5, lambda eaten: eaten / (5 * 0.9 - 0.5)),
        ("EmigRate", 0.5, lambda eaten: eaten / (5 * 0.9 - 0.5)),
        ("Immigration", 1, lambda eaten: (eaten - 1) / (5 * 0.9)),
    ],
)
def test_each_of_ewes_inputs_enters_the_balance(column, value, biomass):
    balanced = balance(read(with_column(column, Krill=value)))
    assert balanced.table.at["Krill", "Biomass"] == pytest.approx(biomass(balanced.flows.loc["Krill"].sum()))
    assert drift(balanced).empty == (column != "BiomAccRate")


def test_an_amount_overrules_a_rate_with_a_note():
    web = read(edited(with_column("EmigRate", Cod=0.5), NAME, "0.1,0.2,0,", "0.1,0.2,0.05,"))
    assert balance(web).other_flows.at["Cod", "Emigration"] == 0.05
    assert "emigration is given as an amount and as a rate for 'Cod'" in " ".join(web.notes)


def test_pools_that_pass_all_to_each_other_balance_as_in_ewe():
    mud = "<Row>8,6,Mud,2,10,-9999,-9999,0,0,0,0,0,0,-1,0</Row>"
    files = edited(EXPORT, NAME, "<Row>7,2,Cod", f"{mud}<Row>7,2,Cod")
    web = read(edited(files, NAME, "<Row>1,0,7,1", "<Row>1,0,1,8</Row><Row>1,0,8,1</Row><Row>1,0,7,1"))
    assert "round a loop" in " ".join(web.notes)
    assert balance(web).table.at["Mud", "PB"] > 0 and drift(balance(web)).empty


def test_a_species_whose_maturity_was_never_set_recruits_steadily():
    web = read(edited(EXPORT, NAME, "4,Cod,0.1", "4,Cod,2.25"))
    assert "recruitment is held constant" in " ".join(web.notes)
    assert drift(balance(web)).empty


def test_the_stanza_that_leads_consumption_need_not_lead_biomass():
    files = edited(
        EXPORT,
        NAME,
        'WmatWinf:System.Single"><Row>0,2,1,4,Cod,0.1',
        'WmatWinf:x,LeadingCB:x"><Row>0,2,1,4,Cod,0.1,1',
    )
    table = balance(read(files)).table
    assert (table.at["Cod", "Biomass"], table.at["Young cod", "QB"]) == pytest.approx((1.5, 8))


SCENARIOS = with_tables(
    export_table("EcosimScenario", "ScenarioID ScenarioName LastSaved", "1,Fitted,45000", "2,Trial,44000"),
    export_table(
        "EcosimScenarioGroup",
        "ScenarioID GroupID EcopathGroupID SwitchPower",
        "1,70,7,2",
        "1,40,4,0",
        "1,50,5,0",
    ),
    export_table(
        "EcosimScenarioForcingMatrix",
        "ScenarioID PredID PreyID vulnerability",
        "1,70,40,30",
        "1,40,50,1",
        "2,70,40,9",
    ),
)


def test_the_last_saved_scenario_gives_the_vulnerabilities_and_names_what_is_left():
    web = read(SCENARIOS)
    assert web.vulnerability.stack()[lambda v: v != 2].to_dict() == {
        ("Krill", "Cod"): 30,
        ("Algae", "Krill"): 1.0001,
    }
    assert re.search(
        "2 links .*'Fitted' .the last saved of 2.*Not used from it: prey switching", " ".join(web.notes)
    )


def test_the_oldest_databases_have_predator_and_prey_swapped():
    files = edited(SCENARIOS, NAME, "1,70,40,30", "1,40,70,30")
    old = with_tables(export_table("UpdateLog", "Version", "6.0", "6.0402"), files=files)
    assert read(old).vulnerability.at["Krill", "Cod"] == 30


def test_a_damaged_scenario_stops_nothing():
    web = read(edited(SCENARIOS, NAME, "1,70,40,30", "1,70,40,high"))
    assert web.vulnerability is None and "every vulnerability is 2" in " ".join(web.notes)


def test_migration_and_vulnerabilities_survive_conversion_and_rpath_gets_the_same_balance(tmp_path):
    web = read(edited(SCENARIOS, NAME, "0.1,0.2,0<", "0.1,0.2,0.05<"))
    write_foodweb(web, tmp_path)
    assert content(read_foodweb(tmp_path)) == content(web)
    (tmp_path / "bay_migration.csv").unlink()
    assert balance(read_foodweb(tmp_path)).table.equals(balance(web).table)


def as_database(export, file):
    """The export's tables in an Access file, with numbers in single precision as EwE has them."""
    database = AccessDatabase.create_new(file)
    for name, columns, body in re.findall(r'<Table Name="(\w+)" Columns="(.*?)">(.*?)</Table>', export):
        columns = re.findall(r"(\w+):", columns)
        kinds = ", ".join(
            f"[{column}] {'TEXT(50)' if column.endswith('Name') else 'SINGLE'}" for column in columns
        )
        database.execute(f"CREATE TABLE [{name}] ({kinds})")
        for row in re.findall("<Row>(.*?)</Row>", body):
            cells = zip(columns, row.replace(QUOTE, "").split(","), strict=True)
            values = ", ".join(
                f"'{cell}'" if column.endswith("Name") else cell or "NULL" for column, cell in cells
            )
            database.execute(f"INSERT INTO [{name}] VALUES ({values})")
    return database.to_bytes()


@pytest.mark.parametrize(("suffix", "ewe_suffix"), [("mdb", "ewemdb"), ("accdb", "eweaccdb")])
def test_a_database_gives_the_web_of_its_export(tmp_path, suffix, ewe_suffix):
    database = as_database(SCENARIOS[NAME], tmp_path / f"bay.{suffix}")
    assert content(read({f"bay.{ewe_suffix}": database})) == content(read(SCENARIOS))
    assert "cannot be read" in problems(read_foodweb, {f"bay.{ewe_suffix}": database[:9000]})[0]


def test_a_database_that_would_be_read_for_ever_is_refused(tmp_path):
    database = bytearray(as_database(EXPORT[NAME], tmp_path / "bay.mdb"))
    # Every page that defines a table now claims two thousand million indexes.
    for start in range(4096 * 3, len(database), 4096):
        if database[start] == 2:
            database[start + 47 : start + 55] = b"\xff\xff\xff\x7f" * 2
    assert "cannot be read" in problems(read_foodweb, {"bay.ewemdb": bytes(database)})[0]


def test_a_fleet_is_the_same_in_any_case_of_letters():
    assert content(read(edited(GRIDS, "bay-Discards.csv", "Trawl", "TRAWL"))) == content(read(GRIDS))


def test_the_grids_give_the_balance_of_the_export():
    ours, exported = (balance(read(files)).table for files in (GRIDS, EXPORT))
    assert ours.to_numpy() == pytest.approx(exported.to_numpy(), rel=1e-3)
    assert "the grids give no ages" in " ".join(read(GRIDS).notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (without(GRIDS, "bay-Diet composition.csv"), "its 'Diet composition' grid is missing"),
        (without(GRIDS, "bay-Basic input.csv"), "not a web without the 'Basic input' grid"),
        (
            edited(GRIDS, "bay-Landings.csv", "2,Cod", "2,Kod"),
            "line 3, column 'Group name': 'Kod' is in no other",
        ),
        (
            edited(GRIDS, "bay-Basic input.csv", "20,0.9", "20,"),
            "input.csv, line 5, row 'Krill': Biomass and EE",
        ),
    ],
)
def test_a_fault_in_the_grids_is_placed(files, message):
    assert message in " ".join(problems(read_foodweb, files))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<EwEModel", '<!DOCTYPE m [<!ENTITY e "Cod">]><EwEModel', "declares XML entities"),
        ("</EwEModel>", "", "damaged or cut short"),
        ('"EcopathGroup"', '"Other"', "not an EwE export"),
        ("0,0.89,7,4", "0,0.89,7,44", "table 'EcopathDietComp', row 2: PreyID 44 does not exist"),
        ("0,0.89,7,4", "0,0,89,7,4", "5 values for 4 columns"),
        ("0,0.89,7,4", "0,0.89,7,3", "given twice"),
        ("20,0.9", "20,-9999", "bay.eiixml, row 'Krill': Biomass and EE are both missing"),
    ],
)
def test_a_faulty_export_is_refused(old, new, message):
    assert message in problems(read_foodweb, edited(EXPORT, NAME, old, new))[0]


def test_the_western_gulf_of_alaska_balances_and_converts_to_csv(shared, tmp_path):
    web = read_foodweb(shared / "data" / "field" / "eiixml")
    assert (len(web.diet.columns), web.fates.shape, len(web.stanza_groups)) == (83, (98, 4), 9)
    assert set(web.pedigree.to_numpy().flat) <= {0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8}
    balanced = balance(web)
    assert not balanced.faults
    # The export also holds what EwE itself derived for the young stanzas, from its own age schedule.
    young = web.stanzas.index[~web.stanzas["Leading"]]
    export = open_tables(load(next((shared / "data/field/eiixml").glob("*.eiixml"))), Findings())
    stored = export.frame("EcopathGroup", ["Biomass", "ConsBiom"], text="GroupName").set_index("GroupName")
    assert balanced.table.loc[young, ["Biomass", "QB"]].to_numpy() == pytest.approx(
        stored.loc[young].to_numpy(), rel=0.02
    )
    write_foodweb(web, tmp_path)
    assert content(read_foodweb(tmp_path)) == content(web)
