"""Parses R's saved objects into inert values. Functions and environments are skipped, never run."""

import struct
import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._xdr import ParserXDR

from ecocore.core import InputError, limits

_INTEGER = struct.Struct(">i")
_NUMERIC = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_SAVE_LESS = "Save only the objects that are needed"


@dataclass
class RValue:
    """`items` is an array of numbers, a list of strings (None for NA) or a list of `RValue`."""

    items: Any = ()
    attributes: dict[str, "RValue"] = field(default_factory=dict)
    is_list: bool = False

    def attribute(self, name: str) -> "RValue":
        return self.attributes.get(name, RValue())

    def members(self) -> dict[str, "RValue"]:
        """The named elements of a list, or the slots of an S4 object."""
        if self.is_list:
            return dict(zip(map(str, self.attribute("names").items), self.items, strict=False))
        return self.attributes if len(self.items) == 0 else {}


class _BoundedParser(ParserXDR):
    """Counts what a file asks for before making it, since a few bytes can declare a billion elements."""

    def __init__(self, content: memoryview, file: str) -> None:
        expanders = {name: partial(self._expand, name) for name in DEFAULT_ALTREP_MAP}
        super().__init__(content, expand_altrep=True, altrep_constructor_dict=expanders)
        self._name, self._objects, self._expanded = file, 0, 0

    def parse_int(self) -> int:
        return int(_INTEGER.unpack(self.file.read(4))[0])

    def parse_R_object(self, *arguments: Any, **options: Any) -> RObject:
        self._objects += 1
        self._make_room(0)
        return super().parse_R_object(*arguments, **options)

    def _parse_vector_value(self, *arguments: Any) -> Any:
        self._make_room(self._peek())
        return super()._parse_vector_value(*arguments)

    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        if bytecode_rep_list is None:
            self._objects += max(self._peek(), 0)
        return super()._parse_bytecode(reference_list, bytecode_rep_list)

    def _peek(self) -> int:
        count = self.parse_int()
        self.file.seek(-4, 1)
        return count

    def _make_room(self, objects: int) -> None:
        if self._objects + objects > limits.R_OBJECTS or self._expanded > 10 * limits.CELLS:
            cause = f"the file holds more than the limit of {limits.R_OBJECTS:,} objects and strings"
            raise InputError(f"{cause}, or very long sequences. {_SAVE_LESS}", file=self._name)

    def _expand(self, name: bytes, state: RObject) -> Any:
        if name.startswith(b"compact"):
            self._expanded += abs(int(state.value[0]))
        elif name == b"deferred_string":
            self._objects += len(state.value[0].value)
        self._make_room(0)
        return DEFAULT_ALTREP_MAP[name](state)


def parse_r(content: bytes, file: str) -> RValue:
    """The object of an .rds file, or a named list of those in an .RData file. `content` is uncompressed."""
    start = 5 if content.startswith(b"RD") else 0
    if content[start : start + 2] != b"X\n":
        advice = "Save it again with save() or saveRDS() at their defaults"
        raise InputError(f"this is not in R's usual binary form. {advice}", file=file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parser = _BoundedParser(memoryview(content)[start + 2 :], file)
            parsed = parser.parse_all()
            parser.check_complete()
        return _value(parsed.object)
    except InputError:
        raise
    except Exception as error:  # rdata lets through whatever the damage happens to cause.
        cause = f"the R file is damaged, or holds something that cannot be read ({type(error).__name__})"
        raise InputError(f"{cause}. {_SAVE_LESS}", file=file) from None


def _value(node: RObject) -> RValue:
    kind = node.info.type
    if kind is RObjectType.LIST:
        pairs = _pairs(node)
        return RValue(list(pairs.values()), {"names": RValue(list(pairs))}, is_list=True)
    if kind in _NUMERIC:
        items: Any = np.ma.filled(node.value.astype(float), np.nan)
    elif kind is RObjectType.STR:
        items = [_text(item) for item in node.value]
    elif kind is RObjectType.VEC:
        items = [_value(item) for item in node.value]
    elif kind is RObjectType.S4:
        items = ()
    else:
        return RValue()
    return RValue(items, _pairs(node.attributes), is_list=kind is RObjectType.VEC)


def _pairs(node: RObject | None) -> dict[str, RValue]:
    pairs = {}
    while node is not None and node.info.type is RObjectType.LIST:
        if node.tag is not None:
            symbol = node.tag.referenced_object or node.tag
            pairs[_text(symbol.value) or ""] = _value(node.value[0])
        node = node.value[1]
    return pairs


def _text(node: RObject) -> str | None:
    if node.value is None:
        return None
    try:
        return str(node.value.decode("cp1252" if node.info.gp & CharFlags.LATIN1 else "utf-8"))
    except UnicodeDecodeError:  # Saved on Windows before R 4.2.
        return str(node.value.decode("cp1252", errors="replace"))
