"""The ensemble model of Spence et al. (2018): one forecast from several simulators and observations."""

from typing import TYPE_CHECKING

from ecocore.ensemble.data import EnsembleData, Source
from ecocore.ensemble.prior import Prior
from ecocore.lazy import on_first_use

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

__getattr__ = on_first_use(
    __name__,
    diagnostics="Convergence convergence",
    fixed="conditional_truth log_likelihood",
    mode="point_estimate",
    prior_views="draw_parameters sample_prior simulate_prior",
    results="draws_of",
    sampler="fit",
    stan_engine="export_stan fit_with_stan",
    tables="parameter_table truth_table",
)


def __dir__() -> list[str]:
    return __all__
