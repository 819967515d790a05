"""Writes ensembles and food webs in the layouts that the readers, EcoEnsemble and Rpath expect."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import tomli_w

from ecocore.core import InputError, checks_arguments, quoted
from ecocore.core.frames import csv_text
from ecocore.ensemble import EnsembleData, Source
from ecocore.ensemble.inputs.data import FORMAT
from ecocore.files.discovery import ENSEMBLE_SETTINGS, files_at
from ecocore.files.formats import layouts
from ecocore.files.formats.document import Location
from ecocore.files.formats.headings import OBSERVATIONS
from ecocore.files.formats.names import key
from ecocore.files.inputs.ensemble.outputs import DRIVER_SEPARATOR
from ecocore.files.inputs.ensemble.scale import looks_like_tonnes
from ecocore.foodweb import PEDIGREE_COLUMNS, FoodWeb, balance, other_production
from ecocore.results import ExportFolder

_UNFIT_FOR_A_FILE_NAME = re.compile(r'[\x00-\x1f<>:"/\\|?*]+|_{2,}')
_SPECIES_HEADINGS = ("StGroupNum", "StanzaGroup", "nstanzas", "VBGF_Ksp", "VBGF_d", "Wmat", "BAB", "RecPower")
_STANZA_HEADINGS = ("StGroupNum", "StanzaNum", "GroupNum", "Group", "First", "Last", "Z", "Leading")


@checks_arguments
def write_ensemble(data: EnsembleData | Source, folder: Location) -> list[Path]:
    """Write `SSB_<source>.csv` and `Sigma_<source>.csv` for a whole ensemble, or for one simulator.

    The files are written all together or not at all. One simulator may be added to an existing ensemble's
    folder. A whole ensemble takes the place of one written there before, but is refused where the files of
    other sources would mix with its own. A file that ecocore did not write, or that has been edited since,
    is never replaced.
    """
    if isinstance(data, Source):
        return write_files(source_files(data), folder)
    return write_whole_ensemble(data, folder)


def write_whole_ensemble(data: EnsembleData, folder: Location, inputs: Iterable[Path] = ()) -> list[Path]:
    files, target = ensemble_files(data), ExportFolder(Path(folder), "ensemble", inputs)
    if Path(folder).is_dir():
        leaving = {*files, *target.superseded(files)}
        present = [file.name for file in files_at(Path(folder)) if layouts.ensemble_role(file.stem)]
        if others := [name for name in present if name not in leaving]:
            raise InputError(f"{quoted(others)} would be read as part of this ensemble", file=folder)
    return target.write(files)


@checks_arguments
def write_foodweb(web: FoodWeb, folder: Location, *, prefix: str | None = None) -> list[Path]:
    """Write Rpath's CSV files, `<prefix>_model.csv` and those beside it, all together or not at all.

    The prefix defaults to the web's name. Rpath's `read.rpath.params` reads the result. A file that ecocore
    did not write, or that has been edited since, is never replaced.
    """
    return write_files(foodweb_files(web, prefix), folder)


def write_files(files: Mapping[str, bytes], folder: Location, inputs: Iterable[Path] = ()) -> list[Path]:
    """Add files that belong together. They are known by the first, so others in the folder stay."""
    return ExportFolder(Path(folder), next(iter(files)), inputs).write(files)


def as_csv(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return {f"{name}.csv": csv_text(table).encode() for name, table in tables.items()}


def file_name(name: str) -> str:
    """The name without what Windows forbids in a file's."""
    return _UNFIT_FOR_A_FILE_NAME.sub("-", name).strip(" ._")[:80] or "unnamed"


def source_files(source: Source) -> dict[str, bytes]:
    return as_csv(_source_tables(source, _label(source)))


def ensemble_files(data: EnsembleData) -> dict[str, bytes]:
    about = {"format": FORMAT, "unit": data.unit}
    # Ordinary logs are not declared, so that tonnes pasted into these files still raise the question.
    if not data.log_scale or any(looks_like_tonnes(source.values) for source in data.sources):
        about["scale"] = "log" if data.log_scale else "linear"
    return {**as_csv(ensemble_tables(data)), ENSEMBLE_SETTINGS: tomli_w.dumps(about).encode()}


