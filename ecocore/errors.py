"""The one error that bad input raises."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One fault in an input: its cause and, where known, the file and the place in it."""

    cause: str
    file: str = ""
    place: str = ""

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.cause}" if where else self.cause


class InputError(ValueError):
    """Input that cannot be used. `problems` lists every fault found, one per line of the message."""

    def __init__(self, cause: str | Sequence[Problem], *, file: object = "", place: str = "") -> None:
        self.problems = (Problem(cause, str(file), place),) if isinstance(cause, str) else tuple(cause)
        super().__init__("\n".join(map(str, self.problems)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problems,)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name. Empty if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    folded = name.casefold()
    nearest = get_close_matches(folded, by_folded, n=1) or [c for c in by_folded if folded and folded in c]
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
