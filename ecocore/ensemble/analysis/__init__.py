"""Questions to ask of an ensemble fit: chances, the prior's influence, the simulators' and the sampler's."""

from ecocore.ensemble.analysis.chains import traces
from ecocore.ensemble.analysis.chances import chance_below
from ecocore.ensemble.analysis.hindcasting import hindcast
from ecocore.ensemble.analysis.implications import prior_says
from ecocore.ensemble.analysis.influence import power_scaling, prior_against_posterior
from ecocore.ensemble.analysis.refits import leave_one_out
from ecocore.ensemble.analysis.simulators import simulator_errors
from ecocore.ensemble.analysis.truth import compare_fits, truth_quantiles

__all__ = [
    "chance_below",
    "compare_fits",
    "hindcast",
    "leave_one_out",
    "power_scaling",
    "prior_against_posterior",
    "prior_says",
    "simulator_errors",
    "traces",
    "truth_quantiles",
]
