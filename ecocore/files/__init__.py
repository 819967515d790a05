"""Reads and writes users' inputs, and finds the example data."""

from ecocore.files.readers import read_ensemble, read_foodweb
from ecocore.files.scale import ScaleQuestion

__all__ = ["ScaleQuestion", "read_ensemble", "read_foodweb"]
