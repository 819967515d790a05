"""The classic alternative: a Bayesian state-space Pella-Tomlinson model of one stock, sampled by Stan."""

from ecocore.production.classic.config import ClassicConfig
from ecocore.production.classic.fitting import classic_archive, export_classic, fit_classic
from ecocore.production.classic.simulation import prior_predictive_classic, project_classic

__all__ = [
    "ClassicConfig",
    "classic_archive",
    "export_classic",
    "fit_classic",
    "prior_predictive_classic",
    "project_classic",
]
