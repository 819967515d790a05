"""Finds the inputs in a folder, a file or a batch of uploads, reading no more than it must."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path, PurePosixPath

from ecocore.core import InputError, Problem, limits
from ecocore.files.columns.answers import ANSWERS_FILE, HOW_TO_ANSWER, Answers, is_answers_file
from ecocore.files.columns.reading import Reading
from ecocore.files.formats import access, layouts
from ecocore.files.formats.document import ZIP_MARK, Document
from ecocore.files.formats.table import Entry
from ecocore.files.grouping import UNRECOGNISED, Grouping
from ecocore.files.inputs import settings
from ecocore.files.opening import ACCESS, OPEN_DOCUMENT, R_FILES, R_MARKS, TEXT, WORKBOOK, File

ENSEMBLE_SETTINGS = "ensemble.toml"
_SETTINGS = (".toml", ".json")
SUFFIXES = (*TEXT, ".xlsx", ".xlsm", *R_FILES, ".eiixml", ".xml", ".zip", *_SETTINGS, *ACCESS, ".xls", ".ods")

EXPECTED = {
    "ensemble": "An ensemble is SSB_* and Sigma_* tables, or one table of source, year, variable and value.",
    "foodweb": "A food web is *_model (or *_base) and *_diet tables, an Rpath object, or from EwE a "
    "database, an XML export or the 'Basic input' and 'Diet composition' grids.",
    "production": "Production series have the columns year, catch and index.",
    "calibration": "Calibration series have a column 'time', then one for each compartment.",
}
_DESCRIBE = f"For any other layout, say what each column holds {HOW_TO_ANSWER}."


@dataclass
class Candidate:
    """One input that was recognised but not yet built. With no `entries`, its file is not made of tables.

    `unused` names the files, sheets and objects beside it. Building it fills in `readings`.
    """

    kind: str
    name: str
    files: list[File]
    entries: list[Entry] = field(default_factory=list)
    answers: Answers = field(default_factory=Answers)
    unused: list[str] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)

    def take(self, answers: Answers, files: list[File]) -> None:
        """Be read with these answers, if they concern this input and it has none of its own."""
        is_concerned = any(entry.file in answers.tables for entry in self.entries)
        if self.answers == Answers() and (is_concerned or (answers.scale and self.kind == "ensemble")):
            self.answers, self.files = answers, self.files + files

    @property
    def checksums(self) -> dict[str, str]:
        return {file.name: file.document.sha256 for file in self.files}

    @property
    def label(self) -> str:
        """What a message offers as a choice."""
        files = [file for file in self.files if not is_answers_file(file.name)]
        if len(files) == 1:
            return files[0].name + ("" if self.name == files[0].stem else f"#{self.name}")
        for file in files:
            role = layouts.grid_of(file.stem) or layouts.role_of(file.stem)
            if role in ("model", "survey", layouts.BASIC_INPUT):
                return file.name
        return self.files[0].name


def files_at(path: Path) -> list[File]:
    """The files of a folder, or one file and those beside it that belong with it."""
    try:
        folder = path if path.is_dir() else path.parent
        answers = [File(folder / ANSWERS_FILE)] if (folder / ANSWERS_FILE).is_file() else []
        if not path.is_dir() and path.suffix.lower() not in TEXT:
            return [File(path), *answers * (path.name != ANSWERS_FILE)]
        listed = (child for child in folder.iterdir() if _is_input(child.name))
        if not path.is_dir():
            tables = answers_in(answers).tables
            parts = {name for name, answer in tables.items() if answer.kind == "ensemble"}
            parts = parts if path.name in parts or layouts.ensemble_role(path.stem) else set()
            listed = (
                child for child in listed if child.name in parts or _accompanies(child, path, bool(parts))
            )
        found = sorted(child for child in islice(listed, limits.FILES + 1) if child.is_file())
    except OSError as error:
        raise InputError(f"the folder cannot be opened ({error.strerror})", file=path) from None
    if len(found) > limits.FILES:
        raise InputError(f"the folder holds more than the limit of {limits.FILES:,} files", file=path)
    if not path.is_dir() and not any(child.samefile(path) for child in found):
        found.append(path)
    return [File(child) for child in found]


def answers_in(files: Sequence[File]) -> Answers:
    """A later file's answers for a table replace an earlier one's."""
    answers = Answers()
    for file in (file for file in files if is_answers_file(file.name)):
        later = Answers.from_record(settings.read_record(file.document), file.name)
        answers = Answers(answers.tables | later.tables, later.scale or answers.scale)
    return answers


def answers_among(documents: Sequence[Document]) -> Answers:
    return answers_in(list(map(File, documents)))


def _accompanies(sibling: Path, path: Path, is_of_an_ensemble: bool) -> bool:
    if sibling.name == ANSWERS_FILE or (is_of_an_ensemble and layouts.ensemble_role(sibling.stem)):
        return sibling.suffix.lower() in (*TEXT, ".toml")
    if sibling.name == ENSEMBLE_SETTINGS:
        return is_of_an_ensemble or layouts.ensemble_role(path.stem) is not None
    return sibling.suffix.lower() in TEXT and layouts.belong_together(path.stem, sibling.stem)


def _lends(file: File, answers: Answers) -> bool:
    own = (answer for name, answer in answers.tables.items() if f"{name},".startswith(f"{file.name},"))
    return any(answer.kind in ("ensemble", "production") for answer in own)


def _is_input(name: str) -> bool:
    return name.lower().endswith(SUFFIXES) and not name.startswith((".", "~$"))


class Discovery:
    """Sorts files into inputs. `passed_over` gathers why the other files and sheets are not inputs.

    With a `kind`, a table that stands alone is taken to be of that kind, so that its faults get named.
    """

    def __init__(self, kind: str | None = None) -> None:
        self.kind = kind
        self.passed_over: list[Problem] = []
        # Every table that was met, with its file.
        self.tables: dict[Entry, File] = {}
        self._unopened: list[File] = []
        # The answers beside an archive are about the files in it.
        self._answer_files: list[File] = []

    def nothing_found(self, name: str) -> list[Problem]:
        """Why there is no input and, unless each file has a fault of its own, what one looks like."""
        problems = self.passed_over[:10] or [Problem("there is nothing here that can be read", name)]
        if not self.passed_over or any(problem.cause.startswith(UNRECOGNISED) for problem in problems):
            expected = [EXPECTED[self.kind]] if self.kind else list(EXPECTED.values())
            problems.append(Problem(" ".join([*expected, *[_DESCRIBE] * (self.kind != "foodweb")])))
        return problems

    def candidates(self, files: Sequence[File], name: str, *, unzip: bool = True) -> list[Candidate]:
        if unzip:
            self._answer_files = [file for file in files if is_answers_file(file.name)]
        files = [*files, *self._answer_files * (not unzip)]
        answers = answers_in(files)
        stating = [file for file in files if file.name == ENSEMBLE_SETTINGS or is_answers_file(file.name)]
        others = [file for file in files if file.suffix not in TEXT and file not in stating]
        grouping = Grouping(self.kind, answers, self.passed_over)
        own = {file.as_entry(): file for file in files if file.suffix in TEXT}
        # An ensemble may take a sheet or an R object, if the user has said so.
        lending = [file for file in others if len(files) - len(stating) > 1 and _lends(file, answers)]
        for file in lending:
            own |= dict.fromkeys(file.entries(), file)
        self.tables |= own
        found = []
        for each in (each for each in grouping.sets(list(own)) if self.kind in (None, each.kind)):
            used = list(dict.fromkeys(own[entry] for entry in each.entries))
            used += [file for file in stating if file.name == ENSEMBLE_SETTINGS and each.kind == "ensemble"]
            found.append(Candidate(each.kind, each.prefix or name, used, each.entries))
        # Loose CSV files are the working copy. An R file or workbook beside them need not even be opened.
        is_enough = self.kind is not None and bool(found)
        for file in (file for file in others if file not in lending):
            try:
                if is_enough:
                    self._unopened += [file] * (file.suffix not in _SETTINGS)
                else:
                    found += self._inside(file, grouping, unzip=unzip, alone=len(others) + len(own) == 1)
            except InputError as error:
                self.passed_over += error.problems
        for candidate in found:
            candidate.take(answers, [file for file in stating if is_answers_file(file.name)])
        return [candidate for candidate in found if self.kind in (None, candidate.kind)]

    def name_unused(self, candidates: Sequence[Candidate]) -> None:
        """Tell each of the inputs that are being read what none of them uses."""
        used = {entry for candidate in candidates for entry in candidate.entries}
        spare = [entry.file + " (hidden)" * entry.is_hidden for entry in self.tables if entry not in used]
        for candidate in candidates:
            candidate.unused = spare + [file.name for file in self._unopened]

    def _inside(self, file: File, grouping: Grouping, *, unzip: bool, alone: bool) -> list[Candidate]:
        """Go by the content, since files are often misnamed."""
        document = file.document
        start = document.content[:64]
        is_packed = start.startswith((ZIP_MARK, *R_MARKS))
        if access.is_database(start) or (file.suffix in (".eiixml", ".xml") and not is_packed):
            return [Candidate("foodweb", file.stem, [file])]
        if file.suffix in _SETTINGS and not is_packed:
            return [Candidate(settings.kind_of_settings(document, alone=alone), file.stem, [file])]
        if start.startswith(ZIP_MARK) and OPEN_DOCUMENT not in start and WORKBOOK not in file.parts:
            if not unzip:
                raise InputError("an archive inside an archive is not opened", file=file.name)
            return self._in_archive(file.parts, file.stem)
        entries = file.entries()
        self.tables |= dict.fromkeys(entries, file)
        sets = grouping.sets(entries)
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
