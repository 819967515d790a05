"""Collects what a reader finds, so that every problem is reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ecocore.errors import InputError, Problem

MOST_PROBLEMS = 100


@dataclass
class Findings:
    """`problems` stop the input from being used. `notes` say what was assumed on the user's behalf."""

    problems: list[Problem] = field(default_factory=list)
    _files_by_note: dict[str, dict[str, None]] = field(default_factory=dict)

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
