"""The decorator behind every compiled kernel."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

import numba
from numba.extending import is_jitted

from ecocore.paths import cache_folder

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` that frees the GIL, follows IEEE rules on division and caches in the user's folder."""

    def compile_lazily(plain: F) -> Any:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(cache_folder() / "kernels" / _fingerprint(plain.__module__))
        try:
            return numba.njit(plain, **{"cache": True, "nogil": True, "error_model": "numpy", **options})
        finally:
            numba.config.CACHE_DIR = users_folder

    return compile_lazily if function is None else compile_lazily(function)


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module's source and of the kernels and constants that it imports.

    Numba notices only a change to a kernel's own file, and would go on running a stale copy of a callee.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            if value.__name__.startswith("ecocore.") and "kernel" in vars(value):
                digest.update(_fingerprint(value.__name__).encode())
        elif is_jitted(value) and value.__module__ != module_name:
            digest.update(_fingerprint(value.__module__).encode())
        elif isinstance(value, int | float):
            digest.update(repr(value).encode())
    return digest.hexdigest()[:12]
