import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecocore import InputError
from ecocore.files import check, read_foodweb, write_foodweb
from ecocore.foodweb import FoodWeb, Scenario, balance, draw_webs, simulate
from tests.files.samples import WEB, content, documents, edited, problems, without, write

MODEL, DIET, PEDIGREE, SPECIES, STANZAS = WEB


def read(files):
    return read_foodweb(documents(files))


def rearranged(name, change):
    table = pd.read_csv(io.StringIO(WEB[name]), dtype=str)
    return {**WEB, name: change(table).to_csv(index=False)}


def test_each_value_lands_in_its_table(tmp_path):
    write(WEB | {"other_model.csv": "", "other_diet.csv": ""}, tmp_path)
    web = read_foodweb(tmp_path / MODEL)
    assert (web.name, set(web.checksums)) == ("bay", set(WEB))
    np.testing.assert_array_equal(web.groups.loc["Cod"], [0, 1.5, 0.5, 3, np.nan, np.nan, 0, 0.2, np.nan])
    assert (web.landings.at["Cod", "Trawl"], web.discards.at["Cod", "Trawl"]) == (0.25, 0.01)
    assert web.fates["Détritus"].tolist() == [1, 1, 1, 1, 0, 1]
    assert web.diet["Cod"].tolist() == [0.01, 0, 0.89, 0, 0, 0.1]
    assert web.pedigree.loc["Cod"].tolist() == [0.1, 0.2, 0.3, 0.4]
    assert web.stanza_groups.loc["Cod"].tolist() == [0.2, 0.66667, 0.1, 0, 1]
    assert web.stanzas.loc["Cod"].tolist() == ["Cod", 24, 423, 0.5, True]


@pytest.mark.parametrize(
    "files",
    [
        *(rearranged(name, lambda table: table.iloc[:, ::-1]) for name in WEB),
        *(rearranged(name, lambda table: table.iloc[::-1]) for name in (DIET, PEDIGREE, STANZAS)),
        rearranged(MODEL, lambda table: table.iloc[[5, 4, 0, 1, 2, 3]]),
        rearranged(MODEL, lambda table: table.set_axis([f"c{j}" for j in range(13)], axis=1)),
        rearranged(MODEL, lambda table: table.rename(columns=str.upper).reset_index(names="")),
        rearranged(DIET, lambda table: table.set_axis(["Prey", "1", "2", "3", "4"], axis=1)),
        rearranged(DIET, lambda table: table.drop(columns="Algae")),
        edited(WEB, DIET, "Young cod", "YOUNG.COD"),
        edited(WEB, STANZAS, "TRUE", "WAHR"),
    ],
)
def test_the_headings_decide_where_they_can_and_otherwise_the_positions(files):
    assert content(read(files)) == content(read(WEB))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            edited(WEB, DIET, "\nKrill", "\nKril"),
            "bay_diet.csv, line 4, column 'Group': 'Kril' is not a group of the model. Did you mean 'Krill'?",
        ),
        (edited(WEB, DIET, "Young cod,Cod,Krill", "Cod,Fry,Krill"), "its position is that of 'Young cod'"),
        (edited(WEB, DIET, "0.89", "89"), "column 'Cod': the diet adds up to 89.11"),
        (edited(WEB, DIET, "0.75", "-0.75"), "line 5, row 'Algae', column 'Krill': -0.75 is negative"),
        (edited(WEB, DIET, "Cod,,,,\n", ""), "there is no row for 'Cod'"),
        (edited(WEB, MODEL, "PB,QB,EE", "QB,Prod,EE"), "its position is that of 'PB'"),
        (edited(WEB, MODEL, "20,0.9", "20,"), "line 4, row 'Krill': Biomass and EE are both missing"),
        (edited(WEB, MODEL, "Krill,0", "Krill,4"), "row 'Krill', column 'Type': the type must be"),
        (edited(WEB, MODEL, "Krill,0", "Cod,0"), "the group 'Cod' appears 2 times"),
        (edited(WEB, MODEL, "0,0.3", "0,30"), "30 is not a share"),
        (edited(WEB, MODEL, "Trawl,3,,,,,,,,,1,,\n", ""), "3 columns after DetInput, but 1 are needed"),
        (edited(WEB, STANZAS, "TRUE", "FALSE"), "bay_stanzas.csv, species 'Cod': Cod has no leading stanza"),
        (edited(WEB, STANZAS, "24,423", "25,423"), "without a gap: expected 24, not 25"),
        (edited(WEB, STANZAS, "TRUE", "maybe"), "neither TRUE nor FALSE"),
        (edited(WEB, SPECIES, "0.66667", "1.5"), "column 'VBGF_d': 1.5 must lie between 0 and 1"),
        (without(WEB, SPECIES), "needs its companion, 'stanza_groups'"),
        (without(WEB, DIET), "its diet, bay_diet, is missing"),
        ({DIET: WEB[DIET]}, "needs the web's bay_model or bay_base"),
        ({**WEB, "bay_base.csv": WEB[MODEL]}, "gives the model too"),
        ({"bay.eweaccdb": b"\0\1\0\0Standard ACE DB\0"}, "File > Export model"),
    ],
)
def test_a_fault_is_named_and_brings_no_others(files, message):
    (problem,) = problems(read_foodweb, files)
    assert message in problem


