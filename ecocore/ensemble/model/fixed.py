"""The likelihood and the truth when every parameter is given."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior, resolve
from ecocore.ensemble.kernels.kalman import differentiate, new_filter, new_system, write_log_likelihood
from ecocore.ensemble.model.conditional import fill_system
from ecocore.ensemble.model.layout import PARAMETER_DIMENSIONS, Arrays, Layout, layout_of
from ecocore.ensemble.model.state_space import Smoother, all_measurements
from ecocore.numerics.lanes import lane_zeros


@checks_arguments
def log_likelihood(
    data: EnsembleData, parameters: Mapping[str, ArrayLike], prior: Prior | None = None
) -> float:
    """log p(data | parameters), with every state integrated out by a Kalman filter.

    `parameters` holds one draw, named and shaped as in a result. If it lacks `shared_long_term`, δ and γ are
    integrated out too, which needs C_γ. `prior` gives the truth's start.

    >>> log_likelihood(data, draw_parameters(data).isel(draw=0))  # doctest: +SKIP
    """
    smoother, constant = _smoother(data, parameters, prior)
    out = lane_zeros(1)
    write_log_likelihood(smoother.design, smoother.system, smoother.filter, out)
    return float(out[0, 0]) + constant


@checks_arguments
def conditional_truth(
    data: EnsembleData, parameters: Mapping[str, ArrayLike], prior: Prior | None = None
) -> xr.Dataset:
    """The exact `mean` and `sd` (year, variable) of the truth given the data and the parameters.

    The arguments are those of `log_likelihood`.

    >>> conditional_truth(data, draw_parameters(data).isel(draw=0))["sd"]  # doctest: +SKIP
    """
    smoother, _ = _smoother(data, parameters, prior)
    design, system = smoother.design, smoother.system
    mean = smoother.draw(None)[:, 0, :, 0].copy()
    kept, variances = new_filter(design, len(system.ar), for_gradient=True), lane_zeros(*mean.shape)
    write_log_likelihood(design, system, kept, lane_zeros(1))
    differentiate(design, system, kept, new_system(len(design.noise), *system.step.shape[:2]), variances)
    dimensions = ("year", "variable")
    return xr.Dataset(
        {"mean": (dimensions, mean), "sd": (dimensions, np.sqrt(variances[..., 0].clip(0)))},
        {"year": np.array(data.years), "variable": data.variables},
    )


def _smoother(
    data: EnsembleData, parameters: Mapping[str, ArrayLike], prior: Prior | None
) -> tuple[Smoother, float]:
    layout = layout_of(data)
    measurements = all_measurements(layout, "shared_long_term" not in parameters)
    smoother = Smoother(measurements)
    resolved = resolve(prior or Prior(), layout.variables)
    fill_system(smoother.system, measurements, resolved, _checked(layout, parameters))
    diagonals = np.array([np.diagonal(run.whiteners, axis1=1, axis2=2) for run in layout.runs])
    log_jacobian = float(np.log(diagonals[diagonals > 0]).sum())
    return smoother, log_jacobian - 0.5 * len(measurements.values) * float(np.log(2 * np.pi))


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
