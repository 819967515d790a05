"""Kernels that compile in a moment."""

from ecocore.numerics.compiled import kernel


@kernel
def double(x):
    return 2 * x


@kernel
def double_plus_one(x):
    return double(x) + 1


def warm_up():
    double_plus_one(1)