def foodweb_files(web: FoodWeb, prefix: str | None = None) -> dict[str, bytes]:
    start = file_name(web.name if prefix is None else prefix)
    return as_csv({f"{start}_{role}": table for role, table in foodweb_tables(web).items()})


def ensemble_tables(data: EnsembleData) -> dict[str, pd.DataFrame]:
    labels = ["obs", *map(_label, data.simulators)]
    keys = [*OBSERVATIONS, *map(key, labels[1:])]
    if clashing := [label for label in labels[1:] if keys.count(key(label)) > 1]:
        raise InputError(f"the files of {quoted(clashing)} could not be told from another's. Rename them")
    tables: dict[str, pd.DataFrame] = {}
    for source, label in zip(data.sources, labels, strict=True):
        tables |= _source_tables(source, label)
    return tables


def _label(source: Source) -> str:
    return DRIVER_SEPARATOR.join(file_name(part) for part in (source.name, source.driver) if part)


def _source_tables(source: Source, label: str) -> dict[str, pd.DataFrame]:
    return {
        f"SSB_{label}": with_row_names(source.values, "year"),
        f"Sigma_{label}": with_row_names(source.covariance, "variable"),
    }


def with_row_names(frame: pd.DataFrame, heading: str) -> pd.DataFrame:
    return frame.rename_axis(index=heading, columns=None).reset_index(allow_duplicates=True)


def foodweb_tables(web: FoodWeb) -> dict[str, pd.DataFrame]:
    """Rpath's five tables, so that none is left over from an earlier web. One that the web lacks has no rows.

    Others, which Rpath does not read, are there only for a web with migration, vulnerabilities or prices.
    """
    groups, extra = web.groups.copy(), {}
    if web.other_production is not None:
        other = other_production(web)
        rates = other["BioAccRate"] + other["EmigRate"]
        net = other["BioAcc"] + other["Emigration"] - other["Immigration"]
        net += rates * balance(web).table["Biomass"][net.index] if rates.any() else 0.0
        groups.loc[net.index, "BioAcc"] = net
        other["BioAcc"] = other["BioAcc"].where(web.other_production.any(axis=1))
        extra["migration"] = with_row_names(other, "Group")
    for name in ("vulnerability", "prices"):
        if (table := getattr(web, name)) is not None:
            extra[name] = with_row_names(table, "Group")
    model = pd.concat([groups, web.fates, web.landings, web.discards.add_suffix(".disc")], axis=1)
    pedigree = pd.DataFrame(columns=PEDIGREE_COLUMNS)
    if web.pedigree is not None:
        pedigree = pd.concat([web.pedigree, web.landings * 0], axis=1)
    species, stanzas = pd.DataFrame(columns=_SPECIES_HEADINGS), pd.DataFrame(columns=_STANZA_HEADINGS)
    if web.stanza_groups is not None and web.stanzas is not None:
        numbers = {name: number for number, name in enumerate(web.stanza_groups.index, 1)}
        species = web.stanza_groups.assign(
            StGroupNum=list(numbers.values()),
            StanzaGroup=list(numbers),
            nstanzas=web.stanzas["Species"].value_counts(),
        )
        stanzas = web.stanzas.assign(
            StGroupNum=web.stanzas["Species"].map(numbers),
            StanzaNum=web.stanzas.groupby("Species").cumcount() + 1,
            GroupNum=web.groups.index.get_indexer(web.stanzas.index) + 1,
            Group=web.stanzas.index,
            Leading=web.stanzas["Leading"].map({True: "TRUE", False: "FALSE"}),
        ).sort_values(["StGroupNum", "StanzaNum"])
    return {
        "model": with_row_names(model, "Group"),
        "diet": with_row_names(web.diet, "Group"),
        "pedigree": with_row_names(pedigree, "Group"),
        "stanza_groups": species[list(_SPECIES_HEADINGS)],
        "stanzas": stanzas[list(_STANZA_HEADINGS)],
        **extra,
    }
