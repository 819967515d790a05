"""The joint negative log-likelihood J of the parameters θ, the yearly deviations and the fishing rates.

Below it are their starting values, which follow the scale of the data, and stand-ins for flat priors.
"""

import math

import numpy as np

from ecocore.core import InputError
from ecocore.core.distributions import Distribution
from ecocore.production.inputs.binding import BoundModel
from ecocore.production.inputs.mass_balance import LINK, from_natural, split_name
from ecocore.production.kernels.chain import Call, Chain, Slots
from ecocore.production.kernels.tape import SHARED, Scalar, Tape, exp, log
from ecocore.production.model.mass_balance.dynamics import Dynamics
from ecocore.production.model.mass_balance.equilibrium import Equilibrium

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
PARTS = ("index", "catch", "process")

# With no prior, an estimated observation error often collapses to 0. These spread one about the set value.
_INDEX_SD_SPREAD, _CATCH_SD_SPREAD = 1.0, 0.5
# Unfished biomass as a multiple of the largest catch: a typical stock, a fast one and a slow one.
_CATCH_MULTIPLES = (12.0, 4.0, 40.0)
_START_SD = 0.15
_BROAD_SD = {"delta": 0.5, "log_PB": 0.5, "log_QB": 0.5, "EE": 0.1}


def _normal(mean: float, sd: float) -> Distribution:
    return Distribution("normal", mean, sd)


def _normal_cost(residual: Scalar, log_sd: Scalar) -> Scalar:
    standard = residual * exp(-log_sd)
    return 0.5 * standard * standard + log_sd + HALF_LOG_TWO_PI


def _parameters(bound: BoundModel) -> dict[str, Distribution | None]:
    """Each entry of θ, with its prior."""
    priors: dict[str, Distribution | None] = {}
    for name in bound.config.estimate:
        kind, group = split_name(name)
        prior = bound.config.priors.get(name)
        if kind == "log_q":
            priors |= {bound.index_parameter(kind, index): prior for index in bound.indices_of(group)}
        elif kind == "log_sigma_index":
            for index in bound.indices_of(group):
                about_setting = _normal(math.log(bound.index_setting(kind, index)), _INDEX_SD_SPREAD)
                priors[bound.index_parameter(kind, index)] = prior or about_setting
        elif kind == "log_sigma_catch":
            priors[name] = prior or _normal(math.log(bound.config.groups[group].catch_sd), _CATCH_SD_SPREAD)
        else:
            priors[name] = prior
    return priors


