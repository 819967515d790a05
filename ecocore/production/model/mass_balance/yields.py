"""What the target can yield: for ever under a constant fishing rate, and in one year from a given biomass.

Each curve is computed at the estimate and at small steps in each parameter, for the delta method.
"""

from dataclasses import dataclass

import numpy as np

from ecocore.production.inputs.mass_balance import MassBalanceConfig
from ecocore.production.model.future import HIGHEST_FISHING
from ecocore.production.model.mass_balance.forward import Forward, forward_model

_STEP = 1e-5
_SETTLING_YEARS = 100
_COLLAPSED = 1e-3
_CURVE_POINTS = 48
_ONE_YEAR_POINTS = 999


@dataclass(frozen=True)
class Estimate:
    """Values, and the gradients of their logarithms in the dynamic parameters along the last axis."""

    value: np.ndarray
    log_gradient: np.ndarray

    @classmethod
    def from_steps(cls, values: np.ndarray) -> "Estimate":
        """From values at the estimate (row 0) and at each step."""
        return cls(values[0], np.moveaxis(values[1:] / values[0] - 1, 0, -1) / _STEP)


@dataclass(frozen=True)
class Curve:
    """Yield against biomass, and the quantities at its peak, which are absent if it has none.

    `depletion_at_peak` is every group's biomass there, relative to unfished.
    """

    biomass: np.ndarray
    yields: Estimate
    peak: dict[str, Estimate]
    depletion_at_peak: np.ndarray | None = None


@np.errstate(all="ignore")
def sustainable_curve(config: MassBalanceConfig, theta: np.ndarray) -> Curve:
    """The catch at the steady state under each constant fishing rate of the target, with no other fishing."""
    model = forward_model(config, [config.target])
    rates, unfished, _, _ = model.setup(_with_steps(theta))
    target = model.fished_rows[0]
    fishing, state, collapses = _sustainable_rates(model, rates[:, :1], _unfished_state(model, theta))

    state, inverse = _steady_state(model, rates[:, :1], state, fishing)
    keep = _falling(state[target])
    fishing, state, inverse = fishing[keep], state[:, keep], inverse[keep]
    depletion, catch = np.empty((2, rates.shape[1], len(fishing)))
    for i, stepped in enumerate(rates.T[..., None]):
        shortfall = model.year(stepped, state, fishing)[0] / state - 1
        moved = state * (1 + np.einsum("pij,jp->ip", inverse, shortfall))
        depletion[i], catch[i] = moved[target], model.year(stepped, moved, fishing)[1][0]
    if len(fishing) < 3:
        return Curve(np.empty(0), Estimate(np.empty(0), np.empty((0, len(theta)))), {})

    biomass, top, peak = depletion * unfished[target][:, None], int(catch[0].argmax()), {}
    if collapses or top < len(fishing) - 1:
        at_peak = _peaks(top, catch, biomass, np.broadcast_to(fishing, catch.shape))
        peak = dict(zip(("MSY", "B_MSY", "F_MSY"), at_peak, strict=True))
    # The band is at fixed depletion, since near collapse the yield at a fixed rate is wildly uncertain.
    level = Estimate.from_steps(catch - np.gradient(catch[0], depletion[0]) * (depletion - depletion[0]))
    ends = (0, int(collapses))
    log_gradient = np.pad(np.nan_to_num(level.log_gradient), (ends, (0, 0)))
    yields = Estimate(np.pad(level.value, ends)[::-1], log_gradient[::-1])
    others = None
    if peak:
        others = np.array([np.interp(peak["F_MSY"].value, fishing, row) for row in state[: len(unfished)]])
    return Curve(np.pad(biomass[0], ends)[::-1], yields, peak, others)


@np.errstate(all="ignore")
def one_year_curve(config: MassBalanceConfig, theta: np.ndarray) -> Curve:
    """The target's change in one unfished year from each biomass, other groups being unfished at first."""
    model = forward_model(config, [config.target])
    rates, unfished, _, _ = model.setup(_with_steps(theta))
    target = model.fished_rows[0]
    capacity = unfished[target]
    # The vignette's grid runs to 2000, for a stock of about 1000.
    end = 2 * 10 ** np.round(np.log10(capacity[0])) if config.match_ecostate else capacity[0]
    grid = end * np.arange(1, _ONE_YEAR_POINTS + 1) / _ONE_YEAR_POINTS
    state = np.repeat(_unfished_state(model, theta), len(grid), axis=1)
    state[target] = grid / capacity[0]
    after = np.array([model.year(each, state, 0.0)[0][target] for each in rates.T[..., None]])
    production = (after - state[target]) * capacity[:, None]
    top, peak = int(np.nan_to_num(production[0]).argmax()), {}
    if 0 < top < len(grid) - 1:
        highest, at_biomass = _peaks(top, production, state[target] * capacity[:, None])
        peak = {"one_year_peak": highest, "one_year_peak_biomass": at_biomass}
        if config.match_ecostate:
            on_grid = zip(peak, (production[0, top], grid[top]), strict=True)
            peak = {name: Estimate(value, peak[name].log_gradient) for name, value in on_grid}
    return Curve(grid, Estimate.from_steps(production), peak)


