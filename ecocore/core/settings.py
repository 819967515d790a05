"""Settings that check themselves, whether they come from a file or from Python.

A subclass of `Settings` is a frozen dataclass whose annotations say what each field may be. pydantic checks
and converts the values, and its findings are put into a modeller's words here.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import MISSING, fields
from functools import cache
from numbers import Real
from operator import length_hint
from typing import Annotated, Any, ClassVar, Self, cast, get_type_hints

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, WrapValidator
from pydantic_core import core_schema

from ecocore.core.errors import Findings, InputError, Problem
from ecocore.core.limits import Count
from ecocore.core.records import check_format
from ecocore.core.words import suggestion

_LARGEST = 1e300
# The place and the cause of each.
Faults = Iterator[tuple[str, str]]


def _number(value: Any) -> Any:
    """pydantic alone would take text and true for numbers or, if strict, refuse numpy's integers."""
    if getattr(value, "ndim", None) == 0:  # such as one number selected from a result
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(cast(float, value)) < _LARGEST:
        raise InputError(f"must be a finite number, not {value!r:.60}")
    return value


def _text(value: Any) -> Any:
    if not (isinstance(value, str) and value.strip()):
        raise InputError(f"must be a name, not {value!r:.60}")
    return value


def _switch(value: Any) -> Any:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be true or false, not {value!r:.60}")
    return bool(value)


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Name = Annotated[str, BeforeValidator(_text)]
Switch = Annotated[bool, BeforeValidator(_switch)]
# Last in the annotation of a number whose record must keep its text: 1 stays 1, and does not become 1.0.
AS_WRITTEN = WrapValidator(lambda value, check: (int if type(value) is int else float)(check(value)))


def within(allowed: Count) -> Any:
    """For `Annotated[Whole, within(limits.PEELS)]`. Every refusal gives the range."""

    def check(value: Any) -> Any:
        value = value.item() if getattr(value, "ndim", None) == 0 else value
        allowed.check(int(value) if isinstance(value, float) and value.is_integer() else value, "")
        return value

    return BeforeValidator(check)


_CAUSES = {
    "greater_than": "must be above {gt:,.10g}",
    "greater_than_equal": "must be at least {ge:,.10g}",
    "less_than": "must be below {lt:,.10g}",
    "less_than_equal": "must be at most {le:,.10g}",
    "int_from_float": "must be a whole number",
    "string_type": "must be text",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "callable_type": "must be a function",
    "dict_type": "must be a table",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "literal_error": "must be {expected}",
}
_LENGTHS = {
    "missing": "is missing",
    "too_short": "needs at least {min_length:,} entries, and has {actual_length:,}",
    "too_long": "has more than the limit of {max_length:,} entries",
}


def _place(steps: Iterable[str | int]) -> str:
    """("groups", "cod", "PB") as "groups.cod.PB", and ("edits", 0, "value") as "edit 1, value"."""
    place, separator = "", ""
    for step in steps:
        if isinstance(step, int):
            place, separator = f"{place.removesuffix('s')} {step + 1}", ", "
        elif step and step != "[key]":
            place, separator = place + separator + step, "."
    return place


def _problems(error: ValidationError, place: str) -> Iterator[Problem]:
    for fault in error.errors():
        kind, context, steps = fault["type"], fault.get("ctx", {}), (place, *fault["loc"])
        if kind == "too_short" and length_hint(fault["input"]) >= context["min_length"]:
            continue  # pydantic leaves entries that are at fault out of its count
        if isinstance(own := context.get("error"), InputError):
            yield from (Problem(p.cause, p.file, _place((*steps, p.place))) for p in own.problems)
        elif kind in _LENGTHS:
            yield Problem(_LENGTHS[kind].format(**context), place=_place(steps))
        else:
            known = [word.strip("',") for word in context.get("expected", "").split() if word != "or"]
            hint = suggestion(str(fault["input"]), known)
            cause = f"{_CAUSES.get(kind, fault['msg']).format(**context)}, not {fault['input']!r:.60}"
            yield Problem(f"{cause}.{hint}" if hint else cause, place=_place(steps))


_adapter = cache(TypeAdapter)


def conform(kind: Any, value: Any, place: str = "") -> Any:
    """The value as an instance of the annotation `kind`. Raises an `InputError` that lists every fault."""
    try:
        return (kind if isinstance(kind, TypeAdapter) else _adapter(kind)).validate_python(value)
    except ValidationError as error:
        raise InputError(list(_problems(error, place))) from None


def unknown(place: str, name: str, known: Collection[str], noun: str) -> Faults:
    """The fault, if there is one, of a setting that refers to some part of a model by name."""
    if name not in known:
        yield place, f"'{name}' is not {noun} of this model.{suggestion(name, known)}"


class Settings:
    """A field that is itself `Settings` may be given as a table."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    # What a message calls a field, where people know it by other words than its name.
    _labels: ClassVar[dict[str, str]] = {}

    def __post_init__(self) -> None:
        findings = Findings()
        for name, value in self._conformed(vars(self), findings).items():
            object.__setattr__(self, name, value)
        findings.stop_if_any()
        for place, cause in self._faults():
            findings.problem(cause, place=place)
        findings.stop_if_any()

    def _faults(self) -> Iterable[tuple[str, str]]:
        """The place and cause of each fault that involves several fields. Each is sound by itself."""
        return ()

    @classmethod
    @cache
    def _adapters(cls) -> dict[str, TypeAdapter[Any]]:
        hints = get_type_hints(cls, include_extras=True)
        return {field.name: TypeAdapter(hints[field.name]) for field in fields(cls)}

    @classmethod
    def _conformed(cls, given: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
        values = {}
        for name, adapter in cls._adapters().items():
            if name in given:
                with findings.collecting():
                    values[name] = conform(adapter, given[name], cls._labels.get(name, name))
        return values

    @classmethod
    def _from_table(cls, table: Any) -> Self:
        if isinstance(table, cls):
            return table
        if not isinstance(table, Mapping):
            raise InputError(f"must be a table, not {table!r:.60}")
        findings, known = Findings(), cls._adapters()
        for key in (str(key) for key in table if key not in known):
            hint = suggestion(key, known) or f" The settings here are {', '.join(known)}."
            findings.problem(f"there is no such setting.{hint}", place=key)
        for field in fields(cls):
            if field.name not in table and field.default is field.default_factory is MISSING:
                findings.problem("is missing", place=field.name)
        if findings.problems:
            cls._conformed(table, findings)
            raise findings.error()
        return cls(**table)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(cls._from_table)


def entries(record: Any, newest: int, what: str, file: object = "") -> dict[str, Any]:
    """The entries of a settings file, once its format is checked. A user may leave the format out."""
    if not isinstance(record, Mapping):
        raise InputError(f"a {what} must be a table of settings, not {record!r:.60}", file=file)
    check_format(record.get("format", newest), newest, what, file)
    return {key: value for key, value in record.items() if key != "format"}
