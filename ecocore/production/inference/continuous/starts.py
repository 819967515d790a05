"""Where the search for the continuous-time model's optimum starts."""

import math

import numpy as np

from ecocore.production.inference.continuous.laplace import Mode, find_mode
from ecocore.production.inputs.catches import with_gaps_assumed
from ecocore.production.model.continuous.likelihood import Likelihood
from ecocore.production.model.continuous.observations import STEPS

_USUAL = {"process": 0.15, "fishing": 0.25, "catch": 0.1, "observation": 0.2, "shape": 2.0}
_K_PER_LARGEST_CATCH = 10
# A catch of 0 says nothing about f, which still needs a start.
_LEAST_SHARE_OF_LARGEST_CATCH = 0.01


def starting_mode(likelihood: Likelihood, offsets: np.ndarray | float = 0.0) -> Mode | None:
    """From the priors' medians or else the scale of the data, with `offsets` added to θ.

    The biomass starts below K and follows the indices.
    """
    stock, priors = likelihood.observations.stock, likelihood.config.priors
    catch = with_gaps_assumed(stock.catch).median[:, 0]
    catch = np.maximum(catch, _LEAST_SHARE_OF_LARGEST_CATCH * catch.max())
    usual = {"m": catch.mean(), "k": _K_PER_LARGEST_CATCH * catch.max(), "q": 1.0, **_USUAL}
    # A start must leave the stock room for its catches, whatever the prior on K says.
    usual |= {
        name: prior.centre for name, prior in priors.items() if name != "k" or prior.centre > catch.max()
    }
    theta = np.array([math.log(usual[kind]) for kind in likelihood.kinds]) + offsets

    logs = np.log(stock.index)
    trend = (logs - logs.mean()).mean(axis=1).interpolate(limit_direction="both").to_numpy()
    b = likelihood.parameters(theta).k + 0.7 * (trend - trend.max())
    theta[likelihood.kinds == "q"] += logs.sub(b, axis=0).mean().to_numpy()
    times, years = np.arange(likelihood.size // 2) / STEPS, np.arange(len(catch))
    states = np.column_stack([np.interp(times, years, b), np.interp(times, years + 0.5, np.log(catch) - b)])
    return find_mode(likelihood, theta, [states.ravel()])
