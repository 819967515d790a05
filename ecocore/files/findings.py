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
    notes: list[str] = field(default_factory=list)

    def problem(self, cause: str, file: str = "", place: str = "") -> None:
        self.problems.append(Problem(cause, file, place))
        if len(self.problems) > MOST_PROBLEMS:
            self.stop_if_any()

    def note(self, text: str, file: str = "") -> None:
        line = str(Problem(text, file))
        if line not in self.notes:
            self.notes.append(line)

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
