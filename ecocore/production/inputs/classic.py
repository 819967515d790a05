"""The form and priors of the classic model."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any

from ecocore.core.errors import InputError, Problem
from ecocore.core.words import suggestion
from ecocore.production.inputs.data import ProductionData

FORMAT = 1
MODELS = ("schaefer", "fox", "pella_tomlinson")
PRIORS = ("r", "k", "depletion", "shape", "process", "observation")
_K_PER_LARGEST_CATCH = 8
_SMALLEST_LOG_SD, _LARGEST_LOG_SD = 0.001, 10


@dataclass(frozen=True)
class ClassicConfig:
    """The form of a state-space Pella-Tomlinson model (Pella and Tomlinson 1969), and its priors.

    Every prior is lognormal: `*_median` is its median and `*_sd` the standard deviation of its logarithm.

    - `r`: the intrinsic growth rate, per year.
    - `k`: the carrying capacity K, in the unit of the catch. Its default median is 8 × the largest catch.
    - `depletion`: B / K at the start of the first year.
    - `shape`: m, for "pella_tomlinson" only. "schaefer" has m = 2 and "fox" the limit at m = 1.
    - `process`, `observation`: the standard deviations of the log errors in growth and in each index.

    `index_timing` is when the indices are measured, from 0 (before the year's catch) to 1 (after it).
    `taxon` chooses the stock, if the data have several.

    >>> ClassicConfig("fox", r_median=0.3, r_sd=0.2).prior("r")
    (0.3, 0.2)
    """

    model: str = "schaefer"
    taxon: str | None = None
    r_median: float = 0.2
    r_sd: float = 0.7
    k_median: float | None = None
    k_sd: float = 1.0
    depletion_median: float = 0.9
    depletion_sd: float = 0.25
    shape_median: float = 2.0
    shape_sd: float = 0.6
    process_median: float = 0.07
    process_sd: float = 0.5
    observation_median: float = 0.15
    observation_sd: float = 0.6
    index_timing: float = 0.0

    def __post_init__(self) -> None:
        causes = {name: _fault(name, value) for name, value in vars(self).items()}
        problems = [Problem(cause, place=name) for name, cause in causes.items() if cause]
        if problems:
            raise InputError(problems)
        for name, value in vars(self).items():
            if isinstance(value, Real):
                object.__setattr__(self, name, float(value))

    def prior(self, name: str) -> tuple[float, float]:
        """The median and log standard deviation of "r", "k", "depletion", "shape" and so on."""
        return getattr(self, f"{name}_median"), getattr(self, f"{name}_sd")

    def resolved(self, data: ProductionData) -> "ClassicConfig":
        """A copy that names its stock and has a median for K."""
        catch = data.stock(self.taxon).catch.iloc[:, 0]
        return replace(self, taxon=catch.name, k_median=self.k_median or _K_PER_LARGEST_CATCH * catch.max())

    def to_record(self) -> dict[str, Any]:
        """The entries of a configuration file."""
        return {
            "format": FORMAT,
            **{name: value for name, value in asdict(self).items() if value is not None},
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], file: object = "") -> "ClassicConfig":
        """The inverse of `to_record`. Whatever is left out keeps its default; `file` is for messages."""
        given = dict(record)
        version = given.pop("format", FORMAT)
        if type(version) is not int or version < 1:
            raise InputError(f"must be {FORMAT}, not {version!r}.", file=file, place="format")
        if version > FORMAT:
            raise InputError(
                f"this configuration is in format {version}, which needs a newer ecocore.", file=file
            )
        known = [field.name for field in fields(cls)]
        problems = [
            Problem(f"the classic model has no such setting.{suggestion(str(name), known)}", place=str(name))
            for name in given
            if name not in known
        ]
        try:
            config = cls(**{name: value for name, value in given.items() if name in known})
        except InputError as error:
            problems += error.problems
        if problems:
            raise InputError([replace(problem, file=str(file)) for problem in problems])
        return config


def _fault(name: str, value: Any) -> str | None:
    if name == "model":
        hint = suggestion(str(value), MODELS)
        return None if value in MODELS else f"{value!r} is not one of {', '.join(MODELS)}.{hint}"
    if value is None and name in ("taxon", "k_median"):
        return None
    if name == "taxon":
        return None if isinstance(value, str) else f"must be a name, not {value!r}."
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < 1e100):
        return f"must be a finite number, not {value!r}."
    number = float(value)
    if name == "index_timing":
        return None if 0 <= number <= 1 else f"must be from 0 to 1, not {number:g}."
    if name.endswith("_sd") and number > _LARGEST_LOG_SD:
        return f"is the standard deviation of a logarithm, so {number:g} is far too wide. Try 0.1 to 2."
    if name.endswith("_sd") and number < _SMALLEST_LOG_SD:
        return f"must be at least {_SMALLEST_LOG_SD}, which in effect fixes the value, not {number:g}."
    return None if number > 0 else f"must be greater than zero, not {number:g}."
