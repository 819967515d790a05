import pytest

from ecocore.core.paths import EXAMPLES
from ecocore.files import check, list_datasets, read_foodweb
from ecocore.files.catalog.templates import TEMPLATES
from tests.files.samples import ENSEMBLE, EXPORT, R_FILES, WEB, content, documents, edited, write
from tests.files.test_ensembles import TONNES


def test_list_gives_every_name_with_its_terms(cli):
    listed = cli("data", "list")
    assert listed.status == 0
    assert all(
        word in listed.out for word in ("marrow-sea", "north-sea-9", "ebs", "goa", "GPL-3", "fictional")
    )


def test_fetch_prints_the_place_or_a_better_name(cli):
    assert cli("data", "fetch", "marrow-sea").out.strip().endswith("marrow-sea")
    wrong = cli("data", "fetch", "north-see-4")
    assert (wrong.status, "Did you mean 'north-sea-4'" in wrong.err) == (2, True)


@pytest.mark.parametrize(
    "dataset", [d for d in list_datasets() if d.bundled], ids=lambda dataset: dataset.name
)
def test_the_bundled_examples_are_sound(cli, dataset):
    checked = cli("data", "check", dataset.name)
    assert (checked.status, checked.err) == (0, "")
    assert "No problems found." in checked.out
    assert not check(EXAMPLES / dataset.name).problems


def test_check_previews_what_is_sound_and_lists_the_problems_of_the_rest(cli, tmp_path):
    broken = edited(edited(WEB, "bay_diet.csv", "\nKrill", "\nKril"), "bay_pedigree.csv", "0.8", "x")
    checked = cli(
        "data", "check", write(ENSEMBLE | broken | {"shopping.csv": "item,price\nnet,3\n"}, tmp_path)
    )
    assert checked.status == 2
    assert all(
        words in checked.out
        for words in ("an ensemble", "2 variables", "█", "2 problems found", "shopping.csv")
    )
    assert [line.split(",")[0] for line in checked.err.splitlines()] == [
        "Error: bay_diet.csv",
        "bay_pedigree.csv",
    ]


def test_check_asks_about_tonnes(cli, tmp_path):
    asked = cli("data", "check", write(TONNES, tmp_path))
    assert (asked.status, "--scale" in asked.err) == (2, True)
    assert cli("data", "check", tmp_path, "--scale", "tonnes").status == 0


def test_check_says_what_it_expects_when_it_recognises_nothing(cli, tmp_path):
    for path in (tmp_path, write({"t.csv": "a,b\n1,2\n"}, tmp_path / "one") / "t.csv"):
        checked = cli("data", "check", path)
        assert (checked.status, "An ensemble is SSB_*" in checked.err) == (2, True)


def test_all_the_real_data_are_sound_but_for_tampa_bay(shared):
    report = check(shared / "data")
    assert len(report.inputs) == 21
    assert [found.name for found in report.inputs if found.problems] == ["tb"]


@pytest.mark.parametrize("kind", TEMPLATES)
def test_each_template_is_a_sound_input_and_never_overwrites_work(cli, tmp_path, kind):
    assert cli("data", "template", kind, "--out", tmp_path).status == 0
    report = check(tmp_path / TEMPLATES[kind].file)
    assert ([found.kind for found in report.inputs], report.problems) == ([kind.partition("-")[0]], ())
    assert cli("data", "template", kind, "--out", tmp_path).status == 2


def test_convert_writes_csv_files_and_a_failure_leaves_them_alone(cli, tmp_path):
    out = tmp_path / "for R é"
    assert cli("data", "convert", write(EXPORT, tmp_path / "in"), "--out", out).status == 0
    write(edited(EXPORT, "bay.eiixml", "20,0.9", "20,x"), tmp_path / "in")
    assert cli("data", "convert", tmp_path / "in", "--out", out).status == 2
    assert content(read_foodweb(out)) == content(read_foodweb(documents(EXPORT)))
    assert "SSB_a.csv" in cli("data", "convert", R_FILES / "list.rds", "--out", tmp_path / "sea").out
