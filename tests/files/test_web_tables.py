"""The tables that go with a web: forcings, surveys and catches, and prices."""

import json

import pytest

from ecocore import InputError
from ecocore.files import (
    Document,
    check,
    read_foodweb,
    read_forcing,
    read_history,
    read_scenario,
    write_foodweb,
)
from ecocore.foodweb import FoodWeb, ForcingSeries, example
from tests.foodweb.webs import pond

EXPECTED = (ForcingSeries("production", 2030, [1, 0.9, 0.8]), ForcingSeries("effort", 2031, [0.5, 0], "Nets"))
HEADINGS = "Series,Type,Year,Group,Value,Stdev,Scale\n"


def table(text, name="table.csv"):
    return Document(name, text.encode())


@pytest.mark.parametrize(
    "text",
    [
        "year,production,effort: Nets\n2030,1,\n2031,0.9,0.5\n2032,0.8,0\n",
        "Year;Production;Effort_Nets\r\n2032;0,8;0\r\n2031;0,9;0,5\r\n2030;1;NA\r\n",
        '"","production","effort..Nets"\n"2030",1,NA\n"2031",0.9,0.5\n"2032",0.8,0\n',
        "forcing,2030,2031,2032\nproduction,1,0.9,0.8\neffort: Nets,,0.5,0\n",
    ],
    ids=["plain", "newest first, from a spreadsheet", "from R", "years across"],
)
def test_a_table_of_forcings_is_read_as_people_save_it(text):
    assert read_forcing(table(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "year,production,effort: Nets\n2030,1,1\n2033,1,1\n",
            "line 3, column 'year': there is a gap: no row has 2031 and 2032",
        ),
        (
            "year,production\n2030,1\n2031,\n2032,1\n",
            "line 3, row '2031', column 'production': there is a gap",
        ),
        (
            "year,production\n2030,1\n2031,-999\n2032,1\n",
            "line 3, row '2031', column 'production': there is a gap",
        ),
        ("year,production\n2030,1\n2030,2\n", "line 3, column 'year': 2030 has a row already"),
        ("year,production\n2030,1\n2030.5,2\n", "line 3, column 'year': '2030.5' is not a whole year"),
        ("year,production\n2030,1\n2031,-0.2\n", "column 'production', year 2031: must be at least 0"),
        ("year,Nets\n2030,1\n2031,1\n", "column 'Nets': the heading does not say what is forced"),
        ("year,effort\n2030,1\n2031,1\n", "column 'effort': effort needs the name of a group or fleet"),
    ],
)
def test_a_faulty_table_of_forcings_gets_one_message(text, message):
    with pytest.raises(InputError) as refusal:
        read_forcing(table(text))
    assert str(refusal.value).startswith(f"table.csv, {message}") and len(refusal.value.problems) == 1


def test_a_scenario_finds_its_tables_beside_it_and_an_uploaded_one_opens_no_file(tmp_path):
    (tmp_path / "plankton.csv").write_text("year,production\n2030,1\n2031,0.9\n2032,0.8\n", encoding="utf-8")
    (tmp_path / "fleets.csv").write_text("year,Nets\n2031,0.5\n2032,0\n", encoding="utf-8")
    record = {"years": 3, "forcing": ["plankton.csv", {"file": "fleets.csv", "target": "effort"}]}
    (path := tmp_path / "plan.json").write_text(json.dumps(record), encoding="utf-8")
    assert read_scenario(path).forcing == check(path).inputs[0].value.forcing == EXPECTED
    upload = table(json.dumps({"years": 3, "forcing": str(tmp_path / "plankton.csv")}), "plan.json")
    with pytest.raises(InputError, match="is another file"):
        read_scenario(upload)


def test_surveys_and_catches_are_scaled_and_the_fleets_catches_are_added():
    surveys = table(HEADINGS + "trawl,Index,2000,Perch,40,8,0.1\ntrawl,index,2001,Perch,NA,NA,0.1\n")
    rows = (
        "nets,catch,2000,Perch,3,NA,0.1\nlines,catch,2000,Perch,1,NA,0.1\nnets,catch,2000,Outside,NA,NA,0.1\n"
    )
    history = read_history([surveys, table(HEADINGS + rows, "catch.csv")])
    assert history.surveys.values.tolist() == [["trawl", "Perch", 2000, 4.0, 0.8]]
    assert history.catches.values.tolist() == [["Perch", 2000, pytest.approx(0.4)]]
    assert "were added up" in history.notes[0] and len(history.checksums) == 2
    assert "History view" in str(check(surveys).problems[0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "c,catch,2000,Perch,1,,1\nc,catch,2002,Perch,1,,1\n",
            "group 'Perch': there is a gap: no catch is given for 2001",
        ),
        ("s,index,2000,Perch,2,,1\n", "line 3, row 's', column 'Year': 2000 was already given"),
        ("s,effort,2001,Perch,2,,1\n", "line 3, row 's', column 'Type': 'effort' is not one of"),
        ("s,index,2001,Perch,-2,,1\n", "line 3, row 's', column 'Value': '-2' is negative"),
        ("s,index,2001,Perch,2,,\n", "line 3, row 's', column 'Scale': a scale above 0 is needed"),
    ],
)
def test_a_faulty_history_names_the_place(rows, message):
    with pytest.raises(InputError, match=f"^table.csv, {message}"):
        read_history(table(HEADINGS + "s,index,2000,Perch,1,,1\n" + rows))


def test_prices_survive_files_and_records(tmp_path):
    write_foodweb(example(), tmp_path)
    for web in (read_foodweb(tmp_path), FoodWeb.from_record(example().to_record())):
        assert web.prices.equals(example().prices) and web.prices.at["Marrow cod", "Inshore boats"] == 3.9
    assert (example().to_record()["format"], pond().to_record()["format"]) == (3, 2)


@pytest.mark.parametrize(
    ("price", "note"), [("2.5", ""), ("-1", "prices were not used"), ("dear", "not a number")]
)
def test_one_price_serves_every_fleet_and_a_bad_one_does_not_stop_the_web(tmp_path, price, note):
    write_foodweb(pond(), tmp_path)
    (tmp_path / "pond_prices.csv").write_text(f"Group,Price\nPerch,{price}\nGrazers,1\n", encoding="utf-8")
    web = read_foodweb(tmp_path)
    assert note in " ".join(web.notes)
    assert web.prices is None if note else web.prices["Nets"].tolist() == [2.5, 0, 0, 0, 0]


def test_ewes_prices_are_read_unless_they_are_all_one(shared):
    grids = {file.name: file.read_bytes() for file in (shared / "corpus" / "ewe" / "nwacs").glob("*.csv")}

    def prices():
        return read_foodweb([Document(*each) for each in grids.items()]).prices

    assert prices() is None
    name = next(name for name in grids if "Off-vessel" in name)
    grids[name] = grids[name].replace(b'"striped bass 2-5",1', b'"striped bass 2-5",4.5')
    assert prices().loc["striped bass 2-5"].max() == 4.5
