"""Reading and changing one hyperparameter, for all stocks, for one or for a pair."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ecocore.ensemble import OTHERS, Prior, forms_of, resolve

_STARTING_VALUES: dict[tuple[str, str], dict[str, float]] = {
    ("variance", "gamma"): {"shape": 1, "rate": 10},
    ("variance", "inverse_gamma"): {"shape": 2.5, "scale": 0.25},
    ("correlation", "lkj"): {"eta": 1},
    ("correlation", "inverse_wishart"): {"scale": 1},
    ("correlation", "concordance"): {"alpha": 2, "beta": 2},
    ("correlation", "conjugate"): {"r": 0.75, "s": 0.75, "k": 0.2},
}


def node_at(prior: Any, path: str) -> Any:
    return reduce(getattr, path.split("."), prior)


def with_family(prior: Prior, path: str, family: str) -> Prior:
    """`prior` with another family at `path`, which starts at its usual values."""
    default = node_at(Prior(), path)
    if default.family == family:
        return prior.updated({path: default})
    return prior.updated({path: {"family": family, **_STARTING_VALUES[path.partition(".")[2], family]}})


@dataclass(frozen=True)
class Hyperparameter:
    """The value at a dotted path for `about`, which names no variable, one or a pair."""

    path: str
    extent: str
    positive: bool
    about: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    def values(self, prior: Prior, variables: list[str]) -> np.ndarray:
        """Every value that this stands for: several, if it is about all stocks."""
        spread = np.asarray(node_at(resolve(prior, variables), self.path))
        if self.about:
            at = [variables.index(name) for name in self.about]
            return np.atleast_1d(spread[(at[0], at[-1])[: spread.ndim]])
        if self.extent == "pair" and len(variables) > 1:
            return spread[np.triu_indices(len(variables), 1)]
        return np.diag(spread) if spread.ndim == 2 else np.atleast_1d(spread)

    def set(self, prior: Prior, variables: list[str], value: float) -> Prior:
        if not self.about:
            return prior.updated({self.path: value})
        old, spread = node_at(prior, self.path), node_at(resolve(prior, variables), self.path).copy()
        at = [variables.index(name) for name in self.about]
        if isinstance(old, list) or (self.extent == "matrix" and len(at) == 2):
            spread[(at[0], at[-1])[: spread.ndim]] = spread[(at[-1], at[0])[: spread.ndim]] = value
            return prior.updated({self.path: spread})
        table = dict(old) if isinstance(old, dict) else {OTHERS: old}
        if len(at) == 1:
            return prior.updated({self.path: {**table, self.about[0]: value}})
        first, second = self.about
        if first in table.get(second, {}):
            table[second] = {**table[second], first: value}
        if first not in table.get(second, {}) or second in table.get(first, {}):
            table[first] = {**table.get(first, {}), second: value}
        return prior.updated({self.path: table})


def hyperparameters(prior: Prior, path: str, about: tuple[str, ...]) -> list[Hyperparameter]:
    listed = []
    for name, form in forms_of(node_at(prior, path).__class__).items():
        extent = form.extent
        # Off its diagonal, a scale matrix may be zero or negative.
        positive = form.positive and not (extent == "matrix" and len(about) == 2)
        listed.append(Hyperparameter(f"{path}.{name}", extent, positive, () if extent == "single" else about))
    return listed
