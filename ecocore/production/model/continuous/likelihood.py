"""The joint negative log-likelihood J of the continuous-time model (Pedersen and Berg 2017).

The states are b = ln B and f = ln F, at steps of h = 1/16 year:

    b[i+1] ~ N(b[i] + h (r (1 − (B/K)^(n−1)) / (n − 1) − F − σ_B²/2),  h σ_B²)
    f[i+1] ~ N(f[i],  h σ_F²)
    ln C   ~ N(ln Σ h F B,  σ_C²),  over the steps of its period
    ln I   ~ N(ln q + b,  σ_I²)

With b and f interleaved in one vector z, each term has only nearby states, so the Hessian in z is banded.
θ and z may have a leading axis, and may be complex: a tiny imaginary step then gives exact derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from ecocore.production.inputs.continuous import ContinuousConfig
from ecocore.production.model.continuous.observations import STEPS, Observations, Periods

STEP = 1 / STEPS
# SPiCT's priors, as the mean and sd of a logarithm: of the first B/K and F, and of a ratio of two errors.
_FIRST_STATE = math.log(0.8), 10.0
_RATIO_SD = 2.0
# The formulas are 0/0 at Fox's n = 1, so it is taken as this little more.
_NEAR_FOX = 1e-7


class Parameters(NamedTuple):
    """The logarithm of each. The last axis has one entry, or one for each index."""

    m: np.ndarray
    k: np.ndarray
    process: np.ndarray
    fishing: np.ndarray
    catch: np.ndarray
    q: np.ndarray
    observation: np.ndarray
    shape: np.ndarray

    @property
    def peak(self) -> np.ndarray:
        """ln(B_MSY / K)."""
        return -self.shape / np.expm1(self.shape)

    @property
    def r(self) -> np.ndarray:
        """From F_MSY = r / n = m / B_MSY."""
        return self.m - self.k - self.peak + self.shape


class Curvature(NamedTuple):
    """Σ weight · vector vectorᵀ, a part of the Hessian. Each row of `at` has one vector's states."""

    at: np.ndarray
    vector: np.ndarray
    weight: np.ndarray


class Errors(NamedTuple):
    """Normal errors of one kind, each with its `gradient` in the states that its row of `at` lists.

    `second` is Σ error / sd² · (the error's own Hessian), which Gauss and Newton's method leaves out.
    """

    at: np.ndarray
    error: np.ndarray
    sd: np.ndarray
    gradient: np.ndarray
    second: tuple[Curvature, ...] = ()

    @property
    def first(self) -> Curvature:
        return Curvature(self.at, self.gradient, 1 / (self.sd * self.sd))


class Terms(NamedTuple):
    """All of J. `priors` are standardised, and are on θ alone."""

    growth: Errors
    walk: Errors
    first_states: Errors
    surveys: Errors
    catches: list[Errors]
    priors: np.ndarray

    @property
    def errors(self) -> list[Errors]:
        return [self.growth, self.walk, self.first_states, self.surveys, *self.catches]

    def curvatures(self, *, exact: bool = True) -> list[Curvature]:
        return [part for each in self.errors for part in (each.first, *each.second * exact)]


