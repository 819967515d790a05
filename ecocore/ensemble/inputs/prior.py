"""The prior of the ensemble model, and its file format."""

import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass, replace
from typing import Any

import tomli_w

from ecocore.core.errors import InputError, Problem
from ecocore.core.words import suggestion
from ecocore.ensemble.inputs import hyperparameters
from ecocore.ensemble.inputs.families import (
    AR,
    LKJ,
    Concordance,
    Conjugate,
    Correlation,
    Gamma,
    HierarchicalCorrelation,
    HierarchicalVariance,
    InverseGamma,
    InverseWishart,
    Value,
    Variance,
    per,
)

FORMAT = 1


@dataclass(frozen=True)
class ShortTerm:
    """The prior of an autoregressive discrepancy: its step variances, their correlation and its memory."""

    variance: Variance
    correlation: Correlation
    ar: AR


@dataclass(frozen=True)
class IndividualLongTerm:
    """The prior of C_γ, the covariance of each simulator's constant discrepancy."""

    variance: Variance
    correlation: Correlation


@dataclass(frozen=True)
class SharedLongTerm:
    """The constant discrepancy that all simulators share is N(0, sd²)."""

    sd: Value = field(metadata=per("variable"))


@dataclass(frozen=True)
class Truth:
    """The truth is N(initial_mean, initial_variance) a year before the data, then walks at random."""

    initial_mean: Value = field(metadata=per("variable", positive=False))
    initial_variance: Value = field(metadata=per("variable"))
    step_covariance: InverseWishart


_VARIANCES = (Gamma, InverseGamma)
_CORRELATIONS = (LKJ, InverseWishart, Concordance)
CHOICES: dict[str, tuple[Any, ...]] = {
    "individual_short_term.variance": (*_VARIANCES, HierarchicalVariance),
    "individual_short_term.correlation": (*_CORRELATIONS, HierarchicalCorrelation, Conjugate),
    "individual_long_term.variance": _VARIANCES,
    "individual_long_term.correlation": _CORRELATIONS,
    "shared_short_term.variance": _VARIANCES,
    "shared_short_term.correlation": _CORRELATIONS,
    "truth.step_covariance": (InverseWishart,),
}
_DEFAULTS: dict[str, Any] = {
    "individual_short_term": ShortTerm(
        HierarchicalVariance(-3, 1, 8, 4), HierarchicalCorrelation(0.1, 0.1, 0.1, 0.1), AR(2, 2)
    ),
    "individual_long_term": IndividualLongTerm(Gamma(1, 1), LKJ(1)),
    "shared_short_term": ShortTerm(Gamma(1, 10), LKJ(1), AR(2, 2)),
    "shared_long_term": SharedLongTerm(5),
    "truth": Truth(0, 100, InverseWishart()),
}
PARTS = tuple(_DEFAULTS)


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Beliefs about each part of the ensemble model (Spence et al. 2018), on the scale of the data.

    `Prior()` is EcoEnsemble's default. A prior is immutable and always valid: change it with `updated`.

    >>> prior = Prior().updated({"shared_long_term.sd": 2, "shared_short_term.variance.rate": 40})
    >>> Prior.from_toml(prior.to_toml()) == prior
    True
    """

    individual_short_term: ShortTerm = _DEFAULTS["individual_short_term"]
    individual_long_term: IndividualLongTerm = _DEFAULTS["individual_long_term"]
    shared_short_term: ShortTerm = _DEFAULTS["shared_short_term"]
    shared_long_term: SharedLongTerm = _DEFAULTS["shared_long_term"]
    truth: Truth = _DEFAULTS["truth"]

    def __post_init__(self) -> None:
        for name, part in _map_hyperparameters(self, _checked).items():
            object.__setattr__(self, name, part)

    def updated(self, changes: Mapping[str, Any]) -> "Prior":
        """A copy with the entries at dotted paths replaced. A value is a number, a table or a family."""
        record = self.to_record()
        for path, value in changes.items():
            *parents, last = path.split(".")
            table = record
            for key in parents:
                table = table.setdefault(key, {})
                if not isinstance(table, dict):
                    raise InputError(f"'{key}' has no parts", place=path)
            table[last] = _record(value)
        return Prior.from_record(record)

    def to_record(self) -> dict[str, Any]:
        """Every part as nested dicts, in the layout of a prior file."""
        return {"format": FORMAT, **_record(self)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], *, file: object = "") -> "Prior":
        """The prior that nested dicts describe. Whatever they leave out keeps its default."""
        with _naming(file):
            if not isinstance(record, Mapping):
                raise InputError("a prior must be a table of parts")
            _check_format(record.get("format", FORMAT))
            return _parsed(cls(), {key: value for key, value in record.items() if key != "format"}, "")

    def to_toml(self) -> str:
        """The text of a prior file."""
        return tomli_w.dumps(self.to_record())

    @classmethod
    def from_toml(cls, text: str, *, file: object = "") -> "Prior":
        """Parse a prior file's text. `file` names it in messages."""
        try:
            record = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}", file=file) from None
        return cls.from_record(record, file=file)

    def check(self, variables: Sequence[str], *, file: object = "") -> None:
        """Raise `InputError` if this prior does not suit data with these variables."""
        with _naming(file):
            resolve(self, variables)


