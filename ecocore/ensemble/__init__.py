"""The ensemble model of Spence et al. (2018): one forecast from several simulators and observations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecocore.ensemble.data import EnsembleData, Source
from ecocore.ensemble.prior import Prior

if TYPE_CHECKING:
    from ecocore.ensemble.diagnostics import Convergence, convergence
    from ecocore.ensemble.fixed import conditional_truth, log_likelihood
    from ecocore.ensemble.mode import point_estimate
    from ecocore.ensemble.prior_views import draw_parameters, sample_prior, simulate_prior
    from ecocore.ensemble.results import draws_of
    from ecocore.ensemble.sampler import fit
    from ecocore.ensemble.stan_engine import export_stan, fit_with_stan
    from ecocore.ensemble.tables import parameter_table, truth_table

__all__ = [
    "Convergence",
    "EnsembleData",
    "Prior",
    "Source",
    "conditional_truth",
    "convergence",
    "draw_parameters",
    "draws_of",
    "export_stan",
    "fit",
    "fit_with_stan",
    "log_likelihood",
    "parameter_table",
    "point_estimate",
    "sample_prior",
    "simulate_prior",
    "truth_table",
]

# Loaded on first use, so that reading a file does not wait for numba and scipy.
_MODULES = {
    "diagnostics": ("Convergence", "convergence"),
    "fixed": ("conditional_truth", "log_likelihood"),
    "mode": ("point_estimate",),
    "prior_views": ("draw_parameters", "sample_prior", "simulate_prior"),
    "results": ("draws_of",),
    "sampler": ("fit",),
    "stan_engine": ("export_stan", "fit_with_stan"),
    "tables": ("parameter_table", "truth_table"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
