"""The prior of the ensemble model, and its file format."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, NewType, get_args

import pandas as pd
import tomli_w
from pydantic import BeforeValidator

from ecocore.core import Displayed, Findings, InputError, as_table, checks_arguments, located
from ecocore.core.settings import Settings, conform, entries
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
from ecocore.ensemble.inputs.hyperparameters import ByVariable, SignedByVariable, forms_of

FORMAT = 1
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

    sd: ByVariable


@dataclass(frozen=True)
class Truth(Settings):
    """The truth is N(initial_mean, initial_variance) a year before the data, then walks at random."""

    initial_mean: SignedByVariable
    initial_variance: ByVariable
    step_covariance: Annotated[InverseWishart, ByFamily]


@dataclass(frozen=True, kw_only=True)
class Prior(Settings, Displayed):
    """Beliefs about each part of the ensemble model (Spence et al. 2018), on the scale of the data.

    `Prior()` is EcoEnsemble's default. A prior is immutable and always valid: change it with `updated`.

    >>> from ecocore.ensemble import Prior
    >>> prior = Prior().updated({"shared_long_term.sd": 2, "shared_short_term.variance.rate": 40})
    >>> prior.shared_short_term.variance
    Gamma(shape=1, rate=40)
    """

    # Read as tables, so that either short-term part may be given for the other.
    individual_short_term: Annotated[ShortTerm, BeforeValidator(table_of)] = ShortTerm(
        HierarchicalVariance(-3, 1, 8, 4), HierarchicalCorrelation(0.1, 0.1, 0.1, 0.1), AR(2, 2)
    )
    individual_long_term: IndividualLongTerm = IndividualLongTerm(Gamma(1, 1), LKJ(1))
    shared_short_term: Annotated[SharedShortTerm, BeforeValidator(table_of)] = SharedShortTerm(
        Gamma(1, 10), LKJ(1), AR(2, 2)
    )
    shared_long_term: SharedLongTerm = SharedLongTerm(5)
    truth: Truth = Truth(0, 100, InverseWishart())

    @checks_arguments
    def updated(self, changes: Mapping[str, Any]) -> "Prior":
        """A copy with the entries at dotted paths replaced. A value is a number, a table or a family."""
        record = table_of(self)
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

    def to_record(self) -> dict[str, Any]:
        """Every part as nested dicts, in the layout of a prior file."""
        return {"format": FORMAT, **_record(self)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], *, file: object = "") -> "Prior":
        """The prior that nested dicts describe. Whatever they leave out keeps its default."""
        with located(file):
            return conform(cls, _laid_over(_DEFAULT, entries(record, FORMAT, "prior")))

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
        return "EcoEnsemble's default" * (self == _DEFAULT), as_table(rows)


_DEFAULT = Prior()
PARTS = tuple(vars(_DEFAULT))
# The families that each dotted path may take.
CHOICES: dict[str, tuple[Any, ...]] = {
    f"{part}.{spec.name}": families_in(get_args(spec.type)[0])
    for part in PARTS
    for spec in fields(getattr(_DEFAULT, part))
    if ByFamily in get_args(spec.type)
}
# A prior whose hyperparameters are floats, vectors (d,) or matrices (d, d), in the data's order.
ResolvedPrior = NewType("ResolvedPrior", Prior)


def resolve(prior: Prior, variables: Sequence[str]) -> ResolvedPrior:
    """Spread every hyperparameter over the variables or their pairs. Every fault is reported at once."""
    d, findings = len(variables), Findings()

    def spread(node: Any, prefix: str) -> Any:
        # Made without the class's own checks, which would turn the arrays back into lists.
        resolved, forms = object.__new__(type(node)), forms_of(node.__class__)
        for name, value in vars(node).items():
            path = prefix + name
            try:
                if name == "df" and (value := 2 * d if value is None else value) <= d - 1:
                    raise InputError(f"must be greater than {d - 1} for {d} variables, but is {value:g}")
                value = forms[name].spread(value, variables) if name in forms else spread(value, path + ".")
            except InputError as error:
                findings.problem(str(error), place=path)
            vars(resolved)[name] = value
        return resolved

    resolved = spread(prior, "")
    findings.stop_if_any()
    return resolved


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
