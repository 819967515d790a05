"""Reads and writes users' inputs, and finds the example data."""

from ecocore.files.checking import Checked, Report, check
from ecocore.files.readers import read_calibration_series, read_ensemble, read_foodweb, read_production_series
from ecocore.files.registry import Dataset, fetch, list_datasets
from ecocore.files.scale import ScaleQuestion
from ecocore.files.settings import read_calibration_model, read_prior, read_production_config, read_scenario
from ecocore.files.writing import write_ensemble, write_foodweb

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
    "read_prior",
    "read_production_config",
    "read_production_series",
    "read_scenario",
    "write_ensemble",
    "write_foodweb",
]
