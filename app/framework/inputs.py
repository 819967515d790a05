"""Telling whether the inputs of a result are still the same."""

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

T = TypeVar("T")
_LABELLED = (xr.DataTree, xr.Dataset, xr.DataArray, pd.DataFrame)


def digest(record: Any) -> str:
    """A short stand-in for a record, which can be stored beside a result."""
    # A stored 1 may be read back as 1.0, and is still the same input.
    alike = json.loads(json.dumps(record), parse_int=float)
    return hashlib.sha256(json.dumps(alike, sort_keys=True).encode()).hexdigest()


def are_same(old: Sequence[Any], new: Sequence[Any]) -> bool:
    """Results and tables are never changed in place, so they are compared by identity, the rest by value."""
    return len(old) == len(new) and all(
        a is b or (not isinstance(a, _LABELLED) and not isinstance(b, _LABELLED) and a == b)
        for a, b in zip(old, new, strict=True)
    )


def remembering(function: Callable[..., T]) -> Callable[..., T]:
    """`function`, but called again only when its arguments differ from the last."""
    last: tuple[tuple[Any, ...], T] | None = None

    def call(*arguments: Any, **options: Any) -> T:
        nonlocal last
        known = last  # which another thread may replace meanwhile
        inputs = (*arguments, *options.keys(), *options.values())
        if known is None or not are_same(known[0], inputs):
            known = last = inputs, function(*arguments, **options)
        return known[1]

    return call
