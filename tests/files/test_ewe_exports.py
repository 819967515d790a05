import pytest

from ecocore.files import read_foodweb, write_foodweb
from ecocore.foodweb import balance
from tests.files.samples import EXPORT, WEB, content, documents, edited, problems

(NAME,) = EXPORT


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


def test_emigration_counts_as_accumulation():
    web = read_foodweb(documents(edited(EXPORT, NAME, "0.1,0.2,0<", "0.1,0.2,0.05<")))
    assert web.groups.at["Cod", "BioAcc"] == 0.05
    assert "net emigration" in web.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<EwEModel", '<!DOCTYPE m [<!ENTITY e "Cod">]><EwEModel', "declares XML entities"),
        ("</EwEModel>", "", "damaged or cut short"),
        ('"EcopathGroup"', '"Other"', "not an EwE export"),
        ("0,0.89,7,4", "0,0.89,7,44", "table 'EcopathDietComp', row 2: PreyID 44 does not exist"),
        ("0,0.89,7,4", "0,0,89,7,4", "5 values for 4 columns"),
        ("0,0.89,7,4", "0,0.89,7,3", "given twice"),
        ("30,5", "30,6", "rank code 5 has no confidence"),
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
    for column in ("Biomass", "QB"):
        assert balanced.table.loc[young, column].tolist() == pytest.approx(
            web.groups.loc[young, column].tolist(), rel=0.02
        )
    write_foodweb(web, tmp_path)
    assert content(read_foodweb(tmp_path)) == content(web)