def _with_steps(theta: np.ndarray) -> np.ndarray:
    return theta[:, None] + _STEP * np.eye(len(theta), len(theta) + 1, 1)


def _unfished_state(model: Forward, theta: np.ndarray) -> np.ndarray:
    state = model.setup(theta[:, None])[2]
    state[: len(model.config.groups)] = 1.0
    return state


def _falling(depletion: np.ndarray) -> np.ndarray:
    """The points, in order of rising fishing, at which the stock persists at a new lowest level."""
    depletion = np.where(depletion > _COLLAPSED, depletion, np.inf)
    return depletion < np.minimum.accumulate(np.r_[np.inf, depletion[:-1]])


def _sustainable_rates(
    model: Forward, rates: np.ndarray, unfished: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Fishing rates that spread the steady biomass evenly, nearby states, and whether fishing can end it."""
    target = model.fished_rows[0]
    fishing = np.r_[0.0, np.geomspace(1e-3, HIGHEST_FISHING, _CURVE_POINTS - 1)]
    state = np.repeat(unfished, len(fishing), axis=1)
    for _ in range(_SETTLING_YEARS):
        state = model.year(rates, state, fishing)[0]
    state, _ = _steady_state(model, rates, state, fishing)
    keep = _falling(state[target])
    if not keep.any():
        return fishing, state, False
    last = keep.nonzero()[0][-1]
    collapses = last + 1 < len(fishing) and bool(state[target, last + 1] <= _COLLAPSED)
    depletion, known = state[target, keep][::-1], fishing[keep][::-1]
    wanted = np.linspace(depletion[-1], depletion[0], _CURVE_POINTS)
    nearby = np.array([np.interp(wanted, depletion, row[::-1]) for row in state[:, keep]])
    return np.interp(wanted, depletion, known), nearby, collapses


def _steady_state(
    model: Forward, rates: np.ndarray, state: np.ndarray, fishing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on year(state) = state, in relative changes so that a dying group never turns negative.

    Returns the states, NaN where none was found, and each one's inverse of I − Jacobian.
    """
    size, state = len(state), state.copy()
    inverse = np.full((len(fishing), size, size), np.nan)
    nudges = 1 + 1e-7 * np.eye(size, size + 1, 1)[:, None]
    active = np.arange(len(fishing))
    for _ in range(40):
        nudged = (state[:, active, None] * nudges).reshape(size, -1)
        after = model.year(rates, nudged, fishing[active].repeat(size + 1))[0].reshape(size, -1, size + 1)
        ratio = (after / state[:, active, None]).transpose(1, 0, 2)
        system = np.eye(size) - (ratio[..., 1:] - ratio[..., :1]) / 1e-7
        is_sound = np.isfinite(system).all(axis=(1, 2))
        state[:, active[~is_sound]] = np.nan
        active = active[is_sound]
        # The tiny ridge keeps a group that is exactly on the edge of extinction from being a singular matrix.
        inverse[active] = np.linalg.inv(system[is_sound] + 1e-12 * np.eye(size))
        change = np.einsum("pij,pj->ip", inverse[active], ratio[is_sound, :, 0] - 1)
        state[:, active] *= 1 + np.clip(change, -0.99, 10.0)
        is_moving = np.abs(change * state[:, active]).max(axis=0) > 1e-8
        active = active[is_moving & (state[model.fished_rows[0], active] > _COLLAPSED / 10)]
        if not len(active):
            break
    state[:, active] = np.nan
    return state, inverse


def _peaks(top: int, height: np.ndarray, *positions: np.ndarray) -> list[Estimate]:
    """Each row's maximum of `height` near column `top`, and its `positions` there, by interpolation."""
    near = slice(max(top - 2, 0), top + 3)
    origin, width = positions[0][:, top, None], np.ptp(positions[0][:, near], axis=1, keepdims=True)
    found = []
    for row, x in enumerate((positions[0][:, near] - origin) / width):
        columns = np.column_stack([values[row, near] for values in (height, *positions)])
        fits = np.polyfit(x, columns, len(x) - 1)
        first, second, at = np.polyder(fits[:, 0]), np.polyder(fits[:, 0], 2), 0.0
        for _ in range(5):
            at = float(np.clip(at - np.polyval(first, at) / np.polyval(second, at), x.min(), x.max()))
        found.append(np.polyval(fits, at))
    return [Estimate.from_steps(column) for column in np.transpose(found)]
