"""Matches names that people and R spell in slightly different ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad\x1a"))
_PUNCTUATION = re.compile(r"[\W_]+")


def tidy(text: str) -> str:
    """Without stray spaces or invisible marks, and with accents in one form."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def key(name: str) -> str:
    """The letters and digits in lower case: 'N.pout', 'N pout' and 'n_pout' share one key."""
    return _PUNCTUATION.sub("", name.casefold())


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
                return next(iter(names)) if len(names) == 1 else None
        return None

    @staticmethod
    def _forms(name: str) -> list[tuple[int, str]]:
        return [form for form in enumerate((name, name.casefold(), key(name))) if form[1]]
