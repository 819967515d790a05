"""Reads and writes users' inputs, and finds the example data."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.files.catalog.registry import Dataset, fetch, list_datasets, lookup, title_of
    from ecocore.files.catalog.templates import TEMPLATES
    from ecocore.files.columns.answers import (
        ANSWERS_FILE,
        CHOICES,
        HOW_TO_ANSWER,
        MEASURES,
        UNUSED,
        Answers,
        Column,
        is_answers_file,
    )
    from ecocore.files.columns.reading import AS_ANSWERED, Described
    from ecocore.files.discovery import answers_among
    from ecocore.files.formats.document import Document
    from ecocore.files.inputs.ensemble.scale import ASSUMED_LOGS, ScaleQuestion
    from ecocore.files.inputs.forcing import read_forcing
    from ecocore.files.inputs.history import EXAMPLE_HISTORY, read_history
    from ecocore.files.inputs.preview import GIVEN, OBSERVED, SOLVED, UNBALANCED, Preview, preview
    from ecocore.files.inputs.settings import (
        read_calibration_model,
        read_prior,
        read_production_config,
        read_scenario,
    )
    from ecocore.files.inputs.writing import (
        ensemble_files,
        file_name,
        foodweb_files,
        write_ensemble,
        write_foodweb,
    )
    from ecocore.files.locating import NOUNS, files_read
    from ecocore.files.readers import (
        Checked,
        Report,
        assumes_logs,
        check,
        checked_value,
        convert,
        described_tables,
        notes_of,
        read_calibration_series,
        read_ensemble,
        read_foodweb,
        read_production_series,
    )
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Checked",
    "Dataset",
    "Report",
    "ScaleQuestion",
    "check",
    "fetch",
    "list_datasets",
    "read_calibration_model",
    "read_calibration_series",
    "read_ensemble",
    "read_foodweb",
    "read_forcing",
    "read_history",
    "read_prior",
    "read_production_config",
    "read_production_series",
    "read_scenario",
    "write_ensemble",
    "write_foodweb",
]