def test_faults_in_every_file_are_listed_together():
    files = edited(edited(WEB, MODEL, ",5,20,", ",five,20,"), DIET, "\nAlgae", "\nKelp")
    files = edited(edited(files, PEDIGREE, "0.8", "-0.8"), STANZAS, "TRUE", "FALSE")
    assert [problem.split(",")[0] for problem in problems(read_foodweb, files)] == [
        MODEL,
        DIET,
        PEDIGREE,
        STANZAS,
    ]


def test_doubtful_values_are_kept_with_a_note():
    files = edited(edited(WEB, DIET, "0.89", "0.5"), PEDIGREE, "0.8", "6")
    notes = " ".join(check(documents(files)).inputs[0].notes)
    assert "Cod (0.61)" in notes
    assert "not rank codes or percentages. Ecosense cannot run" in notes


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.8", "x", "row 'Krill', column 'Biomass'"),
        ("0.8", "-0.8", "-0.8 is negative"),
        ("\nKrill", "\nKelp", "'Kelp' is not a group"),
        (WEB[PEDIGREE], "", "is empty"),
    ],
)
def test_a_faulty_pedigree_stops_only_ecosense(old, new, cause):
    files = edited(WEB, PEDIGREE, old, new)
    (found,) = check(documents(files)).inputs
    assert any("Ecosense cannot run" in note and cause in note for note in found.notes)
    balanced = balance(FoodWeb.from_record(json.loads(json.dumps(found.value.to_record()))))
    assert simulate(balanced, Scenario(1)).biomass.equals(simulate(balance(read(WEB)), Scenario(1)).biomass)
    with pytest.raises(InputError, match=f"bay_pedigree.csv.*{cause}"):
        draw_webs(balanced, draws=5)


def test_a_written_web_reads_back_and_leaves_nothing_of_the_one_before(tmp_path):
    for web in (
        read(WEB),
        read({name: WEB[name].replace("Young cod,0,,1.2,", "Young cod,0,1,1.2,5") for name in (MODEL, DIET)}),
    ):
        write_foodweb(web, tmp_path)
        assert content(read_foodweb(tmp_path)) == content(web)


@pytest.mark.parametrize(
    ("objects", "model"),
    [
        ("Ecosense.EBS.rda", "Ecosense_EBS_base.csv"),
        ("Ecosense.GOA.rda", "Ecosense_GOA_base.csv"),
        ("REco.params.rda", "REco_model.csv"),
        ("AB.params.rda", "AB_model.csv"),
    ],
)
def test_rpaths_objects_equal_its_csv_files(shared, objects, model):
    one, other = (read_foodweb(shared / "data" / "rpath" / name) for name in (objects, model))
    for table in ("groups", "fates", "landings", "discards", "diet", "pedigree", "stanza_groups", "stanzas"):
        if getattr(one, table) is not None or getattr(other, table) is not None:
            pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), rtol=1e-13, atol=0)


def test_webs_from_the_field_load_or_are_refused_for_their_known_fault(shared, tmp_path):
    field = shared / "data" / "field"
    aclim, generic = read_foodweb(field / "ebs-aclim-72"), read_foodweb(field / "gen37")
    assert (aclim.fates.shape[1], len(aclim.stanza_groups), generic.pedigree, generic.stanzas) == (
        3,
        6,
        None,
        None,
    )
    write_foodweb(aclim, tmp_path)
    assert content(read_foodweb(tmp_path)) == content(aclim)
    with pytest.raises(InputError, match="Snook has no leading stanza") as refusal:
        read_foodweb(field / "tampa-bay")
    assert len(refusal.value.problems) == 1


def test_a_web_built_in_python_is_aligned_and_checked():
    web = read(WEB)
    assert content(replace(web, diet=web.diet.iloc[::-1, ::-1])) == content(web)
    for change, message in (
        ({"diet": web.diet.rename(index={"Krill": "Kril"})}, "Did you mean 'Krill'"),
        ({"landings": -web.landings}, "is negative"),
        ({"groups": web.groups.iloc[::-1]}, "living groups first"),
        ({"stanzas": None}, "both their tables"),
    ):
        with pytest.raises(InputError, match=message):
            replace(web, **change)


def test_a_record_survives_json_and_a_newer_one_is_refused():
    record = json.loads(json.dumps(read(WEB).to_record(), allow_nan=False))
    assert FoodWeb.from_record(record).to_record() == record
    with pytest.raises(InputError, match="Upgrade ecocore"):
        FoodWeb.from_record(record | {"format": 4})


def test_headings_with_units_or_in_full_are_matched_by_name():
    rows = [line.split(",") for line in WEB["bay_model.csv"].splitlines()]
    rows[0][2:5] = "Biomass (t/km²)", "Production / biomass (/year)", "Q/B [1/y]"
    swapped = "".join(",".join([*row[:3], row[4], row[3], *row[5:]]) + "\n" for row in rows)
    webs = (read_foodweb(documents(files)) for files in (WEB, WEB | {"bay_model.csv": swapped}))
    assert content(next(webs)) == content(next(webs))
