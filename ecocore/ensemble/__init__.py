"""The ensemble model of Spence et al. (2018): one forecast from several simulators and observations."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.ensemble import analysis
    from ecocore.ensemble.analysis.tables import parameter_table, truth_table
    from ecocore.ensemble.analysis.truth import check_year, quantiles_of
    from ecocore.ensemble.inference.point_estimate import point_estimate
    from ecocore.ensemble.inference.prior_views import draw_parameters, sample_prior, simulate_prior
    from ecocore.ensemble.inference.provisional import (
        Provisional,
        is_quick,
        provisional,
        sharpening,
        under_each,
    )
    from ecocore.ensemble.inference.results import draws_of
    from ecocore.ensemble.inference.sampler import fit
    from ecocore.ensemble.inference.stan_engine import export_stan, fit_with_stan, stan_archive
    from ecocore.ensemble.inference.warm_up import warm_up, warm_up_prior
    from ecocore.ensemble.inputs.data import (
        EnsembleData,
        Source,
        about,
        example,
        observed_years,
        source_from_record,
        source_to_record,
        up_to,
    )
    from ecocore.ensemble.inputs.hyperparameters import OTHERS, forms_of
    from ecocore.ensemble.inputs.prior import CHOICES, SIMULATOR_LED, STRUCTURE_NAMES, Prior, resolve
    from ecocore.ensemble.inputs.scales import error_units
    from ecocore.ensemble.inputs.units import opening_prior, unit_warnings
    from ecocore.ensemble.model.conditional import conditional_truth, log_likelihood
    from ecocore.ensemble.model.layout import layout_of
    from ecocore.results.chains import Convergence, convergence
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Convergence",
    "EnsembleData",
    "Prior",
    "Source",
    "conditional_truth",
    "convergence",
    "draw_parameters",
    "draws_of",
    "example",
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
