"""The manual's examples run, its links lead somewhere, and its reference is complete.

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

from ecocore.cli.root import _build

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!http|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.parametrize("package", SECTIONS)
def test_the_reference_lists_exactly_the_public_names(package):
    module = import_module(package)
    first_cells = re.findall(r"^\| (`.*?) \|", SECTIONS[package], re.MULTILINE)
    listed = {name for cell in first_cells for name in re.findall(r"`(\w+)", cell)}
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
        (row,) = re.findall(rf"^\| `{name}[ `].*", REFERENCE, re.MULTILINE)
        options = {option.opts[0] for option in command.params if option.opts[0].startswith("--")}
        assert set(re.findall(r"--[a-z-]+", row)) == options, name
