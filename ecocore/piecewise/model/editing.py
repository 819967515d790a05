"""Change a web's structure. Each change goes through its description, and so meets every check on a file."""

from typing import Any

from ecocore.core.errors import InputError
from ecocore.piecewise.inputs import description
from ecocore.piecewise.model.web import WebModel


def add_compartment(model: WebModel, name: str) -> WebModel:
    record = model.to_record()
    record["compartment"].append({"name": name})
    return WebModel.from_record(record)


def remove_compartment(model: WebModel, name: str) -> WebModel:
    """Its links and its competition go with it."""
    if len(model.compartments) == 1:
        raise InputError("a web needs at least one compartment")
    record = model.to_record()
    for kind in description.SYMBOLS_OF:
        record[kind] = [table for table in record[kind] if name not in table.values()]
    return WebModel.from_record(record)


def has_pair(model: WebModel, kind: str, first: str, second: str) -> bool:
    """Whether `first` eats `second` (kind "link") or is crowded by it (kind "competition")."""
    pair = (model.compartments.index(first), model.compartments.index(second))
    return pair in (model.links if kind == "link" else model.competition)


def toggle_pair(model: WebModel, kind: str, first: str, second: str) -> WebModel:
    """Add the link or the competition, or remove it if it is there."""
    record = model.to_record()
    ends = dict(zip(description.ENDS[kind], (first, second), strict=True))
    others = [table for table in record[kind] if not ends.items() <= table.items()]
    record[kind] = others if has_pair(model, kind, first, second) else [*others, ends]
    return WebModel.from_record(record)


def parameter_entry(model: WebModel, name: str) -> dict[str, Any]:
    """The settings of a parameter that its file would state."""
    entry = _table_of(model, model.to_record(), name).get(name[0], {})
    return entry if isinstance(entry, dict) else {"value": entry}


def set_parameter(model: WebModel, name: str, entry: dict[str, Any]) -> WebModel:
    """Describe a parameter afresh. What `entry` leaves out takes its default."""
    record = model.to_record()
    _table_of(model, record, name)[name[0]] = entry
    return WebModel.from_record(record)


def _table_of(model: WebModel, record: dict[str, Any], name: str) -> dict[str, Any]:
    kind = next(kind for kind, symbols in description.SYMBOLS_OF.items() if name[0] in symbols)
    alike = [parameter for parameter in model.parameters if parameter.name[0] == name[0]]
    return record[kind][alike.index(model.parameter(name))]
