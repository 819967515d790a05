"""A model's parameters: starting values, bounds and priors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from ecocore.core.errors import InputError
from ecocore.core.words import suggestion


@dataclass(frozen=True)
class Prior:
    """A belief about one parameter.

    For "normal", `centre` and `sd` are the mean and standard deviation. For "lognormal", `centre` is the
    median, which is negative for a negative parameter, and `sd` is that of the log of the magnitude.

    >>> Prior("lognormal", centre=-0.4, sd=0.5)
    """

    family: Literal["normal", "lognormal"]
    centre: float
    sd: float

    def __post_init__(self) -> None:
        if self.family not in ("normal", "lognormal"):
            raise InputError(f"a prior's family is 'normal' or 'lognormal', not {self.family!r}")
        if not (math.isfinite(self.centre) and 0 < self.sd < math.inf):
            raise InputError("a prior needs a finite centre and an sd above zero")
        if self.family == "lognormal" and self.centre == 0:
            raise InputError("a lognormal prior cannot be centred on zero")

    def residual(self, value: float) -> tuple[float, float]:
        """ρ and dρ/dvalue, where ρ²/2 is minus the log density up to a constant."""
        if self.family == "normal":
            return (value - self.centre) / self.sd, 1 / self.sd
        if not value / self.centre > 0:
            return math.inf, 0.0
        return math.log(value / self.centre) / self.sd + self.sd, 1 / (self.sd * value)

    def log_density(self, value: float) -> float:
        constant = math.log(self.sd * math.sqrt(2 * math.pi))
        if self.family == "lognormal":
            constant += math.log(abs(self.centre)) - self.sd**2 / 2
        return -(self.residual(value)[0] ** 2) / 2 - constant


@dataclass(frozen=True)
class Parameter:
    """One parameter. `value` is where the search starts or, if `fixed`, what the parameter is held at.

    A food web takes a start from the data when `value` is None. An estimate stays strictly between
    `lower` and `upper`.

    >>> Parameter("growth", 0.5, lower=0, prior=Prior("lognormal", centre=0.5, sd=1))
    """

    name: str
    value: float | None = None
    fixed: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    prior: Prior | None = None

    def __post_init__(self) -> None:
        if cause := self._fault():
            raise InputError(cause, place=self.name)

    def _fault(self) -> str:
        if self.value is not None and not math.isfinite(self.value):
            return f"the value must be a finite number, not {self.value}"
        if not self.lower < self.upper:
            return f"the lower bound, {self.lower:g}, must be below the upper, {self.upper:g}"
        bounds = f"its bounds, {self.lower:g} and {self.upper:g}"
        if self.prior and self.prior.family == "lognormal":
            reach = self.upper if self.prior.centre > 0 else -self.lower
            if reach <= 0:
                return f"{bounds}, rule out the sign of its lognormal prior"
        if self.value is None:
            return "a fixed parameter needs a value" if self.fixed else ""
        if not self.lower <= self.value <= self.upper:
            return f"{self.value:g} is outside {bounds}"
        if self.fixed:
            return ""
        if self.value in (self.lower, self.upper):
            return f"a search cannot start on one of {bounds}: start between them, or fix it there"
        if self.prior and math.isinf(self.prior.residual(self.value)[0]):
            return f"{self.value:g} does not have the sign of its lognormal prior"
        return ""


class Adjustable:
    """Copies of a model with other settings for its parameters."""

    parameters: tuple[Parameter, ...]

    def parameter(self, name: str) -> Parameter:
        known = {parameter.name: parameter for parameter in self.parameters}
        if name not in known:
            raise InputError(f"the model has no parameter '{name}'.{suggestion(name, known)}")
        return known[name]

    def adjust(self, name: str, **settings: Any) -> Self:
        """A copy in which one parameter has another `value`, `fixed`, `lower`, `upper` or `prior`."""
        return self._with({name: replace(self.parameter(name), **settings)})

    def with_values(self, values: Mapping[str, float]) -> Self:
        """A copy in which the named parameters start at, or are held at, these values."""
        return self._with({name: replace(self.parameter(name), value=float(v)) for name, v in values.items()})

    def _with(self, changed: Mapping[str, Parameter]) -> Self:
        parameters = tuple(changed.get(parameter.name, parameter) for parameter in self.parameters)
        return replace(self, parameters=parameters)  # type: ignore[type-var]
