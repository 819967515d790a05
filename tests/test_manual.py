"""The manual's examples run, its links lead somewhere, its pictures are used, and its reference is complete.

A `python` block is executed, and so is each `ecocore` line of an `sh` block. A block with a `title` is a
file that they can read.
"""

import inspect
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
import typer

from ecocore import files
from ecocore.cli.root import _build

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PICTURES = ROOT / "assets" / "pictures"
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^### `([\w.]+)`\n(.*?)(?=^#|\Z)", REFERENCE, re.MULTILINE | re.DOTALL))


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def examples(page):
    for language, _, text in blocks(page):
        if language == "python":
            yield language, text
        elif language == "sh":
            yield from ((language, line) for line in text.splitlines() if line.startswith("ecocore "))


def charts_saved_by(page):
    return re.findall(r'^plots\.save\(.*"([\w-]+\.png)"', page.read_text(encoding="utf-8"), re.MULTILINE)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _, name, text in blocks(page):
        if name:
            Path(name).write_text(text, encoding="utf-8")
    names = {"__name__": "__main__"}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            ran = cli(*shlex.split(text.partition(" > ")[0], comments=True)[1:])
            assert ran.status == 0, f"{text}\n{ran.err}"


@pytest.mark.parametrize(
    ("page", "read"),
    [
        ("ensemble.md", files.read_prior),
        ("foodweb.md", files.read_scenario),
        ("production.md", files.read_production_config),
        ("stan.md", files.read_production_config),
        ("calibration.md", files.read_calibration_model),
    ],
)
def test_the_settings_files_can_be_read(page, read, tmp_path):
    ((name, text),) = [(name, text) for _, name, text in blocks(ROOT / "docs" / page) if name]
    (tmp_path / name).write_text(text, encoding="utf-8")
    read(tmp_path / name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_picture_is_used():
    used = {file for page in PAGES for file, _ in links(page)}
    assert [file.name for file in PICTURES.iterdir() if file not in used] == []
    assert sum(file.stat().st_size for file in PICTURES.iterdir()) < 3_000_000


@pytest.mark.parametrize("page", [*filter(charts_saved_by, PAGES)], ids=lambda page: page.name)
def test_a_page_shows_the_charts_that_its_code_saves(page):
    assert set(charts_saved_by(page)) <= {file.name for file, _ in links(page)}


def test_the_script_makes_every_picture():
    script = (ROOT / "tests" / "pictures.py").read_text(encoding="utf-8")
    made = {name for page in PAGES for name in charts_saved_by(page)}
    made |= set(re.findall(r'"([\w-]+\.png)"', script))
    assert made == {file.name for file in PICTURES.glob("*.png")}


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.parametrize("package", SECTIONS)
def test_the_reference_lists_exactly_the_public_names(package):
    module = import_module(package)
    listed = set(re.findall(r"`(\w+)`", SECTIONS[package]))
    assert listed == set(module.__all__)
    assert [name for name in listed if not inspect.getdoc(getattr(module, name))] == []


def leaves(command, path=()):
    if not hasattr(command, "commands"):
        yield " ".join(path), command
    for name, child in getattr(command, "commands", {}).items():
        yield from leaves(child, (*path, name))


def test_ci_runs_every_command_from_the_wheel():
    script = (ROOT / ".ci" / "check_wheel.py").read_text(encoding="utf-8")
    commands = [name for name, _ in leaves(typer.main.get_command(_build([])))]
    assert [name for name in commands if not re.search(f'"{name}[ "]', script)] == []


def test_the_reference_lists_every_command_with_its_options():
    for name, command in leaves(typer.main.get_command(_build([]))):
        (row,) = re.findall(rf"^- `{name}(?: [^`]*)?`", REFERENCE, re.MULTILINE)
        options = {option.opts[0] for option in command.params if option.opts[0].startswith("--")}
        assert set(re.findall(r"--[a-z-]+", row)) == options, name
