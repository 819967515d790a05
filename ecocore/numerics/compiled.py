"""The decorator behind every compiled kernel."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

import numba
from numba.core import caching, compiler, serialize, sigutils
from numba.extending import is_jitted

from ecocore.core.cache import keep, recall
from ecocore.core.paths import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# The kernels that this process has loaded or compiled, by their place in the cache.
_in_use: dict[str, bytes] = {}


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` that frees the GIL, follows IEEE rules on division and caches in the user's folder."""

    def compile_lazily(plain: F) -> Any:
        compiled = numba.njit(plain, **{"nogil": True, "error_model": "numpy", **options, "cache": False})
        # A closure's code depends on values that its source does not show.
        if options.get("cache", True) and is_jitted(compiled) and not plain.__closure__:
            compiled._cache = _CheckedCache(plain)
        return compiled

    return compile_lazily if function is None else compile_lazily(function)


def restore_kernels() -> list[str]:
    """Put back in the cache any of this process's kernels that it has lost. Gives the places of them all."""
    in_use = dict(_in_use)
    for place, content in in_use.items():
        if recall(cache_folder() / place) is None:
            keep(cache_folder() / place, content)
    return list(in_use)


class _CheckedCache(caching.NullCache):
    """Keeps each signature of a kernel in a file of its own, under a checksum.

    Numba's own cache hands damaged bytes to LLVM, which crashes. It also numbers its files through an
    index, so two processes that write at once can file one signature's code under another.
    """

    def __init__(self, plain: Callable[..., Any]) -> None:
        self._source = _fingerprint(plain.__module__)
        self._name = plain.__name__.strip("<>")
        self._origin = (plain.__module__, plain.__qualname__, plain.__code__.co_firstlineno)

    def _place(self, arguments: tuple[Any, ...], codegen: Any) -> str:
        machine = (sys.version, numba.__version__, codegen.magic_tuple())
        identity = repr((self._source, self._origin, [str(kind) for kind in arguments], machine))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        return f"kernels/{self._source}/{self._name}-{digest}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        place = self._place(arguments, context.codegen())
        if (content := recall(cache_folder() / place)) is None:
            return None
        try:
            stored_arguments, parts = pickle.loads(content)
        except Exception:  # sound bytes, which name something that an upgrade has since removed
            return None
        if stored_arguments != arguments:  # two types can share a name
            return None
        _in_use[place] = content
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.lifted or result.library.has_dynamic_globals:  # these hold this process's addresses
            return
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        place = self._place(arguments, result.codegen)
        _in_use[place] = serialize.dumps((arguments, result._reduce()))
        keep(cache_folder() / place, _in_use[place])


@cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module's source and of the kernels, types and constants that it imports.

    Numba notices only a change to a kernel's own file, and would go on running a stale copy of a callee.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for value in list(vars(module).values()):
        if isinstance(value, ModuleType):
            if value.__name__.startswith("ecocore.") and "kernel" in vars(value):
                digest.update(_fingerprint(value.__name__).encode())
        elif callable(value):
            origin = getattr(value, "__module__", None) or ""
            if origin != module_name and (is_jitted(value) or origin.startswith("ecocore.")):
                digest.update(_fingerprint(origin).encode())
        elif isinstance(value, int | float):
            digest.update(repr(value).encode())
    return digest.hexdigest()[:12]