@dataclass(frozen=True, eq=False)
class ResolvedPrior:
    """A prior whose hyperparameters are floats, vectors (d,) or matrices (d, d), in the data's order."""

    individual_short_term: ShortTerm
    individual_long_term: IndividualLongTerm
    shared_short_term: ShortTerm
    shared_long_term: SharedLongTerm
    truth: Truth


def resolve(prior: Prior, variables: Sequence[str]) -> ResolvedPrior:
    """Spread every hyperparameter over the variables or their pairs."""
    d = len(variables)

    def spread(value: Any, spec: Field[Any]) -> Any:
        if spec.name == "df":
            value = 2 * d if value is None else value
            if value <= d - 1:
                raise InputError(f"must be greater than {d - 1} for {d} variables, but is {value:g}")
        return hyperparameters.spread(value, spec.metadata["extent"], variables)

    return ResolvedPrior(**_map_hyperparameters(prior, spread))


@contextmanager
def _naming(file: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError([replace(problem, file=str(file)) for problem in error.problems]) from None


def _checked(value: Any, spec: Field[Any]) -> Any:
    value = hyperparameters.plain(value)
    if value is not None or spec.default is not None:
        hyperparameters.check(value, spec.metadata["extent"], spec.metadata["positive"])
    return value


def _map_hyperparameters(
    node: Any, change: Callable[[Any, Field[Any]], Any], prefix: str = ""
) -> dict[str, Any]:
    """The fields of `node` with `change` applied to each hyperparameter. Every fault is reported at once."""
    changed, problems = {}, []
    for spec in fields(node):
        path, value = prefix + spec.name, getattr(node, spec.name)
        try:
            if spec.metadata:
                changed[spec.name] = change(value, spec)
                continue
            allowed = CHOICES.get(path) or (type(_DEFAULTS[path]) if path in _DEFAULTS else AR,)
            if not isinstance(value, allowed):
                raise InputError(f"must be {' or '.join(kind.__name__ for kind in allowed)}")
            changed[spec.name] = type(value)(**_map_hyperparameters(value, change, path + "."))
        except InputError as error:
            problems += [replace(problem, place=problem.place or path) for problem in error.problems]
    if problems:
        raise InputError(problems)
    return changed


def _record(node: Any) -> Any:
    if not is_dataclass(node):
        return hyperparameters.plain(node)
    entries = {spec.name: _record(getattr(node, spec.name)) for spec in fields(node)}
    named = {"family": node.family} if hasattr(node, "family") else {}
    return named | {key: value for key, value in entries.items() if value is not None}


def _check_format(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"must be {FORMAT}, but is {version!r}", place="format")
    if version > FORMAT:
        cause = f"this prior has format {version}, newer than the {FORMAT} known here. Upgrade ecocore"
        raise InputError(cause, place="format")


def _parsed(default: Any, table: Any, path: str) -> Any:
    """`default` with the entries of `table` laid over it. Another family inherits nothing from it."""
    if not isinstance(table, Mapping):
        raise InputError(f"must be a table, but is {table!r}", place=path)
    given, kind = dict(table), type(default)
    if path in CHOICES:
        kind = _family(given.pop("family", default.family), path)
    specs = {spec.name: spec for spec in fields(kind)}
    values = {name: getattr(default, name) for name in specs} if kind is type(default) else {}
    problems: list[Problem] = []
    for key, value in given.items():
        place = f"{path}.{key}" if path else str(key)
        try:
            if key not in specs:
                hint = suggestion(str(key), specs) or f" Expected {', '.join(specs)}."
                raise InputError(f"unknown entry.{hint}", place=place)
            values[key] = value if specs[key].metadata else _parsed(values[key], value, place)
        except InputError as error:
            problems += error.problems
    missing = [name for name, spec in specs.items() if name not in values and spec.default is MISSING]
    if missing:
        problems.append(Problem(f"the {kind.family} family needs {' and '.join(missing)}", place=path))
    if problems:
        raise InputError(problems)
    return kind(**values)


def _family(name: Any, path: str) -> Any:
    known = {kind.family: kind for kind in CHOICES[path]}
    if not isinstance(name, str) or name not in known:
        cause = f"{name!r} is not a family for this part. Choose from {', '.join(known)}."
        raise InputError(cause + suggestion(str(name), known), place=f"{path}.family")
    return known[name]
