"""The model run forward for many draws at once: from its priors, and from a fit."""

import json
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.production.inputs.binding import check_memory
from ecocore.production.inputs.data import ProductionData
from ecocore.production.inputs.mass_balance import MassBalanceConfig
from ecocore.production.kernels.tape import SHARED, BatchFunction, Tape
from ecocore.production.model.future import HIGHEST_FISHING, Future
from ecocore.production.model.mass_balance.dynamics import Dynamics
from ecocore.production.model.mass_balance.starts import bind_to_scale, broad_priors

_CATCH_ROUNDS = 20
# Catches are observed with errors of about 10%, so a draw from the prior need not hit them exactly.
_PRIOR_TOLERANCE = 0.02
_VANISHED = 1e-100


class Forward:
    """One year of a complete configuration. Every array has a column per draw."""

    def __init__(self, config: MassBalanceConfig, fished: Sequence[str]) -> None:
        self.config = config
        self.fished_rows = [list(config.groups).index(name) for name in fished]
        setup, names = Tape(), config.dynamic_parameters
        dynamics = Dynamics(config, dict(zip(names, setup.inputs("theta", len(names)), strict=True)))
        unfished, first_state = dynamics.equilibrium.biomass, dynamics.first_state()
        setup.outputs("unfished", [unfished[name] for name in config.groups])
        setup.outputs("state", first_state)
        setup.outputs("error_sd", dynamics.error_sds)

        year = Tape(setup)
        fishing = dict(zip(fished, year.inputs("fishing", len(fished)), strict=True))
        errors = dict(zip(config.errors, year.inputs("errors", len(config.errors)), strict=True))
        state, mean_biomass = dynamics.year(year.inputs("before", len(first_state)), fishing, errors)
        year.outputs("state", state)
        year.outputs("catch", [fishing[name] * mean_biomass[name] * unfished[name] for name in fished])
        self._setup, self._year = BatchFunction(setup), BatchFunction(year)
        is_own = [error == f"log_tau[{name}]" for name in fished for error in config.errors]
        self.own_error = np.reshape(is_own, (len(fished), len(config.errors))).astype(float)

    def setup(self, theta: np.ndarray) -> list[np.ndarray]:
        """From the dynamic parameters: the rates for `year`, B̄, the first state and the errors' sds."""
        return self._setup(theta.shape[1], [SHARED, "unfished", "state", "error_sd"], theta=theta)

    def year(
        self, rates: np.ndarray, state: np.ndarray, fishing: ArrayLike, errors: ArrayLike = 0.0
    ) -> list[np.ndarray]:
        """The next state and the catches."""
        inputs = {SHARED: rates, "before": state, "fishing": fishing, "errors": errors}
        after, catch = self._year(state.shape[1], ["state", "catch"], **inputs)
        # A group that has all but vanished must not underflow to 0, since the age step divides by it.
        return [np.maximum(after, _VANISHED, out=after, where=after >= 0), catch]


class _Run:
    """Draws of a model on their way through the years, from their dynamic parameters `theta`."""

    def __init__(self, model: Forward, theta: np.ndarray) -> None:
        self._model = model
        self._rates, self.unfished, self.state, self._error_sd = model.setup(theta)

    @property
    def relative_biomass(self) -> np.ndarray:
        return self.state[: len(self.unfished)]

    def advance(
        self, wanted: np.ndarray, fishing: ArrayLike, random: np.random.Generator, tolerance: float
    ) -> list[np.ndarray]:
        """Go on a year, with fresh errors. Returns the catches and the rates, none above `HIGHEST_FISHING`.

        The rates are those that take the `wanted` catches, and `fishing` where those are NaN.
        """
        model, rates, state = self._model, self._rates, self.state
        errors = self._error_sd * random.standard_normal(self._error_sd.shape)
        # The first guess is right if process error is the only other change.
        available = state[model.fished_rows] * self.unfished[model.fished_rows]
        guess = _rate_removing(wanted / available * np.exp(-0.5 * model.own_error @ errors))
        fishing = np.where(np.isnan(wanted), fishing, guess)
        self.state, catch = model.year(rates, state, fishing, errors)
        for _ in range(_CATCH_ROUNDS):
            is_exhausted = (fishing >= HIGHEST_FISHING) & (catch < wanted)
            is_off = (np.abs(catch - wanted) > tolerance * wanted) & ~is_exhausted & (fishing > 0)
            redo = is_off.any(axis=0).nonzero()[0]
            if not len(redo):
                break
            # The catch is close to proportional to the share of the stock that fishing removes.
            fishing[is_off] = _rate_removing(-np.expm1(-fishing[is_off]) * (wanted[is_off] / catch[is_off]))
            again = (each[:, redo] for each in (rates, state, fishing, errors))
            self.state[:, redo], catch[:, redo] = model.year(*again)
        return [catch, fishing]


