import re
import unicodedata

import pytest

from ecocore import InputError
from ecocore.core.paths import EXAMPLES
from ecocore.files import check, read_calibration_model, read_prior, read_production_config, read_scenario
from ecocore.files.formats.document import Document
from tests.files.samples import SETTINGS, documents

PRIOR, SCENARIO = SETTINGS.values()


@pytest.mark.parametrize(
    "form",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: re.sub(r'"(.*?)"', r"“\1”", text).replace(" ", "\u00a0").encode(),
        lambda text: unicodedata.normalize("NFD", text).encode(),
        lambda text: f"```\n{text}```\n".encode(),
    ],
)
def test_settings_are_read_however_they_were_saved(form):
    assert read_prior(Document("p.toml", form(PRIOR))).shared_short_term.variance.shape == 2.5
    (edit,) = read_scenario(Document("s.txt", form(SCENARIO))).edits
    assert (edit.group, edit.value) == ("Sole é", 0.5)


@pytest.mark.parametrize(
    ("read", "name", "text", "message"),
    [
        (read_prior, "p.toml", PRIOR.replace("2.5", "2,5"), r"p.toml, line 4, .*Write decimals with a point"),
        (read_prior, "p.toml", PRIOR.replace("10", "-10"), r"p.toml, shared_short_term.variance"),
        (read_prior, "p.toml", "# nothing\n", "holds no settings"),
        (read_prior, "p.toml", "a = " + "[" * 5000, "too deeply nested"),
        (
            read_scenario,
            "s.json",
            SCENARIO.replace("20,", '20, "years": 30,'),
            "'years' is given more than once",
        ),
        (read_scenario, "s.json", "// note\n" + SCENARIO, "line 1, column 1: .*cannot hold comments"),
        (read_scenario, "s.json", f"[{SCENARIO},{SCENARIO}]", "a list of 2 entries"),
        (read_scenario, "s.json", " " * 3_000_000, "limit of 2 MB"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_a_fault_is_named(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(Document(name, text.encode()))


def test_each_kind_of_settings_is_recognised():
    model = EXAMPLES / "three-species-chain" / "model.toml"
    files = SETTINGS | {"chain.toml": model.read_bytes(), "fit.toml": 'model = "fox"\n'}
    report = check(documents(files))
    assert not report.problems
    assert [found.kind for found in report.inputs] == [
        "prior",
        "scenario",
        "calibration model",
        "production config",
    ]
    assert report.inputs[2].value.to_record() == read_calibration_model(model).to_record()
    assert read_production_config(documents(files)[3]).model == "fox"