class Likelihood:
    """J(x) and its derivatives, where x is θ and then, year by year, the deviations and log fishing rates.

    The attributes that end in `_slots` index `chain.slots`, whose first entries are x. The slots of a
    deviation or fishing rate that the model lacks lie beyond x, and hold 0.
    """

    def __init__(self, bound: BoundModel) -> None:
        self.bound, config = bound, bound.config
        self.priors = _parameters(bound)
        self.names = list(self.priors)
        self._prior_mean = np.array([prior.mean if prior else 0.0 for prior in self.priors.values()])
        self._prior_precision = np.array([prior.sd**-2 if prior else 0.0 for prior in self.priors.values()])
        self._prior_constant = sum(math.log(p.sd) + HALF_LOG_TWO_PI for p in self.priors.values() if p)

        years, error_count = len(bound.data.years), len(config.errors)
        self.has_error = np.ones((years, error_count), dtype=bool)
        # A deviation in the first year moves nothing, and cancels from the marginal likelihood.
        self.has_error[0] = config.match_ecostate
        self.has_catch = bound.catch > 0
        present = np.hstack([self.has_error, self.has_catch])

        slots = Slots()
        slots.empty(len(self.names))
        yearly = np.zeros(present.shape, dtype=int)
        yearly[present] = slots.empty(present.sum())
        yearly[~present] = slots.empty(1)
        self.error_slots, self.log_fishing_slots = yearly[:, :error_count], yearly[:, error_count:]

        is_integrated = np.arange(present.shape[1]) < error_count
        self.integrated = yearly[present & (is_integrated | config.integrates_fishing)]
        first_call = np.concatenate([np.zeros(len(self.names), dtype=int), present.nonzero()[0]])
        calls = self._wire(*self._record(), slots)
        self.chain = Chain(calls, slots, self.cost_slots, first_call)

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """J, which is infinite if the trajectory fails, and its gradient."""
        value, gradient = self.chain.evaluate(x)
        theta = x[: len(self.names)]
        gradient[: len(theta)] += self._prior_precision * (theta - self._prior_mean)
        sound = math.isfinite(value) and np.isfinite(gradient).all()
        return value + self.prior_cost(theta) if sound else math.inf, gradient

    def hessian(self) -> np.ndarray:
        """The Hessian at the x last evaluated."""
        hessian = self.chain.hessian()
        hessian[np.diag_indices(len(self.names))] += self._prior_precision
        return hessian

    def prior_cost(self, theta: np.ndarray) -> float:
        return float(0.5 * self._prior_precision @ (theta - self._prior_mean) ** 2 + self._prior_constant)

    def parts(self) -> dict[str, float]:
        """J at the x last evaluated, by its sources."""
        totals = self.chain.slots[self.cost_slots].sum(axis=0).tolist()
        prior = self.prior_cost(self.chain.slots[: len(self.names)])
        return {**dict(zip(PARTS, totals, strict=True)), "prior": prior}

    def _record(self) -> tuple[Tape, Tape]:
        """The tapes of the first year, which also does all that depends on θ alone, and of any later year."""
        config, fished = self.bound.config, self.bound.fished
        first = Tape()
        parameters = dict(zip(self.names, first.inputs("theta", len(self.names)), strict=True))
        dynamics = Dynamics(config, parameters)
        unfished = dynamics.equilibrium.biomass
        state = dynamics.first_state()
        first.outputs("unfished", [unfished[name] for name in config.groups])
        first.outputs("state", state)
        errors = first.inputs("errors", len(config.errors))
        process = _process_cost(dynamics, errors) if config.match_ecostate else 0.0
        first.outputs("cost", [self._index_cost(first, dynamics, state), 0.0, process])

        later = Tape(first)
        errors = later.inputs("errors", len(config.errors))
        log_fishing, has_catch, log_catch = (
            later.inputs(name, len(fished)) for name in ("log_fishing", "has_catch", "log_catch")
        )
        fishing = {name: has_catch[i] * exp(log_fishing[i]) for i, name in enumerate(fished)}
        before = later.inputs("before", len(state))
        state, mean_biomass = dynamics.year(before, fishing, dict(zip(config.errors, errors, strict=True)))
        later.outputs("state", state)
        later.outputs("catch", [fishing[name] * mean_biomass[name] * unfished[name] for name in fished])
        catch_cost = 0.0
        for i, name in enumerate(fished):
            residual = log_catch[i] - log_fishing[i] - log(mean_biomass[name]) - log(unfished[name])
            log_sd = parameters.get(f"log_sigma_catch[{name}]", math.log(config.groups[name].catch_sd))
            catch_cost += has_catch[i] * _normal_cost(residual, log_sd)
        index_cost = self._index_cost(later, dynamics, state)
        later.outputs("cost", [index_cost, catch_cost, _process_cost(dynamics, errors)])
        return first, later

    def _index_cost(self, tape: Tape, dynamics: Dynamics, state: list[Scalar]) -> Scalar:
        bound, parameters = self.bound, dynamics.parameters
        log_biomass = {
            name: log(relative) + log(dynamics.equilibrium.biomass[name])
            for name, relative in zip(bound.config.groups, state, strict=False)
        }
        indices = bound.data.index_taxon
        has_index, log_index = tape.inputs("has_index", len(indices)), tape.inputs("log_index", len(indices))
        # This adds nothing, but it is NaN if any biomass is negative, also one that no index follows.
        cost = tape.inputs("zero", 1)[0] * sum(log_biomass.values())
        for i, (index, group) in enumerate(indices.items()):
            log_q, log_sd = (
                parameters.get(bound.index_parameter(kind, index), math.log(bound.index_setting(kind, index)))
                for kind in ("log_q", "log_sigma_index")
            )
            cost += has_index[i] * _normal_cost(log_index[i] - log_q - log_biomass[group], log_sd)
        return cost

    def _wire(self, first: Tape, later: Tape, slots: Slots) -> list[Call]:
        bound, years = self.bound, len(self.bound.data.years)
        index = bound.data.index.to_numpy()
        self.state_slots = slots.empty(years, len(first.ports["state"]))
        self.catch_slots = slots.empty(years, len(bound.fished))
        self.cost_slots = slots.empty(years, len(PARTS))
        self.unfished_slots = slots.empty(len(bound.config.groups))
        yearly = {
            "errors": self.error_slots,
            "log_fishing": self.log_fishing_slots,
            "before": np.roll(self.state_slots, 1, axis=0),
            "state": self.state_slots,
            "catch": self.catch_slots,
            "cost": self.cost_slots,
            "has_catch": slots.holding(self.has_catch.astype(float)),
            "log_catch": slots.holding(np.log(np.where(self.has_catch, bound.catch, 1.0))),
            "has_index": slots.holding(np.isfinite(index).astype(float)),
            "log_index": slots.holding(np.log(np.nan_to_num(index, nan=1.0))),
        }
        constant = {
            "theta": np.arange(len(self.names)),
            "unfished": self.unfished_slots,
            "zero": slots.empty(1),
            SHARED: slots.empty(len(first.ports[SHARED])),
        }
        return [
            (later if year else first, constant | {name: rows[year] for name, rows in yearly.items()})
            for year in range(years)
        ]


