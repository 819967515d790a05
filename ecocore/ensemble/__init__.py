"""The ensemble model of Spence et al. (2018): one forecast from several simulators and observations."""

from ecocore.ensemble.data import EnsembleData, Source
from ecocore.ensemble.prior import Prior

__all__ = ["EnsembleData", "Prior", "Source"]
