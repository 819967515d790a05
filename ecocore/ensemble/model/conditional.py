"""The states, and the likelihood, at given parameters."""

import numpy as np

from ecocore.ensemble.inputs.prior import ResolvedPrior
from ecocore.ensemble.kernels.kalman import System
from ecocore.ensemble.model.layout import MEMBER_DIMENSION, TRUTH, Arrays, Layout, Term
from ecocore.ensemble.model.state_space import Measurements, Smoother, all_measurements
from ecocore.numerics.blas import one_blas_thread
from ecocore.numerics.lanes import WIDTH
from ecocore.numerics.parallel import share_out

_STATE_STREAM = 1000


def stationary_covariance(step: np.ndarray, ar: np.ndarray) -> np.ndarray:
    """Λ_ij / (1 − r_i r_j)."""
    return step / (1 - ar[..., :, None] * ar[..., None, :])


def fill_system(system: System, measurements: Measurements, prior: ResolvedPrior, parameters: Arrays) -> None:
    """Set each lane from one of eight draws, or from a single one. Fixed constants come off the values."""
    d = measurements.width
    system.mean[:d] = prior.truth.initial_mean[:, None]
    for block, term in enumerate(measurements.free):
        ar, start, step = _law(term, prior, parameters)
        system.ar[block * d : (block + 1) * d] = ar.T
        system.start[block] = start.transpose(1, 2, 0)
        system.step[block] = step.transpose(1, 2, 0)
    system.values[:] = measurements.values[:, None]
    if not measurements.free[-1].constant:
        levels = [term.pick(parameters[f"{term.group}_long_term"]).T for term in measurements.free[1:]]
        system.values[:] -= measurements.level_loadings @ np.concatenate(levels)


def _law(term: Term, prior: ResolvedPrior, parameters: Arrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A term's autoregression, and the covariances of its first year and of its steps."""
    unchanging = np.ones((1, 1))
    if term.constant:
        shared = np.diag(prior.shared_long_term.sd**2)[None]
        start = shared if term.group == "shared" else parameters[f"{term.group}_long_term_covariance"]
        return unchanging, start, np.zeros((1, 1, 1))
    step = term.pick(parameters[f"{term.group}_step_covariance"])
    if term == TRUTH:
        return unchanging, step + np.diag(prior.truth.initial_variance), step
    ar = term.pick(parameters[f"{term.group}_ar"])
    return ar, stationary_covariance(step, ar), step


def draw_given_parameters(
    layout: Layout,
    prior: ResolvedPrior,
    parameters: Arrays,
    *,
    seed: int,
    workers: int | None = None,
    only_truth: bool = False,
) -> Arrays:
    """One draw of the states given the data for each draw of `parameters`, whose first axis is draws.

    The long-term discrepancies are drawn too if `parameters` lacks them.
    """
    measurements = all_measurements(layout, "shared_long_term" not in parameters)
    draws = len(parameters["shared_ar"])
    wanted = measurements.free[:1] if only_truth else measurements.free
    states = {term.name: _empty_term(layout, term, draws) for term in wanted}

    repeating_last = np.arange(draws + -draws % WIDTH).clip(max=draws - 1)
    padded = (
        {name: array[repeating_last] for name, array in parameters.items()} if draws % WIDTH else parameters
    )

    def draw_packs(packs: range) -> None:
        smoother = Smoother(measurements)
        for pack in packs:
            in_lanes = {name: array[pack * WIDTH : (pack + 1) * WIDTH] for name, array in padded.items()}
            fill_system(smoother.system, measurements, prior, in_lanes)
            drawn = smoother.draw(np.random.Generator(np.random.SFC64([seed, _STATE_STREAM, pack])))
            for block, term in enumerate(wanted):
                out = term.pick(states[term.name])[pack * WIDTH : (pack + 1) * WIDTH]
                series = drawn[:, block, :, : len(out)].transpose(2, 0, 1)
                out[:] = series[:, 0] if term.constant else series

    with one_blas_thread():
        share_out(draw_packs, -(-draws // WIDTH), workers)
    return states


def _empty_term(layout: Layout, term: Term, draws: int) -> np.ndarray:
    members = (len(layout.members[term.group]),) if term.group in MEMBER_DIMENSION else ()
    years = () if term.constant else (len(layout.years),)
    return np.empty(
        (draws, *members, *years, layout.d), float if term.constant or term == TRUTH else np.float32
    )
