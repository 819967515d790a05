"""The likelihood and the states, at given parameters."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.core import InputError, checks_arguments
from ecocore.ensemble.inputs.data import EnsembleData, about
from ecocore.ensemble.inputs.prior import Prior, ResolvedPrior, resolve
from ecocore.ensemble.kernels.kalman import System, differentiate, new_likelihood, run_filter
from ecocore.ensemble.model.layout import PARAMETER_DIMENSIONS, SHARED, WALK, Arrays, Layout, Term, layout_of
from ecocore.ensemble.model.state_space import Measurements, Smoother, all_measurements
from ecocore.numerics.blas import one_blas_thread
from ecocore.numerics.lanes import WIDTH
from ecocore.numerics.parallel import share_out
from ecocore.results import Stopwatch, stamp

_STATE_STREAM = 1000


@checks_arguments
def log_likelihood(
    data: EnsembleData, parameters: Mapping[str, ArrayLike], prior: Prior | None = None
) -> float:
    """log p(data | parameters), with every state integrated out by a Kalman filter.

    `parameters` holds one draw, named and shaped as in a result. If it lacks `shared_long_term`, δ and γ are
    integrated out too, which needs C_γ. `prior` gives the structure, and the random walk's start.
    """
    layout, smoother = _smoother(data, parameters, prior)
    run_filter(smoother.design, smoother.system, smoother.filter)
    diagonals = np.array([np.diagonal(run.whiteners, axis1=1, axis2=2) for run in layout.runs])
    constant = np.log(diagonals[diagonals > 0]).sum() - 0.5 * len(smoother.design.noise) * np.log(2 * np.pi)
    return float(smoother.filter.log_likelihood[0, 0] + constant)


@checks_arguments
def conditional_truth(
    data: EnsembleData, parameters: Mapping[str, ArrayLike], prior: Prior | None = None
) -> xr.Dataset:
    """The exact `mean` and `sd` (year, variable) of the truth, for the arguments of `log_likelihood`."""
    stopwatch, (layout, smoother) = Stopwatch(), _smoother(data, parameters, prior)
    observed, dimensions = layout.runs[0], ("year", "variable")
    # The truth is the mean of the observations.
    signs = np.array([observed.sign(term) for term in smoother.free])
    mean = signs @ smoother.draw(None)[..., 0]
    if "shared_long_term" in parameters:
        mean += observed.sign(SHARED) * np.asarray(parameters["shared_long_term"], float)
    likelihood = new_likelihood(smoother.design, smoother.system, watched=layout.d)
    likelihood.filter.watched[:] = np.kron(signs, np.eye(layout.d))[..., None]
    differentiate(likelihood)
    truth = xr.Dataset(
        {"mean": (dimensions, mean), "sd": (dimensions, np.sqrt(likelihood.filter.variance[..., 0].clip(0)))},
        {"year": np.array(data.years), "variable": data.variables},
        about(data),
    )
    settings = {"data": data.name, "prior": (prior or Prior()).to_record()}
    return stamp(
        truth, "ensemble truth", stopwatch, inputs=data.checksums, settings=settings, warnings=data.notes
    )


def _smoother(
    data: EnsembleData, parameters: Mapping[str, ArrayLike], prior: Prior | None
) -> tuple[Layout, Smoother]:
    resolved = resolve((prior or Prior()).for_data(data), data.variables)
    layout = layout_of(data, resolved.structure)
    measurements = all_measurements(layout, "shared_long_term" not in parameters)
    smoother = Smoother(measurements)
    _fill_system(smoother.system, measurements, resolved, _checked(layout, parameters))
    return layout, smoother


def _checked(layout: Layout, parameters: Mapping[str, ArrayLike]) -> Arrays:
    level = "long_term" if "shared_long_term" in parameters else "long_term_covariance"
    names = ["truth_step_covariance"]
    names += [f"{g}_{name}" for g in ("shared", *layout.members) for name in ("step_covariance", "ar", level)]
    checked = {}
    for name in filter(PARAMETER_DIMENSIONS.__contains__, names):
        if name not in parameters:
            raise InputError("this parameter is missing", place=name)
        array = np.asarray(parameters[name], float)
        shape = tuple(len(layout.coordinates[dimension]) for dimension in PARAMETER_DIMENSIONS[name])
        if array.shape != shape or not np.isfinite(array).all():
            raise InputError(f"must be finite numbers of shape {shape}", place=name)
        if name.endswith("_ar") and (np.abs(array) >= 1).any():
            raise InputError("must lie between −1 and 1", place=name)
        if name.endswith("covariance") and not (
            np.allclose(array, array.swapaxes(-1, -2), atol=1e-9 * np.abs(array).max())
            and (np.linalg.eigvalsh(array) > -1e-12 * np.abs(array).max()).all()
        ):
            raise InputError("must be symmetric, with no negative eigenvalue", place=name)
        checked[name] = array[None]
    return checked


def stationary_covariance(step: np.ndarray, ar: np.ndarray) -> np.ndarray:
    """Λ_ij / (1 − r_i r_j)."""
    return step / (1 - ar[..., :, None] * ar[..., None, :])


def _fill_system(
    system: System, measurements: Measurements, prior: ResolvedPrior, parameters: Arrays
) -> None:
    """Set each lane from one of eight draws, or from a single one. Fixed constants come off the values."""
    d = measurements.width
    system.mean[:d] = prior.truth.initial_mean[:, None]
    for block, term in enumerate(measurements.free):
        ar, start, step = _process(term, prior, parameters)
        system.ar[block * d : (block + 1) * d] = ar.T
        system.start[block] = start.transpose(1, 2, 0)
        system.step[block] = step.transpose(1, 2, 0)
    system.values[:] = measurements.values[:, None]
    if not measurements.free[-1].constant:
        levels = [term.pick(parameters[f"{term.role}_long_term"]).T for term in measurements.free[1:]]
        system.values[:] -= measurements.level_loadings @ np.concatenate(levels)


def _process(
    term: Term, prior: ResolvedPrior, parameters: Arrays
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A term's autoregression, and the covariances of its first year and of its steps."""
    unchanging = np.ones((1, 1))
    if term.constant:
        shared = np.diag(prior.shared_long_term.sd**2)[None]
        start = shared if term.role == "shared" else parameters[f"{term.role}_long_term_covariance"]
        return unchanging, start, np.zeros((1, 1, 1))
    step = term.pick(parameters[f"{term.role}_step_covariance"])
    if term == WALK:
        return unchanging, step + np.diag(prior.truth.initial_variance), step
    ar = term.pick(parameters[f"{term.role}_ar"])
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
    in_truth = layout.runs[0].sign
    wanted = [
        (block, term) for block, term in enumerate(measurements.free) if in_truth(term) or not only_truth
    ]
    states = {term.name: _empty_term(layout, term, draws) for _, term in wanted}

    def draw_packs(packs: range) -> None:
        smoother = Smoother(measurements)
        for pack in packs:
            own = slice(pack * WIDTH, (pack + 1) * WIDTH)
            # Spare lanes repeat the last draw.
            rows = own if own.stop <= draws else np.arange(own.start, own.stop).clip(max=draws - 1)
            in_lanes = {name: array[rows] for name, array in parameters.items()}
            _fill_system(smoother.system, measurements, prior, in_lanes)
            drawn = smoother.draw(np.random.Generator(np.random.SFC64([seed, _STATE_STREAM, pack])))
            for block, term in wanted:
                out = term.pick(states[term.name])[own]
                series = drawn[:, block, :, : len(out)].transpose(2, 0, 1)
                out[:] = series[:, 0] if term.constant else series

    with one_blas_thread():
        share_out(draw_packs, -(-draws // WIDTH), workers)
    if layout.simulators_lead:
        level = (parameters | states)["shared_long_term"][:, None]
        states["truth"] = layout.truth(states["truth"], states["shared_short_term"], level)
    return {"truth": states["truth"]} if only_truth else states


def _empty_term(layout: Layout, term: Term, draws: int) -> np.ndarray:
    members = (layout.counts[term.role],) if term.role in layout.members else ()
    years = () if term.constant else (len(layout.years),)
    precision = float if term.constant or layout.runs[0].sign(term) else np.float32
    return np.empty((draws, *members, *years, layout.d), precision)
