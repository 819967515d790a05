"""Compile a model's kernels out of the way, once per installation."""

import platform
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name

from ecocore.core.cache import keep, recall
from ecocore.core.paths import cache_folder
from ecocore.core.records import checksum

_LIBRARY = Path(__file__).resolve().parents[1]


@cache
def _source_stamps() -> list[tuple[str, int]]:
    return [(str(source), source.stat().st_mtime_ns) for source in sorted(_LIBRARY.rglob("*.py"))]


def _marker(warm_up: str) -> Path:
    """A file whose name changes with anything that would make numba compile `warm_up` again."""
    identity = repr((warm_up, _source_stamps(), sys.version, version("numba"), platform.node()))
    return cache_folder() / "kernels" / "ready" / checksum(identity.encode())[:16]


def is_prepared(warm_up: str) -> bool:
    """Whether the kernels behind `warm_up`, named as "ecocore.package:function", are cached whole."""
    places = recall(_marker(warm_up))
    return places is not None and all(recall(cache_folder() / place) for place in places.decode().split())


def prepare(warm_up: str) -> None:
    """Run `warm_up`, and note which cached kernels it needs."""
    from ecocore.numerics.compiled import restore_kernels

    marker = _marker(warm_up)
    resolve_name(warm_up)()
    # A worker that is used again may hold kernels in memory whose files have since been lost.
    keep(marker, "\n".join(restore_kernels()).encode())
