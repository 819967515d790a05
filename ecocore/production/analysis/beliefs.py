"""The priors of any kind of model as 90% ranges, which is how a room can state them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ecocore.core.distributions import Distribution
from ecocore.production.inputs.classic import ClassicConfig
from ecocore.production.inputs.configs import DEFAULT_MODEL, Config, configuration
from ecocore.production.inputs.continuous import CONTINUOUS, ContinuousConfig
from ecocore.production.inputs.data import TARGET, ProductionData
from ecocore.production.inputs.mass_balance import MassBalanceConfig, split_name, to_natural
from ecocore.production.model.continuous.observations import Observations
from ecocore.production.model.mass_balance.starts import bind_to_scale, broad_priors

_SHARE = 0.9
_NARROWEST_SD = 0.01
_OF_THE_EXAMPLE = {
    DEFAULT_MODEL: {
        f"log_B[{TARGET}]": (4.2e5, 1e6),
        f"log_PB[{TARGET}]": (0.3, 0.6),
        f"xi[{TARGET}]": (0.3, 1),
        f"log_tau[{TARGET}]": (0.04, 0.1),
        f"delta[{TARGET}]": (0.8, 1.1),
    },
    CONTINUOUS: {
        "k": (4.2e5, 1e6),
        "r": (0.2, 0.5),
        "depletion": (0.8, 1.1),
        "shape": (0.8, 2.5),
        "process": (0.04, 0.1),
        "observation": (0.07, 0.5),
        "catch": (0.02, 0.2),
        "fishing": (0.08, 0.6),
    },
}

_CLASSIC = {
    "k": "Unfished biomass, K",
    "r": "Growth rate a year, r",
    "depletion": "First year's share of K",
    "shape": "Shape of the yield curve, m",
    "process": "Yearly surprise in growth",
    "observation": "Error in the index",
}
_CONTINUOUS = _CLASSIC | {
    "shape": "Shape of the yield curve, n",
    "catch": "Error in the catch",
    "fishing": "Yearly change in fishing",
}
_MASS_BALANCE = {
    "log_B": "Unfished biomass",
    "log_PB": "Turnover a year, P/B",
    "log_QB": "Consumption a year, Q/B",
    "EE": "Share eaten, EE",
    "xi": "Vulnerability, X",
    "delta": "First year's share of unfished",
    "log_tau": "Yearly surprise in growth",
    "log_sigma_consumption": "Yearly surprise in feeding",
    "log_sigma_recruitment": "Yearly surprise in recruits",
    "log_q": "Catchability, q",
    "log_sigma_index": "Error in the index",
    "log_sigma_catch": "Error in the catch",
}
# The estimates of a one-stock model, and the reference points of any.
_ESTIMATES = {
    **{name: _CLASSIC[name] for name in ("r", "shape", "depletion")},
    "K": _CLASSIC["k"],
    "process_sd": _CLASSIC["process"],
    "observation_sd": _CLASSIC["observation"],
    "n": _CONTINUOUS["shape"],
    "catch_sd": _CONTINUOUS["catch"],
    "fishing_sd": _CONTINUOUS["fishing"],
    "q": _MASS_BALANCE["log_q"],
    "MSY": "Maximum sustainable yield, MSY",
    "B_MSY": "Biomass at MSY",
    "F_MSY": "Fishing rate at MSY",
    "MSY_deterministic": "MSY, were there no surprises in growth",
    "B_MSY_deterministic": "Biomass at that MSY",
    "F_MSY_deterministic": "Fishing rate at that MSY",
    "B_over_B_MSY": "Last biomass, B / BMSY",
    "F_over_F_MSY": "Last fishing rate, F / FMSY",
    "one_year_peak": "Most growth in one unfished year (not a steady yield)",
    "one_year_peak_biomass": "Biomass that gives that growth",
}


@dataclass(frozen=True)
class Belief:
    """The 5% and 95% points of one prior, on the scale of estimation."""

    name: str
    label: str
    low: float
    high: float

    @property
    def moves_biomass(self) -> bool:
        return self.name not in ("observation", "catch", "fishing")

    def natural(self, value: float) -> float:
        return to_natural(split_name(self.name)[0], value)


def beliefs(data: ProductionData, config: Config) -> list[Belief]:
    """The priors that the fit uses. Raises InputError if the model does not suit the data."""
    if isinstance(config, ClassicConfig):
        priors = config.resolved(data).priors
        return [_lognormal_belief(name, _CLASSIC[name], priors[name]) for name in prior_names(config)]
    if isinstance(config, ContinuousConfig):
        Observations.of(data, config)
        priors = config._resolved(data).priors
        return [
            _lognormal_belief(name, words, priors[name])
            for name, words in _CONTINUOUS.items()
            if name in priors
        ]
    priors = bind_to_scale(config, data).config.priors
    names = [name for name in config.estimate if name in priors]
    return [Belief(name, _label(config, name), *priors[name].interval(_SHARE)) for name in names]


def prior_names(config: ClassicConfig | ContinuousConfig) -> list[str]:
    """The priors that a model of one stock can have."""
    is_classic = isinstance(config, ClassicConfig)
    has_shape = config.model == "pella_tomlinson" or getattr(config, "shape", "") == "free"
    return [name for name in (_CLASSIC if is_classic else _CONTINUOUS) if name != "shape" or has_shape]


def _lognormal_belief(name: str, label: str, prior: Distribution) -> Belief:
    low, high = map(math.log, prior.interval(_SHARE))
    return Belief(name, label, low, high)


def flat_parameters(data: ProductionData, config: Config) -> list[Belief]:
    """Each parameter that lacks a prior and may need one, with a broad one that it could be given."""
    if isinstance(config, ClassicConfig):
        return []
    if isinstance(config, ContinuousConfig):
        own = config._resolved(data).priors
        flat = {name: prior for name, prior in config._broad_priors(data).items() if name not in own}
        return [
            _lognormal_belief(name, words, flat[name]) for name, words in _CONTINUOUS.items() if name in flat
        ]
    bound = bind_to_scale(config, data)
    flat = {name: prior for name, prior in broad_priors(bound).items() if name not in bound.config.priors}
    return [Belief(name, _label(config, name), *prior.interval(_SHARE)) for name, prior in flat.items()]


def meanings(names: Sequence[str]) -> list[str]:
    """A fit's parameters or reference points in words, with their groups or indices if there are several."""
    parts = list(map(split_name, names))
    has_several = len({subject for _, subject in parts}) > 1
    words = _MASS_BALANCE | _ESTIMATES
    return [words[kind] + f" ({subject})" * (has_several and bool(subject)) for kind, subject in parts]


def _label(config: MassBalanceConfig, name: str) -> str:
    return meanings([name, *config.estimate])[0]


def with_belief(config: Config, name: str, low: float, high: float) -> Config:
    """The configuration with one prior's 5% and 95% points, on the scale of estimation, set to these."""
    # The two ends of a slider may meet.
    prior = Distribution("normal", (low + high) / 2, _NARROWEST_SD)
    if high > prior.interval(_SHARE)[1]:
        prior = Distribution.from_interval("normal", low, high, _SHARE)
    if not isinstance(config, MassBalanceConfig):
        changed = {f"{name}_median": math.exp(prior.mean), f"{name}_sd": prior.sd}
        return config.from_record(config.to_record() | changed)
    return replace(config, priors=config.priors | {name: prior})


def opening_config(model: str = DEFAULT_MODEL) -> Config:
    """A built-in model, with what an assessor might believe of the fictional example's stock.

    The library's own priors are broad enough for any stock, so most of their draws cannot supply its catches.
    """
    config = configuration(model)
    for name, (low, high) in _OF_THE_EXAMPLE.get(model, {}).items():
        config = with_belief(config, name, math.log(low), math.log(high))
    return config
