"""Compile the kernels before anyone waits for them."""

from functools import cache
from importlib import import_module

import numpy as np

from ecocore.piecewise.model.dynamics import Accuracy
from ecocore.piecewise.model.web import three_species_chain


@cache
def warm_up() -> None:
    """Compile, or load from the cache, everything that a fit of a food web uses."""
    from ecocore.piecewise.kernels.normal_equations import accumulate

    import_module("scipy.special")
    model, offsets = three_species_chain(), np.array([0, 2])
    theta = np.ones(len(model.parameters))
    paths = model._solve(theta, np.ones((1, 3)), np.array([0.0, 0.1]), offsets, Accuracy(), np.arange(1))
    accumulate(paths, np.ones((2, 3)), np.ones((2, 3)), offsets, np.zeros((1, 5, 5)))