class Likelihood:
    def __init__(self, observations: Observations, config: ContinuousConfig) -> None:
        self.observations, self.config = observations, config
        self.indices = observations.stock.index.columns.tolist()
        by_index = {"q": self.indices, "observation": self.indices, "shape": [""] * (config.shape == "free")}
        # The kind of each entry of θ, and its index if it has one.
        self.entries = [(kind, of) for kind in Parameters._fields for of in by_index.get(kind, [""])]
        self.kinds = np.array([kind for kind, _ in self.entries])
        steps = len(observations.season)
        self.size = 2 * (steps + 1)
        self.bandwidth = max(2 * periods.steps.shape[1] for periods in observations.catches)
        self._b = 2 * np.arange(steps)[:, None]
        self._priors = {name: (math.log(each.centre), each.sd) for name, each in config.priors.items()}
        self._first_mean, self._first_sd = np.transpose(
            [self._priors.pop("depletion", _FIRST_STATE), _FIRST_STATE]
        )
        # The sum of the constants in the priors on θ.
        self._prior_constant = 0.0
        for mean, sd in self._prior_rows(self.parameters(np.ones(len(self.kinds)))):
            self._prior_constant += mean.size * math.log(sd * math.sqrt(2 * math.pi))

    def parameters(self, theta: np.ndarray) -> Parameters:
        logs = {kind: theta[..., self.kinds == kind] for kind in Parameters._fields}
        shape = logs["shape"]
        if fixed := self.config._fixed_shape:
            shape = np.full_like(logs["k"], math.log(fixed))
        return Parameters(**logs | {"shape": shape + 2 * _NEAR_FOX * (np.abs(shape) < _NEAR_FOX)})

    def terms(self, theta: np.ndarray, z: np.ndarray) -> Terms:
        logs, b, f = self.parameters(theta), z[..., ::2], z[..., 1::2]
        fishing = self.observations.season * np.exp(f[..., :-1])
        taken = STEP * fishing * np.exp(b[..., :-1])
        walk_sd = np.exp(logs.fishing) * math.sqrt(STEP)
        first_error = z[..., :2] - self._first_mean - logs.k * [1, 0]
        rows = [error / sd for error, sd in self._prior_rows(logs)]
        return Terms(
            self._growth(logs, b, fishing),
            Errors(self._b + np.array([1, 3]), np.diff(f), walk_sd, np.array([-1.0, 1.0])),
            Errors(np.array([[0], [1]]), first_error, self._first_sd, np.ones(1)),
            self._surveys(logs, b),
            [_catches(periods, taken, np.exp(logs.catch)) for periods in self.observations.catches],
            np.concatenate([logs.k[..., :0], *rows], axis=-1),
        )

    def joint(self, terms: Terms) -> np.ndarray:
        total = (terms.priors**2).sum(axis=-1) / 2 + self._prior_constant
        for each in terms.errors:
            constant = np.log(each.sd * math.sqrt(2 * math.pi))
            total = total + ((each.error / each.sd) ** 2 / 2 + constant).sum(axis=-1)
        return total

    def _growth(self, logs: Parameters, b: np.ndarray, fishing: np.ndarray) -> Errors:
        r, power, variance = np.exp(logs.r), np.expm1(logs.shape), STEP * np.exp(2 * logs.process)
        crowding = np.expm1(power * (b[..., :-1] - logs.k))
        restraint, lost = STEP * r * (1 + crowding), STEP * fishing
        error = np.diff(b) + STEP * r / power * crowding + lost + variance / 2
        gradient = np.stack(np.broadcast_arrays(restraint - 1, lost, 1.0), axis=-1)
        pull = error / variance
        second = (
            Curvature(self._b, np.ones(1), pull * power * restraint),
            Curvature(self._b + 1, np.ones(1), pull * lost),
        )
        return Errors(self._b + np.arange(3), error, np.sqrt(variance), gradient, second)

    def _surveys(self, logs: Parameters, b: np.ndarray) -> Errors:
        step, series, log_value, factor, se = self.observations.surveys
        sd = np.sqrt((factor * np.exp(logs.observation)[..., series]) ** 2 + se**2)
        return Errors(2 * step[:, None], logs.q[..., series] + b[..., step] - log_value, sd, np.ones(1))

    def _prior_rows(self, logs: Parameters) -> list[tuple[np.ndarray, float]]:
        """Each prior's distance from its mean, and its sd."""
        rows = [(getattr(logs, name) - mean, sd) for name, (mean, sd) in self._priors.items()]
        for seen, unseen in (("observation", "process"), ("catch", "fishing")):
            if not {seen, unseen} <= self._priors.keys():
                rows.append((getattr(logs, seen) - getattr(logs, unseen), _RATIO_SD))
        return rows


def _catches(periods: Periods, taken: np.ndarray, sd: np.ndarray) -> Errors:
    """With w the steps' shares of a catch, its log has gradient w and Hessian diag(w) − w wᵀ in b + f."""
    by_step = taken[..., periods.steps]
    total = by_step.sum(axis=-1)
    error, shares = np.log(total) - periods.log_catch, by_step / total[..., None]
    pairs, pull = 2 * periods.steps[..., None] + np.arange(2), error / (sd * sd)
    at, gradient = pairs.reshape(len(pairs), -1), shares.repeat(2, axis=-1)
    each_step = (pull[..., None] * shares).reshape(*pull.shape[:-1], -1)
    second = Curvature(at, gradient, -pull), Curvature(pairs.reshape(-1, 2), np.ones(2), each_step)
    return Errors(at, error, sd, gradient, second)
