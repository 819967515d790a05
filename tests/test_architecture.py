"""The import rules of docs/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MODELS = ("ensemble", "foodweb", "production", "piecewise")


def imports_under(folder):
    """Each (file, absolute name) imported anywhere in a folder, inside functions too."""
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    for file in files:
        package = file.relative_to(ROOT).parent.parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) - node.level + 1] if node.level else ()
                module = [*base, *filter(None, [node.module])]
                yield from ((file, ".".join([*module, alias.name])) for alias in node.names)


def offences(folder, forbidden):
    return [
        f"{file.relative_to(ROOT)} imports {name}"
        for file, name in imports_under(folder)
        if any(f"{name}.".startswith(f"{banned}.") for banned in forbidden)
    ]


def test_the_library_imports_no_interface():
    assert not offences("ecocore", ["panel", "panel_material_ui", "param", "app", "ecocore.app", "tests"])


@pytest.mark.parametrize("model", MODELS)
def test_a_model_imports_neither_another_model_nor_a_layer_above(model):
    above = ("files", "cli", "workshop", "elicitation", "linking")
    assert not offences(
        f"ecocore/{model}", [f"ecocore.{name}" for name in (*MODELS, *above) if name != model]
    )


def test_the_app_holds_no_numerical_machinery():
    assert not offences("app", ["numba", "scipy", "arviz_stats", "ecocore.compiled", "ecocore.cli"])


def test_loading_the_whole_library_leaves_panel_unloaded():
    script = (
        "import pkgutil, sys, ecocore\n"
        "for module in pkgutil.walk_packages(ecocore.__path__, 'ecocore.'):\n"
        "    if not module.name.endswith('__main__'): __import__(module.name)\n"
        "sys.exit('panel' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
