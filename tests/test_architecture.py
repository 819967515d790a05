"""The rules of docs/architecture.md. Imports inside functions, and for type checking, count too."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MODELS = ("ensemble", "foodweb", "production", "piecewise")
# A package or folder may import only those on earlier lines.
LIBRARY = [
    ("core",),
    ("results",),
    ("numerics",),
    ("jobs", *MODELS),
    ("files", "elicitation"),
    ("linking",),
    ("plots",),
    ("workshop",),
    ("cli",),
]
MODEL = [("inputs",), ("kernels",), ("model",), ("inference",), ("analysis",)]
APP = [("framework",), ("states",), ("widgets",), ("charts",), ("linking", "room"), ("pages",)]

FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for folder in ("ecocore", "app")
    for file in sorted((ROOT / folder).rglob("*.py"))
}


def imported_by(file):
    """Each module that a file imports, with the name that it takes from it, if any."""
    package = file.relative_to(ROOT).parent.parts
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = ".".join([*base, *filter(None, [node.module])])
            yield from ((module, alias.name) for alias in node.names)


IMPORTS = [(name, *found) for name, file in FILES.items() for found in imported_by(file)]
EDGES = {
    (name, f"{module}.{taken}" if f"{module}.{taken}" in FILES else module) for name, module, taken in IMPORTS
}


def is_within(module, package):
    return f"{module}.".startswith(f"{package}.")


def offences(package, forbidden):
    return [
        edge
        for edge in EDGES
        if is_within(edge[0], package) and any(is_within(edge[1], f) for f in forbidden)
    ]


def test_there_is_no_circle_of_imports():
    graph = defaultdict(set)
    for importer, imported in EDGES:
        graph[importer].add(imported)
    assert set(FILES) - {name for name, file in FILES.items() if file.name == "__init__.py"} <= set(
        TopologicalSorter(graph).static_order()
    )


@pytest.mark.parametrize(
    ("package", "layers"),
    [("ecocore", LIBRARY), ("app", APP), *((f"ecocore.{name}", MODEL) for name in MODELS)],
)
def test_each_folder_imports_only_earlier_layers(package, layers):
    folders = {file.parent.name for file in FILES[package].parent.glob("*/__init__.py")}
    assert folders == {name for layer in layers for name in layer}
    for height, layer in enumerate(layers):
        for name in layer:
            barred = [f"{package}.{other}" for later in layers[height:] for other in later if other != name]
            assert not offences(f"{package}.{name}", barred)


def test_no_page_imports_another():
    pages = [f"app.pages.{file.parent.name}" for file in ROOT.glob("app/pages/*/page.py")]
    assert len(pages) >= 7
    for page in pages:
        assert not offences(page, set(pages) - {page})


def test_the_app_uses_the_library_through_its_interfaces():
    for importer, module, taken in IMPORTS:
        if is_within(importer, "app") and is_within(module, "ecocore"):
            offered = {alias for _, alias in imported_by(FILES[module])} | set(dir(import_module(module)))
            assert FILES[module].name == "__init__.py" and taken in offered, (importer, module, taken)


def test_an_interface_offers_no_name_that_a_module_would_hide():
    for package, module, taken in IMPORTS:
        if FILES[package].name == "__init__.py" and module != package:
            assert f"{package}.{taken}" not in FILES


def test_states_hold_no_widgets():
    assert not offences("app.states", ["panel", "panel_material_ui", "bokeh"])


def test_the_library_imports_no_interface():
    assert not offences("ecocore", ["panel", "panel_material_ui", "param", "app", "ecocore.app", "tests"])


def test_the_app_holds_no_numerical_machinery():
    assert not offences("app", ["numba", "scipy", "arviz_stats", "ecocore.cli"])


def test_no_folder_is_a_long_flat_list():
    assert max(Counter(file.parent for file in FILES.values()).values()) <= 16


def loaded_by(script):
    ran = subprocess.run(
        [sys.executable, "-c", f"{script}\nimport sys; print(*sys.modules)"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    return set(ran.stdout.split())


def test_loading_the_whole_library_leaves_panel_and_holoviews_unloaded():
    modules = [name for name in FILES if is_within(name, "ecocore") and not name.endswith("__main__")]
    assert not loaded_by(f"import {', '.join(modules)}") & {"panel", "holoviews"}


def test_a_package_is_loaded_on_first_use():
    assert not loaded_by("import ecocore") & {"ecocore.foodweb", "numpy"}
    loaded = loaded_by(
        "import ecocore\n"
        "ecocore.foodweb.FoodWeb, ecocore.ensemble.Prior(), ecocore.ensemble.analysis\n"
        "ecocore.production.configuration('ebs'), ecocore.piecewise.three_species_chain()"
    )
    assert "ecocore.foodweb" in loaded and "numba" not in loaded
