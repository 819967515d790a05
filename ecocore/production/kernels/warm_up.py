"""Compile the kernels of the mass-balance model, or load them from the cache, on a tiny problem."""

from functools import cache

import numpy as np
import xarray as xr

from ecocore.production.kernels.chain import Chain, Slots
from ecocore.production.kernels.tape import SHARED, BatchFunction, Tape, exp


def _tape() -> Tape:
    tape = Tape()
    tape.outputs("y", map(exp, tape.inputs("x", 1)))
    return tape


@cache
def warm_up_prior() -> None:
    """What the prior predictive and projections need."""
    BatchFunction(_tape())(1, ["y"], x=np.zeros((1, 1)))
    xr.Dataset({"x": ("x", [0])}).sel(x=0)  # xarray imports its optional array libraries on first use


@cache
def warm_up() -> None:
    """What a fit needs."""
    warm_up_prior()
    slots = Slots()
    wiring = {"x": slots.empty(1), "y": slots.empty(1), SHARED: slots.empty(0)}
    chain = Chain([(_tape(), wiring)], slots, wiring["y"], np.zeros(1, dtype=int))
    chain.evaluate(np.zeros(1))
    chain.curvature_gradient(np.ones((1, 1)))
