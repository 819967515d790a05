"""The priors of any kind of model as 90% ranges, which is how a room can state them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ecocore.core.distributions import Distribution
from ecocore.production.inputs.classic import ClassicConfig
from ecocore.production.inputs.configs import DEFAULT_MODEL, Config, configuration
from ecocore.production.inputs.data import TARGET, ProductionData
from ecocore.production.inputs.mass_balance import MassBalanceConfig, split_name, to_natural
from ecocore.production.model.mass_balance.starts import bind_to_scale, broad_priors

_SHARE = 0.9
_NARROWEST_SD = 0.01
_OF_THE_EXAMPLE = {
    "log_B": (4.2e5, 1e6),
    "log_PB": (0.3, 0.6),
    "xi": (0.3, 1),
    "log_tau": (0.04, 0.1),
    "delta": (0.8, 1.1),
}

_CLASSIC = {
    "k": "Unfished biomass, K",
    "r": "Growth rate a year, r",
    "depletion": "First year's share of K",
    "shape": "Shape of the yield curve, m",
    "process": "Yearly surprise in growth",
    "observation": "Error in the index",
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
# The estimates of a classic model, and the reference points of any.
_ESTIMATES = {
    **{name: _CLASSIC[name] for name in ("r", "shape", "depletion")},
    "K": _CLASSIC["k"],
    "process_sd": _CLASSIC["process"],
    "observation_sd": _CLASSIC["observation"],
    "q": _MASS_BALANCE["log_q"],
    "MSY": "Maximum sustainable yield, MSY",
    "B_MSY": "Biomass at MSY",
    "F_MSY": "Fishing rate at MSY",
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

    def natural(self, value: float) -> float:
        return to_natural(split_name(self.name)[0], value)


def beliefs(data: ProductionData, config: Config) -> list[Belief]:
    """The priors that the fit uses. Raises InputError if the model does not suit the data."""
    if isinstance(config, ClassicConfig):
        priors = config.resolved(data).priors
        names = [name for name in _CLASSIC if name != "shape" or config.model == "pella_tomlinson"]
        ends = {name: map(math.log, priors[name].interval(_SHARE)) for name in names}
        return [Belief(name, _CLASSIC[name], low, high) for name, (low, high) in ends.items()]
    priors = bind_to_scale(config, data).config.priors
    names = [name for name in config.estimate if name in priors]
    return [Belief(name, _label(config, name), *priors[name].interval(_SHARE)) for name in names]


def flat_parameters(data: ProductionData, config: Config) -> list[Belief]:
    """Each parameter that moves biomass and has no prior, with a broad one that it could be given."""
    if isinstance(config, ClassicConfig):
        return []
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
    if isinstance(config, ClassicConfig):
        changed = {f"{name}_median": math.exp(prior.mean), f"{name}_sd": prior.sd}
        return ClassicConfig.from_record(config.to_record() | changed)
    return replace(config, priors=config.priors | {name: prior})


def opening_config() -> Config:
    """The default model, with what an assessor might believe of the fictional example's stock.

    The library's own priors are broad enough for any stock, so most of their draws cannot supply its catches.
    """
    config = configuration(DEFAULT_MODEL)
    for kind, (low, high) in _OF_THE_EXAMPLE.items():
        config = with_belief(config, f"{kind}[{TARGET}]", math.log(low), math.log(high))
    return config