def _rate_removing(share: np.ndarray) -> np.ndarray:
    """The fishing rate that would alone remove this share of a stock in a year, up to `HIGHEST_FISHING`."""
    return np.minimum(-np.log1p(-np.clip(share, 0.0, 0.999)), HIGHEST_FISHING)


def forward_model(config: MassBalanceConfig, fished: Sequence[str]) -> Forward:
    """A `Forward`, recorded once for all priors."""
    return _recorded(json.dumps(replace(config, priors={}).to_record()), tuple(fished))


@lru_cache(maxsize=16)
def _recorded(record: str, fished: tuple[str, ...]) -> Forward:
    return Forward(MassBalanceConfig.from_record(json.loads(record)), fished)


def _is_sound(state: np.ndarray) -> np.ndarray:
    return np.asarray(((state > 0) & (state < np.inf)).all(axis=0))


@np.errstate(all="ignore")
def prior_predictive_mass_balance(
    data: ProductionData, config: MassBalanceConfig, draws: int, seed: int
) -> xr.Dataset:
    """The target's biomass under the observed catches, with the parameters drawn from `broad_priors`."""
    bound = bind_to_scale(config, data)
    check_memory(config, draws)
    priors, random = broad_priors(bound).values(), np.random.default_rng(seed)
    theta = np.reshape([prior.at(random.standard_normal(draws)) for prior in priors], (len(priors), draws))
    run = _Run(forward_model(bound.config, bound.fished), theta)
    target = list(config.groups).index(config.target)
    possible, capacity = _is_sound(run.unfished), run.unfished[target]
    biomass = [np.where(possible, run.state[target] * capacity, 0.0)]
    for catch in bound.catch[1:]:
        wanted = catch[:, None] * possible
        taken, _ = run.advance(wanted, 0.0, random, _PRIOR_TOLERANCE)
        possible &= _is_sound(run.relative_biomass) & (taken >= (1 - _PRIOR_TOLERANCE) * wanted).all(axis=0)
        biomass.append(np.where(possible, run.state[target] * capacity, 0.0))
    variables = {
        "biomass_draws": (("draw", "year"), np.transpose(biomass)),
        "impossible": ("draw", ~possible),
        "K": ("draw", capacity),
    }
    return xr.Dataset(variables, coords={"year": list(bound.data.years)}, attrs=bound.attrs)


class MassBalanceFuture(Future):
    """Other groups keep their last year's fishing rate. A draw that breaks down is zero from then on."""

    @np.errstate(all="ignore")
    def __init__(self, fit: xr.Dataset, seed: int) -> None:
        config = MassBalanceConfig.from_record(json.loads(fit.attrs["config"]))
        groups, last_fishing = list(config.groups), fit["fishing_draws"].isel(year=-1).to_numpy().T
        fished = [name for i, name in enumerate(groups) if name == config.target or last_fishing[i].any()]
        model = forward_model(config, fished)
        theta = fit["parameter_draws"].sel(parameter=config.dynamic_parameters).to_numpy().T
        self._run, self.random = _Run(model, theta), np.random.default_rng(seed)
        self._run.state = fit["last_state_draws"].to_numpy().T
        self._rows, self._effort = model.fished_rows, last_fishing[model.fished_rows]
        self.target, self.biomass = (
            groups.index(config.target),
            self._run.relative_biomass * self._run.unfished,
        )
        self._is_sound = np.ones(fit.sizes["draw"], dtype=bool)

    @np.errstate(all="ignore")
    def advance(self, catch: ArrayLike | None, fishing: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        run = self._run = copy(self._run)
        wanted, effort, own = (
            np.full(self._effort.shape, np.nan),
            self._effort.copy(),
            self._rows.index(self.target),
        )
        wanted[own], effort[own] = catch, fishing  # None becomes NaN
        catches, effort = run.advance(wanted, effort, self.random, tolerance=1e-4)
        is_sound = self._is_sound = self._is_sound & _is_sound(run.relative_biomass)
        self.biomass = np.where(is_sound, run.relative_biomass * run.unfished, 0.0)
        self.broken_draws = int((~is_sound).sum())
        taken, rate = np.zeros((2, *self.biomass.shape))
        taken[self._rows] = np.where(is_sound, catches, 0.0)
        rate[self._rows] = np.nan_to_num(effort, nan=HIGHEST_FISHING)
        return taken, rate
