"""Finds the inputs in a folder, a file or a batch of uploads, reading no more than it must."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath

from ecocore.core import Findings, InputError, Problem, limits
from ecocore.files.formats import access, layouts, workbook
from ecocore.files.formats.delimited import read_delimited
from ecocore.files.formats.document import ZIP_MARK, Document, decompressed, load, members
from ecocore.files.formats.names import key
from ecocore.files.formats.table import Entry, RowLimit, Table
from ecocore.files.inputs import settings

ENSEMBLE_SETTINGS = "ensemble.toml"
_TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat")
_R = (".rdata", ".rda", ".rds")
_SETTINGS = (".toml", ".json")
_ACCESS = (".ewemdb", ".eweaccdb", ".mdb", ".accdb")
SUFFIXES = (*_TEXT, ".xlsx", ".xlsm", *_R, ".eiixml", ".xml", ".zip", *_SETTINGS, *_ACCESS, ".xls", ".ods")

EXPECTED = {
    "ensemble": "An ensemble is SSB_* and Sigma_* tables, or one table of source, year, variable and value.",
    "foodweb": "A food web is *_model (or *_base) and *_diet tables, an Rpath object, or from EwE a "
    "database, an XML export or the 'Basic input' and 'Diet composition' grids.",
    "production": "Production series have the columns year, catch and index.",
    "calibration": "Calibration series have a column 'time', then one for each compartment.",
}
_UNRECOGNISED = "not recognised from its name or its headings"
_SAVE_AS_XLSX = "only .xlsx workbooks without a password can be read. Save this one as .xlsx or as CSV"


class File:
    """A file that is read at most once, and only if it is needed."""

    def __init__(self, origin: Path | Document) -> None:
        self.origin, self.name = origin, origin.name
        self.stem, self.suffix = origin.stem, origin.suffix.lower()

    @cached_property
    def document(self) -> Document:
        return load(self.origin)

    def as_entry(self) -> Entry:
        return Entry(self.stem, self.name, self._read_text)

    def _read_text(self, findings: Findings, row_limit: RowLimit) -> Table:
        if self.document.content.startswith(ZIP_MARK):
            cause = "this is a workbook or an archive, not text. Rename it .xlsx or .zip"
            raise InputError(cause, file=self.name)
        return read_delimited(self.document, findings, row_limit)


@dataclass
class Candidate:
    """One input that was recognised but not yet built. With no `entries`, its file is not made of tables."""

    kind: str
    name: str
    files: list[File]
    entries: list[Entry] = field(default_factory=list)

    @property
    def checksums(self) -> dict[str, str]:
        return {file.name: file.document.sha256 for file in self.files}

    @property
    def label(self) -> str:
        """What a message offers as a choice."""
        if len(self.files) == 1:
            return self.files[0].name + ("" if self.name == self.files[0].stem else f"#{self.name}")
        for file in self.files:
            role = layouts.grid_of(file.stem) or layouts.role_of(file.stem)
            if role in ("model", "survey", layouts.BASIC_INPUT):
                return file.name
        return self.files[0].name


def files_at(path: Path) -> list[File]:
    """The files of a folder, or one file and those beside it that belong with it."""
    try:
        if not path.is_dir() and path.suffix.lower() not in _TEXT:
            return [File(path)]
        folder = path if path.is_dir() else path.parent
        listed = (child for child in folder.iterdir() if _is_input(child.name))
        if not path.is_dir():
            listed = (child for child in listed if _accompanies(child, path))
        found = sorted(child for child in islice(listed, limits.FILES + 1) if child.is_file())
    except OSError as error:
        raise InputError(f"the folder cannot be opened ({error.strerror})", file=path) from None
    if len(found) > limits.FILES:
        raise InputError(f"the folder holds more than the limit of {limits.FILES:,} files", file=path)
    if not path.is_dir() and not any(child.samefile(path) for child in found):
        found.append(path)
    return [File(child) for child in found]


def _accompanies(sibling: Path, path: Path) -> bool:
    if sibling.name == ENSEMBLE_SETTINGS:
        return layouts.ensemble_role(path.stem) is not None
    return sibling.suffix.lower() in _TEXT and layouts.belong_together(path.stem, sibling.stem)


def _is_input(name: str) -> bool:
    return name.lower().endswith(SUFFIXES) and not name.startswith((".", "~$"))


class Discovery:
    """Sorts files into inputs. `passed_over` gathers why the other files and sheets are not inputs.

    With a `kind`, a table that stands alone is taken to be of that kind, so that its faults get named.
    """

    def __init__(self, kind: str | None = None) -> None:
        self.kind = kind
        self.passed_over: list[Problem] = []

    def nothing_found(self, name: str) -> list[Problem]:
        """Why there is no input and, unless each file has a fault of its own, what one looks like."""
        problems = self.passed_over[:10] or [Problem("there is nothing here that can be read", name)]
        if not self.passed_over or any(problem.cause.startswith(_UNRECOGNISED) for problem in problems):
            problems.append(Problem(EXPECTED[self.kind] if self.kind else " ".join(EXPECTED.values())))
        return problems

    def candidates(self, files: Sequence[File], name: str, *, unzip: bool = True) -> list[Candidate]:
        texts = {file.as_entry(): file for file in files if file.suffix in _TEXT}
        found = []
        for table_set in self._sets(list(texts)):
            used = [texts[entry] for entry in table_set.entries]
            if table_set.kind == "ensemble":
                used += [file for file in files if file.name == ENSEMBLE_SETTINGS]
            found.append(Candidate(table_set.kind, table_set.prefix or name, used, table_set.entries))
        # Loose CSV files are the working copy. An R file or workbook beside them need not even be opened.
        if self.kind is None or not found:
            for file in files:
                if file.suffix not in _TEXT and file.name != ENSEMBLE_SETTINGS:
                    try:
                        found += self._inside(file, unzip=unzip, alone=len(files) == 1)
                    except InputError as error:
                        self.passed_over += error.problems
        return [candidate for candidate in found if self.kind in (None, candidate.kind)]

    def _inside(self, file: File, *, unzip: bool, alone: bool) -> list[Candidate]:
        """Go by the content, since files are often misnamed."""
        document = file.document
        start = document.content[:64]
        if access.is_database(start):
            return [Candidate("foodweb", file.stem, [file])]
        if start.startswith(b"\xd0\xcf\x11\xe0") or b"mimetypeapplication/vnd.oasis" in start:
            raise InputError(_SAVE_AS_XLSX, file=file.name)
        if start.startswith(ZIP_MARK):
            parts = members(document)
            if "xl/workbook.xml" not in parts:
                if not unzip:
                    raise InputError("an archive inside an archive is not opened", file=file.name)
                return self._in_archive(parts, file.stem)
            entries = workbook.sheet_entries(document, parts)
        elif file.suffix in _R or start.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"RDX", b"X\n\0")):
            from ecocore.files.formats.r_objects import r_entries

            entries = r_entries(decompressed(document), file.name, file.stem)
        elif file.suffix in (".eiixml", ".xml"):
            return [Candidate("foodweb", file.stem, [file])]
        elif file.suffix in _SETTINGS:
            return [Candidate(settings.kind_of_settings(document, alone=alone), file.stem, [file])]
        elif file.suffix in (".xlsx", ".xlsm", ".zip", *_ACCESS):
            raise InputError(f"the file is damaged, or is not what '{file.suffix}' promises", file=file.name)
        else:
            entries = [file.as_entry()]
        if not entries:
            raise InputError("there is no table, data frame or matrix in this file", file=file.name)
        sets = self._sets(entries)
        names = [found.prefix or file.stem for found in sets] if len(sets) > 1 else [file.stem] * len(sets)
        return [Candidate(s.kind, name, [file], s.entries) for s, name in zip(sets, names, strict=True)]

    def _in_archive(self, parts: dict[str, bytes], name: str) -> list[Candidate]:
        folders: dict[PurePosixPath, list[File]] = {}
        for path in map(PurePosixPath, sorted(parts)):
            if _is_input(path.name) and (content := parts.get(str(path))) is not None:
                folders.setdefault(path.parent, []).append(File(Document(path.name, content)))
        return [
            candidate
            for folder, files in folders.items()
            for candidate in self.candidates(files, folder.name or name, unzip=False)
        ]

    def _sets(self, entries: list[Entry]) -> list[layouts.TableSet]:
        sets, loose = layouts.sets_by_name(entries)
        if len(entries) == 1 and (loose or self.kind in ("production", "calibration")):
            return list(self._alone(entries, only=True))
        sets = [found for found in sets if self.kind in (None, found.kind)]
        ensemble = next((found for found in sets if found.kind == "ensemble"), None)
        outputs = [e for e in ensemble.entries if e.name.casefold().startswith("ssb")] if ensemble else []
        needs_long_table = ensemble is not None and len(outputs) < 2
        if self.kind is None or not sets or needs_long_table:
            for found in self._alone(loose, only=False):
                if ensemble and needs_long_table and found.kind == "ensemble":
                    ensemble.entries.extend(found.entries)
                elif self.kind in (None, found.kind):
                    sets.append(found)
        return sets

    def _alone(self, entries: list[Entry], *, only: bool) -> Iterator[layouts.TableSet]:
        """Tables that are inputs by themselves, known by their headings."""
        for entry in entries:
            try:
                table = entry.read(Findings())
                kind = layouts.kind_by_headings(table)
                if only and self.kind not in (None, "foodweb"):
                    kind = self.kind if self.kind != "ensemble" or layouts.is_long(table) else kind
                elif kind is None and (only or self.kind == "calibration"):
                    kind = None if table.find(*layouts.TIME) is None else "calibration"
            except InputError as error:
                self.passed_over += error.problems
                continue
            if kind is None:
                self.passed_over.append(_unrecognised(entry, table))
            else:
                yield layouts.TableSet(kind, entry.name, [entry])


def _unrecognised(entry: Entry, table: Table) -> Problem:
    role, prefix = layouts.prefixed_role(entry.name) or (None, "")
    start = f"{prefix}_" if prefix else ""
    if role in ("survey", "catch", "rates"):
        return Problem(f"this needs both {start}survey and {start}catch beside it", entry.file)
    if key(entry.name).endswith(("dietcomposition", "basicestimates")):
        return Problem("this grid of EwE's is not a web without the 'Basic input' grid", entry.file)
    if role:
        return Problem(f"this needs the web's {start}model or {start}base beside it", entry.file)
    return Problem(f"{_UNRECOGNISED} ({', '.join(table.header[:6])[:100]})", entry.file)
