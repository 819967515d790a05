"""Turns what a user names (a data set, a path or a batch of uploads) into files."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ecocore.core import InputError, quoted, suggestion
from ecocore.files.catalog import registry
from ecocore.files.columns.answers import is_answers_file
from ecocore.files.discovery import Candidate, Discovery, files_at
from ecocore.files.formats.document import Document, Location, load
from ecocore.files.opening import File

Input = Location | registry.Dataset | Document | Sequence[Location | Document]

NOUNS = {
    "ensemble": "an ensemble",
    "foodweb": "a food web",
    "production": "a series of catches and indices",
    "calibration": "a time series for calibration",
    "prior": "an ensemble prior",
    "scenario": "a food-web scenario",
    "production config": "a production model's settings",
    "calibration model": "a model for calibration",
}


@dataclass(frozen=True)
class Located:
    """Files, and what to call them together. `member` picks one input from a file that holds several."""

    files: list[File]
    name: str
    member: str = ""
    details: dict[str, Any] = field(default_factory=dict)

    def candidates(self, discovery: Discovery) -> list[Candidate]:
        found = discovery.candidates(self.files, self.name)
        chosen = [candidate for candidate in found if candidate.name == self.member]
        # A registered data set may also come as a file of its own, where there is nothing to pick.
        if self.member and found and not chosen and not (self.details and len(found) == 1):
            labels = quoted(candidate.label for candidate in found)
            raise InputError(f"nothing here is called '{self.member}'. Give one of {labels}", file=self.name)
        return chosen or found


def locate(source: Input, kind: str | None = None) -> Located:
    if isinstance(source, Document):
        return Located([File(source)], source.stem)
    if isinstance(source, Sequence) and not isinstance(source, str):
        return Located([File(load(document)) for document in source], "uploaded")
    if (dataset := named_dataset(source)) is not None:
        if kind not in (None, dataset.kind):
            others = quoted(other.name for other in registry.list_datasets(kind))
            cause = f"'{dataset.name}' is {NOUNS[dataset.kind]}, not {NOUNS[str(kind)]}"
            raise InputError(f"{cause}. Try {others}")
        return Located(files_at(dataset.fetch()), dataset.name, dataset.member, dataset.details)
    path, member = _existing(str(source)), ""
    if path is None and "#" in str(source):
        file, _, member = str(source).rpartition("#")
        path = _existing(file)
    if path is None:
        names = [dataset.name for dataset in registry.list_datasets(kind)]
        hint = suggestion(str(source), names) or f" The data sets are {quoted(names, len(names))}."
        raise InputError(f"there is no such file, folder or data set.{hint}", file=source)
    files = files_at(path)
    if path.is_dir():
        return Located(files, path.resolve().name, member)
    is_one = sum(not is_answers_file(file.name) for file in files) == 1
    return Located(files, path.stem if is_one else path.resolve().parent.name, member)


def named_dataset(source: Input) -> registry.Dataset | None:
    """The registry's entry, if `source` is its name. The user's own files by that name come first."""
    if isinstance(source, registry.Dataset):
        return source
    if not isinstance(source, str | Path) or (dataset := registry.lookup(str(source))) is None:
        return None
    path = Path(source)
    # A folder of results is often named after its data set, and must not hide it.
    holds_inputs = path.is_dir() and not (path / "run.json").exists() and files_at(path)
    return None if path.is_file() or holds_inputs else dataset


def _existing(text: str) -> Path | None:
    try:
        path = Path(text).expanduser()
        return path if text and path.exists() else None
    except (OSError, RuntimeError):
        return None


def files_read(source: Input, names: Collection[str]) -> list[Path]:
    """The paths of the files that were read from `source`, given their names."""
    origins = (file.origin for file in locate(source).files if file.name in names)
    return [origin for origin in origins if isinstance(origin, Path)]
