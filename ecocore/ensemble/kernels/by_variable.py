"""The posterior of one variable's variances and AR coefficients, with all of its series integrated out.

Given the other variables' series and the correlations, each term's series for this variable is a scalar
autoregression, driven by its regression on the other variables' steps. The filter handles the undriven part.
The position holds a log variance and atanh of an AR coefficient for each term after the truth.
"""

from typing import NamedTuple

import numpy as np

from ecocore.ensemble.kernels.by_term import Laws
from ecocore.ensemble.kernels.covariances import (
    COVARIANCE,
    LEAST_SD,
    SD,
    ar_prior,
    tanh_and_sech,
    variance_prior,
)
from ecocore.ensemble.kernels.kalman import Design, Filter, System, differentiate, run_filter
from ecocore.ensemble.kernels.leapfrog import (
    POSITION,
    PROPOSAL,
    PROPOSAL_GRADIENT,
    Trajectory,
    advance,
    begin,
)
from ecocore.numerics.compiled import kernel
from ecocore.numerics.elementary import exp, invert
from ecocore.numerics.lanes import every, lane_zeros, lanes


class Given(NamedTuple):
    """What the other variables say about each term's series, per unit of its step's standard deviation."""

    drive: np.ndarray  # (terms, years, lanes): the expected step, from the second year
    unexplained: np.ndarray  # (terms, lanes): the variance of the step about that
    precision: np.ndarray  # (terms, d, d, lanes): of the other variables' first year
    values: np.ndarray  # (rows, lanes): less everything but this variable's series
    driven: np.ndarray  # (years, terms, lanes): the part of the series that the drive accounts for
    driven_slope: np.ndarray  # (years, terms, lanes)
    start_slopes: np.ndarray  # (terms, 2, lanes): of the first year's mean and variance, with respect to r
    scratch: np.ndarray  # (2, d, d, lanes)


def new_given(terms: int, years: int, d: int, rows: int) -> Given:
    shapes = [(terms, years), (terms,), (terms, d, d), (rows,), (years, terms), (years, terms), (terms, 2)]
    return Given(*(lane_zeros(*shape) for shape in [*shapes, (2, d, d)]))


class Target(NamedTuple):
    design: Design
    system: System
    filter: Filter
    slope: System
    given: Given


@kernel
def condition(laws: Laws, series: np.ndarray, i: int, system: System, given: Given) -> None:
    """Fill in `given` for variable i, and the whole law of its truth, which this move leaves alone."""
    x, ar, drive, work = lanes(series), lanes(laws.system.ar), lanes(given.drive), lanes(given.scratch)
    inverse, years, d = work[0], x.shape[1], x.shape[2]
    for b in range(len(x)):
        sd = lanes(laws.parts.vectors)[b, SD, i]
        invert(lanes(laws.system.step)[b], inverse, work[1])
        lanes(given.unexplained)[b] = 1.0 / (inverse[i, i] * sd * sd)
        for t in range(years):
            drive[b, t] = every(0.0)
        for j in range(d):
            weight = -inverse[i, j] / (inverse[i, i] * sd)
            for t in range(1, years if j != i else 0):
                drive[b, t] += weight * (x[b, t, j] - ar[b * d + j] * x[b, t - 1, j])
        invert(lanes(laws.system.start)[b], inverse, work[1])
        variance = 1.0 / inverse[i, i]
        for j in range(d):
            for k in range(d):
                lanes(given.precision)[b, j, k] = inverse[j, k] - inverse[j, i] * inverse[k, i] * variance
        if b == 0:
            mean = lanes(laws.system.mean)[i]
            for j in range(d):
                if j != i:
                    mean -= inverse[i, j] * variance * (x[0, 0, j] - lanes(laws.system.mean)[j])
            for t in range(years):
                mean += sd * drive[0, t]
                lanes(given.driven)[t, 0] = mean
            lanes(system.ar)[0], lanes(system.start)[0, 0, 0] = every(1.0), variance
            lanes(system.step)[0, 0, 0] = sd * sd * lanes(given.unexplained)[0]


