"""The prior of the ensemble model, and its file format."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, NewType, get_args

import pandas as pd
import tomli_w
from pydantic import BeforeValidator

from ecocore.core import Displayed, Findings, InputError, as_table, checks_arguments, located
from ecocore.core.settings import Faults, Settings, conform, entries
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.families import (
    AR,
    LKJ,
    ByFamily,
    Concordance,
    Correlation,
    Gamma,
    HierarchicalCorrelation,
    HierarchicalVariance,
    InverseGamma,
    InverseWishart,
    Variance,
    families_in,
    table_of,
)
from ecocore.ensemble.inputs.hyperparameters import Scaled, SignedScaled, forms_of
from ecocore.ensemble.inputs.scales import error_units, scales_of

# Format 2 added `structure`. A prior of the published structure needs none, and is still written as format 1.
FORMAT = 2
Structure = Literal["published", "simulator_led"]
PUBLISHED: Structure = "published"
SIMULATOR_LED: Structure = "simulator_led"
STRUCTURE_NAMES: dict[Structure, str] = {PUBLISHED: "published", SIMULATOR_LED: "simulator-led"}
FlatVariance = Annotated[Gamma | InverseGamma, ByFamily]
FlatCorrelation = Annotated[LKJ | InverseWishart | Concordance, ByFamily]


@dataclass(frozen=True)
class ShortTerm(Settings):
    """The prior of an autoregressive discrepancy: its step variances, their correlation and its memory."""

    variance: Annotated[Variance, ByFamily]
    correlation: Annotated[Correlation, ByFamily]
    ar: AR


@dataclass(frozen=True)
class SharedShortTerm(ShortTerm):
    """There is only one shared discrepancy, so it has no hierarchy."""

    variance: FlatVariance
    correlation: FlatCorrelation


@dataclass(frozen=True)
class IndividualLongTerm(Settings):
    """The prior of C_γ, the covariance of each simulator's constant discrepancy."""

    variance: FlatVariance
    correlation: FlatCorrelation


@dataclass(frozen=True)
class SharedLongTerm(Settings):
    """The constant discrepancy that all simulators share is N(0, sd²)."""

    sd: Scaled


@dataclass(frozen=True)
class Truth(Settings):
    """The random walk is N(initial_mean, initial_variance) a year before the data.

    It is the truth itself, or under the simulator-led structure the consensus that the truth departs from.
    """

    initial_mean: SignedScaled
    initial_variance: Scaled
    step_covariance: Annotated[InverseWishart, ByFamily]


_DEFAULTS: dict[Structure, dict[str, Any]] = {
    PUBLISHED: {
        "individual_short_term": ShortTerm(
            HierarchicalVariance(-3, 1, 8, 4), HierarchicalCorrelation(0.1, 0.1, 0.1, 0.1), AR(2, 2)
        ),
        "individual_long_term": IndividualLongTerm(Gamma(1, 1), LKJ(1)),
        "shared_short_term": SharedShortTerm(Gamma(1, 10), LKJ(1), AR(2, 2)),
        "shared_long_term": SharedLongTerm(5),
        "truth": Truth(0, 100, InverseWishart()),
    },
    # A stored prior may rely on these defaults and on `_scaled_defaults`, so neither may ever change.
    SIMULATOR_LED: {
        "individual_short_term": ShortTerm(Gamma(1, None), LKJ(4), AR(6, 1.5)),
        "individual_long_term": IndividualLongTerm(Gamma(1, None), LKJ(1)),
        "shared_short_term": SharedShortTerm(Gamma(2.5, None), LKJ(4), AR(9, 1.5)),
        "shared_long_term": SharedLongTerm(None),
        "truth": Truth(None, None, InverseWishart(scale=None)),
    },
}
PARTS = tuple(_DEFAULTS[PUBLISHED])
_STRUCTURES_OWN: Any = None


