"""What a back end is given, and what it gives back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ecocore.core import InputError, limits
from ecocore.core.settings import Number, Settings, Whole, within

# ArviZ's names for Stan's sampler columns.
STATISTICS = {
    "lp": "lp__",
    "acceptance_rate": "accept_stat__",
    "step_size": "stepsize__",
    "tree_depth": "treedepth__",
    "n_steps": "n_leapfrog__",
    "diverging": "divergent__",
    "energy": "energy__",
}


class StanError(InputError):
    """Stan could not compile or sample a program. The cure is the user's: another prior or back end."""


@dataclass(frozen=True)
class StanSettings(Settings):
    """Settings of NUTS. `warmup`, `draws` and `max_draws` count iterations per chain."""

    chains: Annotated[Whole, within(limits.STAN_CHAINS)] = 4
    warmup: Annotated[Whole, Field(ge=20)] = 1000
    draws: Annotated[Whole, Field(ge=10)] = 1000
    max_draws: Whole = 1000
    adapt_delta: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    max_tree_depth: Whole = 10
    metric: str = "diag_e"

    @property
    def refresh(self) -> int:
        """Iterations between Stan's progress lines."""
        return max(1, self.draws // 50)

    def _faults(self) -> Iterator[tuple[str, str]]:
        if self.max_draws < self.draws:
            yield "max_draws", f"must be at least {self.draws}, not {self.max_draws}"


@dataclass(frozen=True, eq=False)
class StanTask:
    """A program, its data, its settings, and for each chain a starting value of every parameter.

    A parameter of size zero must have one dimension: CmdStan cannot read the shape of an empty array.
    """

    program: Path
    data: Mapping[str, Any]
    inits: Sequence[Mapping[str, Any]]
    settings: StanSettings


@dataclass(frozen=True, eq=False)
class Adaptation:
    """The step size and inverse metric that warm-up found, one of each per chain."""

    step_size: np.ndarray
    inverse_metric: np.ndarray


@dataclass(frozen=True, eq=False)
class StanDraws:
    """Draws after warm-up. Each array's axes are chain and draw, then the variable's own."""

    variables: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    adaptation: Adaptation
    backend: str
    max_tree_depth: int
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.variables[name]

    @property
    def per_chain(self) -> int:
        return self.statistics["lp"].shape[1]

    def followed_by(self, later: "StanDraws") -> "StanDraws":
        def join(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: np.concatenate([first[name], second[name]], axis=1) for name in first}

        return replace(
            self,
            variables=join(self.variables, later.variables),
            statistics=join(self.statistics, later.statistics),
        )

    def sample_stats(self) -> dict[str, np.ndarray]:
        """The sampler's statistics in the types that ArviZ expects."""
        kinds = {"diverging": "bool", "tree_depth": "int64", "n_steps": "int64"}
        return {name: values.astype(kinds.get(name, "float64")) for name, values in self.statistics.items()}

    def report(self) -> dict[str, Any]:
        """The back end, divergences and tree depth, as attributes for a result."""
        depth = self.statistics["tree_depth"]
        return {
            "engine": "stan",
            "stan_backend": self.backend,
            "divergences": int(self.statistics["diverging"].sum()),
            "max_tree_depth": self.max_tree_depth,
            "tree_depth_hits": int((depth >= self.max_tree_depth).sum()),
            "deepest_tree": int(depth.max()),
        }

    def warnings(self) -> list[str]:
        """A plain sentence for each kind of trouble that the sampler met."""
        report, total = self.report(), self.statistics["lp"].size
        sentences = list(self.notes)
        if report["divergences"]:
            sentences.append(
                f"{report['divergences']} of {total} draws ended in a divergence: Stan could not follow part "
                "of the posterior, so its tails may be misjudged. Narrower priors often cure this."
            )
        if report["tree_depth_hits"]:
            sentences.append(
                f"{report['tree_depth_hits']} of {total} draws reached the largest tree depth, "
                f"{self.max_tree_depth}. That slows the sampler but does not bias it."
            )
        return sentences
