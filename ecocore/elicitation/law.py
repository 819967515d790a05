"""The link between one question and the hyperparameters that it sets."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ecocore.core.errors import InputError
from ecocore.core.words import suggestion
from ecocore.ensemble import EnsembleData, Prior
from ecocore.ensemble.inputs.hyperparameters import OTHERS
from ecocore.ensemble.inputs.prior import resolve


@dataclass(frozen=True)
class Subject:
    """A prior, and the stocks and horizon that a question asks about."""

    prior: Prior
    data: EnsembleData
    variables: list[str]
    # A `ResolvedPrior`, in which every hyperparameter is a number or an array.
    resolved: Any
    about: tuple[str, ...]
    horizon: int

    @classmethod
    def of(cls, prior: Prior, data: EnsembleData, about: tuple[str, ...], horizon: int) -> "Subject":
        variables = data.variables
        for name in about:
            if name not in variables:
                raise InputError(f"'{name}' is not a stock in these data.{suggestion(name, variables)}")
        return cls(prior, data, variables, resolve(prior, variables), tuple(about), horizon)

    @property
    def chosen(self) -> list[int]:
        return [self.variables.index(name) for name in self.about or self.variables]

    @property
    def is_partial(self) -> bool:
        return len(self.chosen) < len(self.variables)

    def assigned(self, current: np.ndarray, value: float) -> Any:
        """The hyperparameter that is `value` for the chosen stocks and stays `current` for the others."""
        values = current.copy()
        values[self.chosen] = value
        listed = values.tolist()
        commonest = max(np.delete(values, self.chosen).tolist() or listed, key=listed.count)
        special = {name: own for name, own in zip(self.variables, listed, strict=True) if own != commonest}
        return {**special, OTHERS: commonest} if special else commonest


class Law(Protocol):
    """Sizes are the 5%, 50% and 95% points on the model's scale: log factors, amounts, years or chances."""

    def sizes(self, subject: Subject) -> np.ndarray:
        """What the prior says. With several stocks, it is said of one picked at random."""

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        """The update to the prior that comes closest to the target sizes."""

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        """Why the target cannot be met."""


TOLERANCE = 0.1
LOPSIDED = "The model's priors cannot lean that far to one side of the best guess."


def is_met(target: np.ndarray, reached: np.ndarray) -> bool:
    """Whether each point is within a tenth of the asked range of its target."""
    return bool(np.abs(reached - target).max() <= TOLERANCE * np.ptp(target))