def _scaled_defaults(level: Any = 0, lasting: Any = 1, passing: Any = 1) -> dict[str, Any]:
    """What each None stands for, given a level and the units of the two kinds of error. These suit logs."""
    return {
        "individual_short_term.variance.rate": 10 / passing**2,
        "individual_long_term.variance.rate": 1 / lasting**2,
        "shared_short_term.variance.rate": 20 / passing**2,
        "shared_long_term.sd": 5 * lasting,
        "truth.initial_mean": level,
        "truth.initial_variance": 100 * lasting**2,
        "truth.step_covariance.scale": 0.02 * passing**2,
    }


@dataclass(frozen=True, kw_only=True)
class Prior(Settings, Displayed):
    """Beliefs about each part of the ensemble model (Spence et al. 2018), on the scale of the data.

    `Prior()` is EcoEnsemble's default. A prior is immutable and always valid: change it with `updated`.

    >>> from ecocore.ensemble import Prior
    >>> prior = Prior().updated({"shared_long_term.sd": 2, "shared_short_term.variance.rate": 40})
    >>> prior.shared_short_term.variance
    Gamma(shape=1, rate=40)

    `structure="simulator_led"` is ecocore's own variant, in which the simulators' consensus is the random
    walk and the truth departs from it. It has its own defaults. Those that have a unit are None until
    `for_data` gives them one.

    >>> Prior(structure="simulator_led").shared_short_term.variance
    Gamma(shape=2.5, rate=None)
    """

    # Read as tables, so that either short-term part may be given for the other.
    individual_short_term: Annotated[ShortTerm, BeforeValidator(table_of)] = _STRUCTURES_OWN
    individual_long_term: IndividualLongTerm = _STRUCTURES_OWN
    shared_short_term: Annotated[SharedShortTerm, BeforeValidator(table_of)] = _STRUCTURES_OWN
    shared_long_term: SharedLongTerm = _STRUCTURES_OWN
    truth: Truth = _STRUCTURES_OWN
    structure: Structure = PUBLISHED

    def __post_init__(self) -> None:
        for part, default in _DEFAULTS[conform(Structure, self.structure, "structure")].items():
            if getattr(self, part) is _STRUCTURES_OWN:
                object.__setattr__(self, part, default)
        super().__post_init__()

    def _faults(self) -> Faults:
        may_follow = _scaled_defaults() if self.structure == SIMULATOR_LED else {}
        return ((path, "must be a number") for path in _unset(self) if path not in may_follow)

    @checks_arguments
    def updated(self, changes: Mapping[str, Any]) -> "Prior":
        """A copy with the entries at dotted paths replaced. A value is a number, a table or a family.

        With another "structure", each distribution that was at its default takes that structure's default.
        """
        structure = conform(Structure, changes.get("structure", self.structure), "structure")
        record = table_of(self if structure == self.structure else self._under(structure))
        for path, value in changes.items():
            *parents, last = str(path).split(".")
            table = record
            for key in parents:
                if not isinstance(inner := table_of(table.get(key, {})), Mapping):
                    raise InputError(f"'{key}' has no parts", place=path)
                table[key] = dict(inner)
                table = table[key]
            table[last] = value
        return Prior.from_record(record)

    @checks_arguments
    def for_data(self, data: EnsembleData) -> "Prior":
        """A copy with a number in the place of each None that follows the data's scale.

        Logs have no unit, and get fixed numbers. For other data a change of unit changes no forecast.
        """
        if data.log_scale or self.structure == PUBLISHED:
            return self._filled(_scaled_defaults())
        scaled = _scaled_defaults(scales_of(data).level, *error_units(data))
        return self._filled({path: dict(zip(data.variables, v, strict=True)) for path, v in scaled.items()})

    def _filled(self, values: Mapping[str, Any]) -> "Prior":
        changes = {path: values[path] for path in _unset(self)}
        return self.updated(changes) if changes else self

    def _under(self, structure: Structure) -> "Prior":
        whole, own = self._filled(_scaled_defaults()), _DEFAULTS[self.structure]
        stated = {
            f"{part}.{name}": getattr(getattr(whole, part), name)
            for part in PARTS
            for name, value in vars(getattr(self, part)).items()
            if value != getattr(own[part], name)
        }
        return Prior(structure=structure).updated(stated)

    @property
    def other_structure(self) -> Structure:
        return SIMULATOR_LED if self.structure == PUBLISHED else PUBLISHED

    def to_record(self) -> dict[str, Any]:
        """Every part as nested dicts, in the layout of a prior file."""
        head = (
            {"format": 1} if self.structure == PUBLISHED else {"format": FORMAT, "structure": self.structure}
        )
        return head | {part: _record(getattr(self, part)) for part in PARTS}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], *, file: object = "") -> "Prior":
        """The prior that nested dicts describe. Whatever they leave out keeps its structure's default."""
        with located(file):
            given = entries(record, FORMAT, "prior")
            defaults = _DEFAULTS[conform(Structure, given.get("structure", PUBLISHED), "structure")]
            return conform(cls, {key: _laid_over(defaults.get(key), value) for key, value in given.items()})

    def to_toml(self) -> str:
        """The text of a prior file."""
        return tomli_w.dumps(self.to_record())

    @classmethod
    @checks_arguments
    def from_toml(cls, text: str, *, file: object = "") -> "Prior":
        """Parse a prior file's text. `file` names it in messages."""
        try:
            record = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}", file=file) from None
        return cls.from_record(record, file=file)

    @checks_arguments
    def check(self, variables: Sequence[str], *, file: object = "") -> None:
        """Raise `InputError` if this prior does not suit data with these variables."""
        with located(file):
            resolve(self, variables)

    def _display(self) -> tuple[str, pd.DataFrame]:
        rows = {f"{part}.{name}": v for part in PARTS for name, v in vars(getattr(self, part)).items()}
        if self.structure == PUBLISHED:
            return "EcoEnsemble's default" * (self == Prior()), as_table(rows)
        return "simulator-led, where None follows the data's scale", as_table(rows)


