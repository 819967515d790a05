"""The one error that bad input raises, and the collector that lets it list every fault at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

MOST_PROBLEMS = 100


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


@contextmanager
def located(file: object = "", place: str = "") -> Iterator[None]:
    """Give this file and place to the problems raised inside that name none of their own."""
    try:
        yield
    except InputError as error:
        problems = [Problem(p.cause, p.file or str(file), p.place or place) for p in error.problems]
        raise type(error)(problems) from error.__cause__


class Findings:
    """`problems` stop an input from being used. `notes` say what was assumed on the user's behalf."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self._files_by_note: dict[str, dict[str, None]] = {}

    @property
    def notes(self) -> list[str]:
        """Each note once, after the files that it concerns."""
        return [str(Problem(text, ", ".join(files))) for text, files in self._files_by_note.items()]

    def problem(self, cause: str, file: str = "", place: str = "") -> None:
        self.problems.append(Problem(cause, file, place))
        if len(self.problems) > MOST_PROBLEMS:
            self.stop_if_any()

    def note(self, text: str, file: str = "") -> None:
        self._files_by_note.setdefault(text, {})[file] = None

    def add(self, other: "Findings") -> None:
        self.problems += other.problems
        for text, files in other._files_by_note.items():
            self._files_by_note.setdefault(text, {}).update(files)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the problems of an `InputError` raised inside, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)
            if len(self.problems) > MOST_PROBLEMS:
                self.stop_if_any()

    def stop_if_any(self) -> None:
        if self.problems:
            raise self.error()

    def error(self) -> InputError:
        problems = list(dict.fromkeys(self.problems))
        if len(problems) > MOST_PROBLEMS:
            problems[MOST_PROBLEMS:] = [Problem(f"Checking stopped after {MOST_PROBLEMS} problems.")]
        return InputError(problems)
