"""Matches names that people and R spell in slightly different ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_TIDIED: dict[int, int | None] = {
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad")),
    **dict.fromkeys(code for code in (*range(32), *range(127, 160)) if not chr(code).isspace()),
    # The full-width letters and digits of East Asian keyboards.
    **{code + 0xFEE0: code for code in range(33, 127)},
}
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_PUNCTUATION = re.compile(r"[\W_]+")
_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\W_]+(?=\d)")
_SEPARATORS = re.compile(r"[ ._-]+")
_SIGNS = frozenset("<>≤≥+")


def tidy(text: str) -> str:
    """Without stray spaces or invisible marks, and with accents in one form."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _TERMINAL_COLOUR.sub("", text).translate(_TIDIED))
    return " ".join(text.split())


def key(name: str) -> str:
    """The letters and digits in lower case: 'N.pout', 'N pout' and 'n_pout' share one key."""
    return ".".join(_PUNCTUATION.sub("", part) for part in _BETWEEN_DIGITS.split(name.casefold()))


class Spellings:
    """Gives the names in a column the spelling that came first, where they differ in case or separators."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._first: dict[str, str] = {}
        self._seen: dict[str, str] = {}
        for name in known:
            self.first(name)

    def first(self, name: str) -> str:
        if name not in self._seen:
            self._seen[name] = self._first.setdefault(_SEPARATORS.sub(" ", name.casefold()).strip(), name)
        return self._seen[name]


class Names:
    """Finds the known name that a spelling stands for: exactly, or else by case, or else by `key`."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = list(known)
        self._spellings: dict[tuple[int, str], set[str]] = defaultdict(set)
        for name in self.known:
            for form in self._forms(name):
                self._spellings[form].add(name)

    def find(self, spelling: str) -> str | None:
        """None if no name fits, or if several fit equally well."""
        for form in self._forms(spelling):
            if names := self._spellings.get(form):
                # R drops the sign from 'Cod <40', but that is never another way to write 'Cod >40'.
                signs = _SIGNS.intersection(spelling)
                names = {name for name in names if not signs or _SIGNS.intersection(name) in (signs, set())}
                return next(iter(names)) if len(names) == 1 else None
        return None

    def respelt(self, spelling: str) -> str:
        return self.find(spelling) or spelling

    @staticmethod
    def _forms(name: str) -> list[tuple[int, str]]:
        return [form for form in enumerate((name, name.casefold(), key(name))) if form[1]]