# The families that each dotted path may take.
CHOICES: dict[str, tuple[Any, ...]] = {
    f"{part}.{spec.name}": families_in(get_args(spec.type)[0])
    for part in PARTS
    for spec in fields(_DEFAULTS[PUBLISHED][part])
    if ByFamily in get_args(spec.type)
}
# A prior whose hyperparameters are floats, vectors (d,) or matrices (d, d), in the data's order.
ResolvedPrior = NewType("ResolvedPrior", Prior)


def resolve(prior: Prior, variables: Sequence[str]) -> ResolvedPrior:
    """Spread every hyperparameter over the variables or their pairs. Every fault is reported at once.

    One that follows the data's scale stays None, so whatever computes with them needs `for_data` first.
    """
    d, findings = len(variables), Findings()

    def spread(node: Any, prefix: str) -> Any:
        # Made without the class's own checks, which would turn the arrays back into lists.
        resolved, forms = object.__new__(type(node)), forms_of(node.__class__)
        for name, value in vars(node).items():
            path = prefix + name
            try:
                if name == "df" and (value := 2 * d if value is None else value) <= d - 1:
                    raise InputError(f"must be greater than {d - 1} for {d} variables, but is {value:g}")
                if name in forms:
                    value = forms[name].spread(value, variables)
                elif isinstance(value, Settings):
                    value = spread(value, path + ".")
            except InputError as error:
                findings.problem(str(error), place=path)
            vars(resolved)[name] = value
        return resolved

    resolved = spread(prior, "")
    findings.stop_if_any()
    return resolved


def _unset(node: Any, prefix: str = "") -> Iterator[str]:
    """The path of each hyperparameter that is None. Degrees of freedom have a default of their own."""
    for name, value in vars(node).items():
        if isinstance(value, Settings):
            yield from _unset(value, f"{prefix}{name}.")
        elif value is None and name != "df":
            yield prefix + name


def _record(node: Any) -> Any:
    if isinstance(table := table_of(node), dict):
        return {key: _record(value) for key, value in table.items() if value is not None}
    return [_record(entry) for entry in node] if isinstance(node, list) else node


def _laid_over(default: Any, table: Any) -> Any:
    """The entries of `default` with those of `table` laid over them. Another family inherits nothing."""
    if not (isinstance(default, Settings) and isinstance(table, Mapping)):
        return table
    own = table_of(default)
    if "family" in own and table.get("family", own["family"]) != own["family"]:
        return table
    return own | {key: _laid_over(own.get(key), value) for key, value in table.items()}
