"""The data sets that can be asked for by name, and how they reach this computer."""

import os
import tomllib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from ecocore.core import Displayed, InputError, checks_arguments, quoted, suggestion
from ecocore.core.cache import read, write
from ecocore.core.paths import ASSETS, EXAMPLES, cache_folder
from ecocore.core.records import checksum
from ecocore.files.formats.names import key


@dataclass(frozen=True)
class Dataset(Displayed):
    """A named input with its origin. The real ones belong to others, and are downloaded when first used.

    `kind` is "ensemble", "foodweb", "production" or "calibration". `files` maps each download, relative to
    `address`, to its sha256, and the first is the one to read. `local` is where a copy may lie in the
    bundled examples or under `ECOCORE_DATA`. Charts of an ensemble say that it measures `quantity`, and call
    its `simulators` by their proper names.
    """

    name: str
    kind: str
    title: str
    citation: str
    terms: str
    local: str
    bundled: bool = False
    address: str = ""
    files: dict[str, str] = field(default_factory=dict)
    member: str = ""
    known: dict[str, Any] = field(default_factory=dict)
    quantity: str = ""
    simulators: dict[str, str] = field(default_factory=dict)

    @property
    def details(self) -> dict[str, Any]:
        """What the files themselves do not say: the name, and perhaps the unit or a known truth."""
        known = self.known
        if self.bundled and (about := (EXAMPLES / self.local).with_suffix(".toml")).is_file():
            known = tomllib.loads(about.read_text(encoding="utf-8"))
            del known["format"]
        return {"name": self.name, **known}

    @property
    def status(self) -> str:
        """'bundled', 'found' (under ECOCORE_DATA), 'downloaded' or 'not downloaded'."""
        if self.bundled:
            return "bundled"
        return "found" if self._offline_copy() else "downloaded" if self._download() else "not downloaded"

    def find(self) -> Path | None:
        """The copy on this computer, if there is one. This never uses the network."""
        return EXAMPLES / self.local if self.bundled else self._offline_copy() or self._download()

    def fetch(self) -> Path:
        """The copy on this computer, downloading and checking it first if need be."""
        if (found := self.find()) is not None:
            return found
        if not self.files:
            advice = f"ECOCORE_DATA must name a folder with {self.local}"
            raise InputError(f"'{self.name}' has no download. {advice}")
        if os.environ.get("ECOCORE_OFFLINE"):
            raise self._by_hand("ECOCORE_OFFLINE is set")
        from ecocore.files.catalog.download import DownloadFailed, download

        for path in self._lacking():
            try:
                write(self._cached(path), download(self.address + path, self.files[path]))
            except DownloadFailed as failure:
                raise self._by_hand(str(failure)) from None
            except InputError as error:
                raise InputError(
                    f"{error.problems[0].cause} To download '{self.name}', set ECOCORE_CACHE to a folder "
                    f"that can be written and has free space. Or fetch{self._addresses}\ninto the folder "
                    "that ECOCORE_DATA names.",
                    file=self._folder,
                ) from None
        return self._cached(next(iter(self.files)))

    @property
    def _folder(self) -> Path:
        return cache_folder() / "data" / self.name

    @property
    def _addresses(self) -> str:
        return "".join(f"\n  {self.address}{path}" for path in self.files)

    def _offline_copy(self) -> Path | None:
        if not (setting := os.environ.get("ECOCORE_DATA")):
            return None
        root = Path(setting).expanduser()
        local, names = root / self.local, [PurePosixPath(path).name for path in self.files]
        for copy in (local, root / local.name):
            if copy.is_file() or (copy.is_dir() and any(copy.glob("*.csv"))):
                return copy
        for folder in (local, local.parent, root / self.name, root):
            if names and all((folder / name).is_file() for name in names):
                return folder / names[0]
        return None

    def _cached(self, path: str) -> Path:
        return self._folder / PurePosixPath(path).name

    def _lacking(self) -> list[str]:
        """The downloads that the cache does not hold whole."""
        return [path for path, sha256 in self.files.items() if checksum(read(self._cached(path))) != sha256]

    def _download(self) -> Path | None:
        return self._cached(next(iter(self.files))) if self.files and not self._lacking() else None

    def _by_hand(self, reason: str) -> InputError:
        return InputError(
            f"'{self.name}' could not be downloaded: {reason}. Fetch{self._addresses}\non a computer that "
            f"can, and save {'them' if len(self.files) > 1 else 'it'} in {self._folder}, or in the folder "
            "that ECOCORE_DATA names."
        )


@cache
def _catalogue() -> dict[str, Dataset]:
    entries = tomllib.loads((ASSETS / "datasets.toml").read_text(encoding="utf-8"))
    return {key(name): Dataset(name, **entry) for name, entry in entries.items()}


def lookup(name: str) -> Dataset | None:
    """The data set of this name, in any case. Anything that looks like a path names none."""
    return None if set(name) & set("./\\:") else _catalogue().get(key(name))


@checks_arguments
def list_datasets(kind: str | None = None) -> list[Dataset]:
    """The data sets that can be read by name, bundled ones first, optionally of one `kind`."""
    offered = [dataset for dataset in _catalogue().values() if dataset.files or dataset.find()]
    return [dataset for dataset in offered if kind in (None, dataset.kind)]


@checks_arguments
def fetch(name: str) -> Path:
    """Where a named data set is: in the package, under `ECOCORE_DATA`, or else downloaded and checked."""
    if (dataset := lookup(name)) is None:
        names = [dataset.name for dataset in list_datasets()]
        hint = suggestion(name, names) or f" They are {quoted(names, len(names))}."
        raise InputError(f"there is no data set called '{name}'.{hint}")
    return dataset.fetch()


def title_of(name: str) -> str:
    """The registry's short title for these data, which says if they are fictional, or else their name."""
    return dataset.title.partition(":")[0] if (dataset := lookup(name)) else name