@kernel
def condition_levels(
    covariance: np.ndarray,
    levels: np.ndarray,
    i: int,
    means: np.ndarray,
    variances: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """The prior of a change to each member's constant for variable i, given its other constants."""
    inverse = lanes(scratch)[0]
    invert(lanes(covariance), inverse, lanes(scratch)[1])
    for member in range(len(levels)):
        pull = every(0.0)
        for j in range(len(inverse)):
            pull -= inverse[i, j] * lanes(levels)[member, j]
        lanes(means)[member], lanes(variances)[member] = pull / inverse[i, i], 1.0 / inverse[i, i]


@kernel
def _set_system(position: np.ndarray, laws: Laws, series: np.ndarray, i: int, target: Target) -> None:
    design, system, given = target.design, target.system, target.given
    driven, work, d = lanes(given.driven), lanes(given.scratch), series.shape[2]
    cross, cross_slope = work[0, 0], work[1, 0]
    for b in range(1, len(series)):
        sd = exp(0.5 * lanes(position)[2 * b - 2]) + lanes(laws.parts.vectors)[b, LEAST_SD, i]
        r = tanh_and_sech(lanes(position)[2 * b - 1])[0]
        for j in range(d):
            other = lanes(laws.system.ar)[b * d + j]
            step = lanes(laws.parts.matrices)[b, COVARIANCE, i, j] / lanes(laws.parts.vectors)[b, SD, i]
            damping = every(0.0) if j == i else 1.0 / (1.0 - r * other)
            cross[j], cross_slope[j] = step * damping, step * damping * damping * other
        variance = 1.0 / (1.0 - r * r)
        mean, mean_slope, variance_slope = every(0.0), every(0.0), 2.0 * r * variance * variance
        for j in range(d):
            of_cross, of_first = every(0.0), every(0.0)
            for k in range(d):
                of_cross += lanes(given.precision)[b, j, k] * cross[k]
                of_first += lanes(given.precision)[b, j, k] * lanes(series)[b, 0, k]
            mean += cross[j] * of_first
            mean_slope += cross_slope[j] * of_first
            variance -= cross[j] * of_cross
            variance_slope -= 2.0 * cross_slope[j] * of_cross
        lanes(system.ar)[b], lanes(system.start)[b, 0, 0] = r, sd * sd * variance
        lanes(system.step)[b, 0, 0] = sd * sd * lanes(given.unexplained)[b]
        lanes(given.start_slopes)[b, 0] = sd * mean_slope
        lanes(given.start_slopes)[b, 1] = sd * sd * variance_slope
        for t in range(len(driven)):
            mean = r * mean + lanes(given.drive)[b, t] if t else mean
            driven[t, b] = sd * mean
    for t in range(len(driven)):
        for row in range(design.first_row[t], design.first_row[t + 1]):
            rest = lanes(given.values)[row]
            for term in range(design.first_term[row], design.first_term[row + 1]):
                rest -= design.weight[term] * driven[t, design.state[term]]
            lanes(system.values)[row] = rest


@kernel
def move(target: Target, laws: Laws, series: np.ndarray, i: int, path: Trajectory, steps: int) -> None:
    """One Hamiltonian move, after `condition`. Leaves the target's system at the new position."""
    design, system, kept, slope, given = target
    position, gradient = lanes(path.vectors)[PROPOSAL], lanes(path.vectors)[PROPOSAL_GRADIENT]
    driven, of_driven, priors = lanes(given.driven), lanes(given.driven_slope), lanes(laws.parts.priors)
    begin(path)
    for step in range(steps + 1):
        _set_system(path.vectors[PROPOSAL], laws, series, i, target)
        density = run_filter(design, system, kept)
        differentiate(design, system, kept, slope, kept.mean[:0])
        for t in range(len(driven)):
            for b in range(len(series)):
                of_driven[t, b] = every(0.0)
            for row in range(design.first_row[t], design.first_row[t + 1]):
                for term in range(design.first_term[row], design.first_term[row + 1]):
                    of_driven[t, design.state[term]] -= design.weight[term] * lanes(slope.values)[row]
        for b in range(1, len(series)):
            r, of_start = lanes(system.ar)[b], lanes(slope.start)[b, 0, 0]
            of_log_variance = of_start * lanes(system.start)[b, 0, 0]
            of_log_variance += lanes(slope.step)[b, 0, 0] * lanes(system.step)[b, 0, 0]
            of_r, carried = lanes(slope.ar)[b] + of_start * lanes(given.start_slopes)[b, 1], every(0.0)
            for t in range(len(driven) - 1, -1, -1):
                of_log_variance += 0.5 * of_driven[t, b] * driven[t, b]
                carried = r * carried + of_driven[t, b]
                of_r += carried * (driven[t - 1, b] if t else lanes(given.start_slopes)[b, 0])
            family = laws.parts.families[b, 0]
            value, change = variance_prior(family, position[2 * b - 2], priors[b, 0, i], priors[b, 1, i])
            ar_value, ar_change = ar_prior(r, priors[b, 2, i], priors[b, 3, i])
            density += value + ar_value
            gradient[2 * b - 2] = of_log_variance + change
            gradient[2 * b - 1] = of_r * (1.0 - r * r) + ar_change
        advance(path, density, step, steps)
    _set_system(path.vectors[POSITION], laws, series, i, target)
