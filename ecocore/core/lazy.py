"""Packages that load each name on first use, so that checking input does not wait for numba and scipy."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package, which offers what it imports under `if TYPE_CHECKING`."""
    module = sys.modules[package]
    (block,) = (node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.If))
    origins = {
        alias.asname or alias.name: ("." * line.level + (line.module or ""), alias.name)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    def load(name: str) -> Any:
        if name not in origins:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        origin, original = origins[name]
        if origin in (".", package):
            return import_module(f"{package}.{original}")
        return getattr(import_module(origin, package), original)

    return load, lambda: list(getattr(module, "__all__", origins))
