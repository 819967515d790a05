"""An optimum of the continuous-time model, with its standard errors and draws, as a labelled dataset."""

import numpy as np
import xarray as xr

from ecocore.core.distributions import central, normal_reach
from ecocore.production.inference.continuous.laplace import Mode, jacobian
from ecocore.production.inference.continuous.residuals import one_step_residuals
from ecocore.production.inference.labelled import (
    BY_YEAR,
    CURVE_POINTS,
    GROWTH,
    REFERENCES,
    Variables,
    along,
    by_index,
    labelled,
    opposite_normals,
)
from ecocore.production.inference.search import Optimum
from ecocore.production.model.classic import reference_points, surplus
from ecocore.production.model.continuous.likelihood import STEP, Likelihood, Parameters
from ecocore.production.model.continuous.observations import STEPS

AT_MSY = ("MSY", "B_MSY", "F_MSY")
_Z_95 = normal_reach(0.95)
# The state and the parameter that each compares. The last two are in the last step of the data.
_RATIOS = {"depletion": (0, "K"), "B_over_B_MSY": (-4, "B_MSY"), "F_over_F_MSY": (-3, "F_MSY")}
_YEAR_STARTS = slice(None, None, 2 * STEPS)


def noise_factors(logs: Parameters) -> np.ndarray:
    """The stochastic MSY, B_MSY and F_MSY over the deterministic ones."""
    n, rate, variance = np.exp(logs.shape), np.exp(logs.r - logs.shape), np.exp(2 * logs.process)
    losses = [n / 2, (1 + rate * (n - 2) / 2) / (2 - rate), (n - 1) * (1 - rate) / (2 - rate)]
    return 1 - np.concatenate(losses, axis=-1) * variance / (rate * (2 - rate))


def has_stochastic_points(logs: Parameters) -> bool:
    """Their formulas hold for a deterministic F_MSY below 1, and for noise that leaves a yield."""
    return bool(logs.r < logs.shape and (noise_factors(logs) > 0).all())


def _named_logs(likelihood: Likelihood, theta: np.ndarray, is_stochastic: bool) -> dict[str, np.ndarray]:
    """The logarithm of each row of `parameters.csv` that follows from θ alone."""
    logs, indices = likelihood.parameters(theta), likelihood.indices
    steady = np.concatenate([logs.m, logs.k + logs.peak, logs.r - logs.shape], axis=-1)
    noisy = steady + np.log(noise_factors(logs)) if is_stochastic else steady
    return {
        "K": logs.k[..., 0],
        **by_index("q", logs.q, indices),
        "r": logs.r[..., 0],
        "n": logs.shape[..., 0],
        **{name: noisy[..., i] for i, name in enumerate(AT_MSY)},
        **{f"{name}_deterministic": steady[..., i] for i, name in enumerate(AT_MSY)},
        "process_sd": logs.process[..., 0],
        "fishing_sd": logs.fishing[..., 0],
        **by_index("observation_sd", logs.observation, indices),
        "catch_sd": logs.catch[..., 0],
    }


class _Linearised:
    """θ ~ N(θ̂, V), and the states are normal about a mode that moves with θ. Without a V all is NaN."""

    def __init__(self, optimum: Optimum[Mode], seed: int) -> None:
        mode, count = optimum.mode, len(optimum.mode.theta)
        self.mode, self.likelihood, self.logs = mode, mode.likelihood, mode.likelihood.parameters(mode.theta)
        self._root = np.full((count, count), np.nan)
        if optimum.covariance is not None:
            self._root = np.linalg.cholesky(optimum.covariance)
        normals = opposite_normals(seed, count + mode.likelihood.size)
        self.theta_deviations = normals[:, :count] @ self._root.T
        half = mode.deviations(normals[::2, count:]) + self.theta_deviations[::2] @ mode.path
        self.state_deviations = np.stack([half, -half], axis=1).reshape(len(normals), -1)

    def se(self, gradient: np.ndarray, own_variance: np.ndarray | float = 0.0) -> np.ndarray:
        """Of quantities with this gradient in θ, by (parameter, quantity), and this variance at any one θ."""
        return np.sqrt(((self._root.T @ gradient) ** 2).sum(axis=0) + own_variance)


def summarise(optimum: Optimum[Mode], seed: int) -> xr.Dataset:
    """All the numbers of a fit. Intervals are by the delta method on the log scale, as in SPiCT."""
    fit = _Linearised(optimum, seed)
    stock, variables = fit.likelihood.observations.stock, _parameters(fit) | _series(fit)
    variables |= _indices(fit) | _curve(variables["growth_draws"][1], fit.logs)
    dataset = labelled(stock, stock.catch.columns.tolist(), variables, np.exp(fit.logs.observation))
    return dataset.assign(_residuals(fit.mode))