def _process_cost(dynamics: Dynamics, errors: list[Scalar]) -> Scalar:
    return sum(_normal_cost(error, log(sd)) for error, sd in zip(errors, dynamics.error_sds, strict=True))


def dynamic_starts(bound: BoundModel) -> list[dict[str, float]]:
    """Values for the parameters that move biomass, likeliest first. They differ in the overall scale."""
    config = bound.config
    values = {name: _configured(bound, name) for name in config.dynamic_parameters}
    values |= {name: prior.mean for name, prior in config.priors.items() if name in values}
    scales = [name for name in values if name.startswith("log_B[")]
    unfished = Equilibrium(config, values).biomass
    for name, biomass in unfished.items():
        if not biomass > 0:
            raise InputError(f"the balance gives '{name}' a biomass of {biomass:.3g}", file=config.name)
    if not scales or not bound.fished:
        return [values]
    largest_catch = dict(zip(bound.fished, bound.catch.max(axis=0), strict=True))
    multiple = min(unfished[name] / catch for name, catch in largest_catch.items())
    shifts = [math.log(wanted / multiple) for wanted in _CATCH_MULTIPLES]
    if all(name in config.priors or _known_scale(bound, split_name(name)[1]) for name in scales):
        shifts.insert(0, 0.0)
    return [values | {name: values[name] + shift for name in scales} for shift in shifts]


def broad_priors(bound: BoundModel) -> dict[str, Distribution]:
    """A prior for each parameter that moves biomass: its own, or a broad one about its starting value."""
    return {
        name: bound.config.priors.get(name) or _normal(value, _BROAD_SD.get(split_name(name)[0], 1.0))
        for name, value in dynamic_starts(bound)[0].items()
    }


def starting_points(likelihood: Likelihood) -> list[np.ndarray]:
    """Whole vectors x, in which q, δ and F suit each of the `dynamic_starts`."""
    return [_completed(likelihood, values) for values in dynamic_starts(likelihood.bound)]


def _known_scale(bound: BoundModel, group: str) -> float | None:
    """A group's biomass as configured, or else as shown by an index of known catchability."""
    indices = bound.indices_of(group)
    if bound.config.groups[group].B is None and indices and f"log_q[{group}]" not in bound.config.estimate:
        return float(bound.data.index[indices[0]].max()) / bound.index_setting("log_q", indices[0])
    return bound.config.groups[group].B


def _configured(bound: BoundModel, name: str) -> float:
    config = bound.config
    kind, subject = split_name(name)
    if name in config.error_sds:
        return math.log(config.error_sds[name] or _START_SD)
    if kind == "log_B":
        return math.log(_known_scale(bound, subject) or 1.0)
    prey, _, predator = subject.rpartition(LINK)
    group = config.groups[predator]
    if kind == "xi":
        return from_natural(kind, group.setting("vulnerability", prey or predator))
    return group.delta if kind == "delta" else from_natural(kind, getattr(group, kind.removeprefix("log_")))


def _completed(likelihood: Likelihood, values: dict[str, float]) -> np.ndarray:
    bound, values = likelihood.bound, dict(values)
    config, years = bound.config, np.arange(len(bound.data.years))
    unfished = Equilibrium(config, values).biomass
    depletion = {}
    for index, group in bound.data.index_taxon.items():
        observed = bound.data.index[index].to_numpy()
        seen = np.isfinite(observed)
        level = np.quantile(observed[seen], 0.85)
        values[bound.index_parameter("log_q", index)] = math.log(level / unfished[group])
        log_sd = math.log(bound.index_setting("log_sigma_index", index))
        values[bound.index_parameter("log_sigma_index", index)] = log_sd
        depletion[group] = np.interp(years, years[seen], observed[seen] / level)
    x = np.zeros(likelihood.chain.size)
    for i, group in enumerate(bound.fished):
        values[f"log_sigma_catch[{group}]"] = math.log(config.groups[group].catch_sd)
        rate = bound.catch[:, i] / (unfished[group] * depletion.get(group, 1.0))
        fished = likelihood.has_catch[:, i]
        x[likelihood.log_fishing_slots[fished, i]] = np.log(np.minimum(rate[fished], 1.0))
    x[: len(likelihood.names)] = [values[name] for name in likelihood.names]
    return x
