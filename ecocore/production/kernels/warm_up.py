"""Compile the kernels or load them from the cache, on a tiny problem."""

from functools import cache

import numpy as np
import xarray as xr

from ecocore.production.kernels.banded import add_outer_products, inverse_within_band, times_vectors
from ecocore.production.kernels.chain import Chain, Slots
from ecocore.production.kernels.continuous import fish_for_a_year
from ecocore.production.kernels.tape import SHARED, BatchFunction, Tape, exp


def _tape() -> Tape:
    tape = Tape()
    tape.outputs("y", map(exp, tape.inputs("x", 1)))
    return tape


@cache
def warm_up_prior() -> None:
    """What the prior predictive and projections need."""
    BatchFunction(_tape())(1, ["y"], x=np.zeros((1, 1)))
    one = np.ones(1)
    fish_for_a_year(one, one, one, np.ones((1, 1)), one, one, 1.0, 1.0)
    _load_xarray()


def _load_xarray() -> None:
    """It imports its optional array libraries on first use."""
    xr.Dataset({"x": ("x", [0])}).sel(x=0)


@cache
def warm_up_continuous() -> None:
    """What a fit of the continuous-time model needs."""
    import scipy.stats  # noqa: F401 - slow to import, and the tests of the residuals use it

    band, at = np.ones((1, 1)), np.zeros((1, 1), dtype=int)
    add_outer_products(band, at, np.ones((1, 1)), np.ones(1))
    times_vectors(inverse_within_band(band), at, band)
    _load_xarray()


@cache
def warm_up() -> None:
    """What a fit of a mass-balance model needs."""
    warm_up_prior()
    slots = Slots()
    wiring = {"x": slots.empty(1), "y": slots.empty(1), SHARED: slots.empty(0)}
    chain = Chain([(_tape(), wiring)], slots, wiring["y"], np.zeros(1, dtype=int))
    chain.evaluate(np.zeros(1))
    chain.curvature_gradient(np.ones((1, 1)))