def _parameters(fit: _Linearised) -> Variables:
    mode, is_stochastic = fit.mode, has_stochastic_points(fit.logs)

    def rows(theta: np.ndarray) -> np.ndarray:
        return np.stack(list(_named_logs(fit.likelihood, theta, is_stochastic).values()), axis=-1)

    names = list(_named_logs(fit.likelihood, mode.theta, is_stochastic))
    logs, gradient = rows(mode.theta), jacobian(rows, mode.theta)
    drawn = dict(zip(names, np.exp(logs + fit.theta_deviations @ gradient).T, strict=True))
    states, over = [state for state, _ in _RATIOS.values()], [names.index(of) for _, of in _RATIOS.values()]
    estimate, names = np.exp(np.r_[logs, mode.states[states] - logs[over]]), [*names, *_RATIOS]
    se = np.r_[fit.se(gradient), fit.se(mode.path[:, states] - gradient[:, over], mode.covariance[states, 0])]
    estimate[names.index("F_over_F_MSY")] *= fit.likelihood.observations.season[-STEPS:].mean()
    estimate[names.index("n")] = fit.likelihood.config._fixed_shape or estimate[names.index("n")]
    growth = _growth_draws(drawn, estimate[names.index("process_sd")])
    drawn["K"], at = growth[:, GROWTH.index("K")], [names.index(name) for name in REFERENCES]
    lower, upper = estimate * np.exp(np.outer([-_Z_95, _Z_95], se))
    return {
        **along("parameter", parameter=names, estimate=estimate, se=estimate * se, lower=lower, upper=upper),
        **along("quantity", quantity=REFERENCES, reference=estimate[at], reference_log_se=se[at]),
        "reference_draws": (("draw", "quantity"), np.column_stack([drawn[name] for name in REFERENCES])),
        "growth": ("growth", GROWTH),
        "growth_draws": (("draw", "growth"), growth),
    }


def _growth_draws(drawn: dict[str, np.ndarray], process_sd: float) -> np.ndarray:
    """r and K follow from each draw's B_MSY, F_MSY and n, so that its future agrees with its status."""
    n, biomass, fishing = (drawn[name] for name in ("n", "B_MSY_deterministic", "F_MSY_deterministic"))
    capacity = biomass / reference_points(np.ones(1), np.ones(1), n)["B_MSY"]
    return np.column_stack(
        [fishing * n, capacity, n, _sd_draws(process_sd, np.log(drawn["process_sd"] / process_sd))]
    )


def _sd_draws(estimate: np.ndarray | float, log_deviations: np.ndarray) -> np.ndarray:
    """Normal on the natural scale. The log of an sd that may be near 0 is vague, but only downwards."""
    return estimate * np.abs(1 + log_deviations)


def _series(fit: _Linearised) -> Variables:
    mode, season = fit.mode, fit.likelihood.observations.season.reshape(-1, STEPS)
    biomass = np.exp(mode.states[_YEAR_STARTS, None])
    se = fit.se(mode.path[:, _YEAR_STARTS], mode.covariance[_YEAR_STARTS, 0])[:-1, None]
    paths = biomass * np.exp(fit.state_deviations[:, _YEAR_STARTS, None])
    b, f = mode.states[:-2].reshape(-1, STEPS, 2).transpose(2, 0, 1)
    by_step = STEP * season * np.exp(f)
    fishing, catch = (each.sum(axis=1, keepdims=True) for each in (by_step, by_step * np.exp(b)))
    shares = np.nan_to_num(by_step / fishing)
    changes = np.einsum("dys,ys->dy", fit.state_deviations[:, 1:-2:2].reshape(-1, *season.shape), shares)
    start = biomass[:-1]
    return {
        **along(BY_YEAR, biomass=start, biomass_se=start * se, fishing=fishing, catch=catch),
        **along(BY_YEAR, biomass_lower=start * np.exp(-_Z_95 * se), biomass_upper=start * np.exp(_Z_95 * se)),
        "biomass_draws": (("draw", *BY_YEAR), paths[:, :-1]),
        "next_biomass_draws": ("draw", paths[:, -1, 0]),
        "fishing_draws": (("draw", *BY_YEAR), fishing * np.exp(changes[..., None])),
    }


def _indices(fit: _Linearised) -> Variables:
    observations, kinds = fit.likelihood.observations, fit.likelihood.kinds
    q, sd = np.exp(fit.logs.q), np.exp(fit.logs.observation)
    steps = STEPS * np.arange(len(observations.stock.years))[:, None] + observations.index_steps
    return {
        "catchability": ("index", q),
        "index_fitted": (("year", "index"), q * np.exp(fit.mode.states[2 * steps])),
        "catchability_draws": (("draw", "index"), q * np.exp(fit.theta_deviations[:, kinds == "q"])),
        "index_sd_draws": (("draw", "index"), _sd_draws(sd, fit.theta_deviations[:, kinds == "observation"])),
    }


def _curve(growth: np.ndarray, logs: Parameters) -> Variables:
    r, capacity, shape = np.exp([logs.r, logs.k, logs.shape])
    grid = np.linspace(0, capacity.item(), CURVE_POINTS)
    lower, upper = np.quantile(np.maximum(surplus(grid[:, None], *growth.T[:3]), 0), central(0.95), axis=1)
    curve = surplus(grid, r, capacity, shape)
    return along("point", curve_biomass=grid, curve_yield=curve, curve_lower=lower, curve_upper=upper)


def _residuals(mode: Mode) -> Variables:
    observations, (of_surveys, *of_catches) = mode.likelihood.observations, one_step_residuals(mode.terms)
    stock, by_year = observations.stock, np.full(observations.stock.index.shape, np.nan)
    by_year[stock.index.notna().to_numpy()] = of_surveys
    starts = np.concatenate([periods.steps[:, 0] for periods in observations.catches])
    order = starts.argsort()
    return {
        "residual": (("year", "index"), by_year),
        "catch_time": ("catch_time", stock.years[0] + STEP * starts[order]),
        "catch_residual": ("catch_time", np.concatenate(of_catches)[order]),
    }
