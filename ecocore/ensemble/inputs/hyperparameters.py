"""Checking one hyperparameter, and spreading it over the variables of a data set."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ecocore.core.errors import InputError
from ecocore.core.words import suggestion
from ecocore.ensemble.inputs.families import Extent

OTHERS = "*"
_DEPTHS = {"single": (0,), "variable": (0, 1), "pair": (0, 2), "matrix": (0, 1, 2)}
_FORMS = {
    "single": "one number",
    "variable": "one number, or one for each variable",
    "pair": "one number, a symmetric matrix or a table of pairs",
    "matrix": "one number, one for each variable, or a matrix",
}


def plain(value: Any) -> Any:
    """The same value in lists, dicts and Python numbers."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def check(value: Any, extent: Extent, positive: bool) -> None:
    """Refuse a plain value that no data set could make valid."""
    depth = _depth(value)
    if depth not in _DEPTHS[extent] or (depth == 2 and extent == "matrix" and isinstance(value, dict)):
        raise InputError(f"must be {_FORMS[extent]}")
    numbers = _numbers(value)
    if depth == 2 and isinstance(value, list):
        if not all(isinstance(row, list) and len(row) == len(value) == len(_numbers(row)) for row in value):
            raise InputError("must be a square matrix")
        matrix = np.array(numbers).reshape(len(value), -1)
        if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
            raise InputError("must be a symmetric matrix")
        if extent == "matrix":
            if np.linalg.eigvalsh(matrix)[0] <= 0:
                raise InputError("must be positive definite")
            return
        numbers = matrix[np.triu_indices(len(value), 1)].tolist()
    if positive and min(numbers, default=1) <= 0:
        raise InputError(f"must be greater than zero, but is {min(numbers):g}")


def spread(value: Any, extent: Extent, variables: Sequence[str]) -> Any:
    """A checked value as a float, a vector (d,) or a matrix (d, d). Pairs get ones on the diagonal."""
    d = len(variables)
    if extent == "single":
        return float(value)
    if isinstance(value, list) and len(value) != d:
        raise InputError(f"has {len(value)} entries, but the data have {d}: {', '.join(variables)}")
    if extent == "pair":
        matrix = _by_pair(value, variables) if isinstance(value, dict) else np.full((d, d), value, float)
        np.fill_diagonal(matrix, 1.0)
        return matrix
    if _depth(value) == 2:
        return np.array(value, float)
    vector = _by_variable(value, variables) if isinstance(value, dict) else np.full(d, value, float)
    return np.diag(vector) if extent == "matrix" else vector


def _depth(value: Any) -> int:
    if not isinstance(value, list | dict):
        return 0
    if not value:
        raise InputError("is empty")
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value))


def _numbers(value: Any) -> list[float]:
    if isinstance(value, list | dict):
        entries = value.values() if isinstance(value, dict) else value
        return [number for entry in entries for number in _numbers(entry)]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"must be a number, but is {value!r}")
    if not abs(value) < 1e300 or math.isnan(value):
        raise InputError("must be a finite number")
    return [float(value)]


def _position(name: str, variables: Sequence[str]) -> int:
    if name not in variables:
        raise InputError(f"'{name}' is not a variable of the data.{suggestion(str(name), variables)}")
    return list(variables).index(name)


def _by_variable(table: dict[str, float], variables: Sequence[str]) -> np.ndarray:
    vector = np.full(len(variables), table.get(OTHERS, np.nan), float)
    for name, number in table.items():
        if name != OTHERS:
            vector[_position(name, variables)] = number
    for i in np.flatnonzero(np.isnan(vector)).tolist():
        raise InputError(f"has no value for '{variables[i]}'. Add it, or a \"*\" entry for all the others")
    return vector


def _by_pair(table: dict[str, Any], variables: Sequence[str]) -> np.ndarray:
    matrix = np.full((len(variables), len(variables)), np.nan)
    for first, row in table.items():
        if (first == OTHERS) == isinstance(row, dict) or isinstance(row, list):
            raise InputError('must name pairs like this: { Cod = { Sole = 5 }, "*" = 2 }')
        for second, number in row.items() if first != OTHERS else ():
            i, j = _position(first, variables), _position(second, variables)
            if i == j:
                raise InputError(f"pairs '{first}' with itself")
            if not np.isnan(matrix[i, j]) and matrix[i, j] != number:
                raise InputError(f"gives two values for '{first}' with '{second}'")
            matrix[i, j] = matrix[j, i] = number
    matrix[np.isnan(matrix)] = table.get(OTHERS, np.nan)
    for i, j in np.argwhere(np.triu(np.isnan(matrix), 1)):
        pair = f"'{variables[i]}' with '{variables[j]}'"
        raise InputError(f'has no value for {pair}. Add it, or a "*" entry for all the others')
    return matrix
