"""Starting values, and broad stand-ins for flat priors, from the scale of the data."""

import math

import numpy as np

from ecocore.core.errors import InputError
from ecocore.production.inputs.mass_balance import LINK, Prior, from_natural, split_name
from ecocore.production.model.binding import Bound
from ecocore.production.model.equilibrium import Equilibrium
from ecocore.production.model.likelihood import Likelihood, index_parameter, index_setting

# Unfished biomass as a multiple of the largest catch: a typical stock, a fast one and a slow one.
_CATCH_MULTIPLES = (12.0, 4.0, 40.0)
_START_SD = 0.15
_BROAD_SD = {"delta": 0.5, "log_PB": 0.5, "log_QB": 0.5, "EE": 0.1}


def dynamic_starts(bound: Bound) -> list[dict[str, float]]:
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
    multiple = min(
        unfished[name] / largest for name, largest in zip(bound.fished, bound.catch.max(axis=0), strict=True)
    )
    shifts = [math.log(wanted / multiple) for wanted in _CATCH_MULTIPLES]
    if all(name in config.priors or _known_scale(bound, split_name(name)[1]) for name in scales):
        shifts.insert(0, 0.0)
    return [values | {name: values[name] + shift for name in scales} for shift in shifts]


def broad_priors(bound: Bound) -> dict[str, Prior]:
    """A prior for each parameter that moves biomass: its own, or a broad one about its starting value."""
    return {
        name: bound.config.priors.get(name) or Prior(value, _BROAD_SD.get(split_name(name)[0], 1.0))
        for name, value in dynamic_starts(bound)[0].items()
    }


def starting_points(likelihood: Likelihood) -> list[np.ndarray]:
    """Whole vectors x, in which q, δ and F suit each of the `dynamic_starts`."""
    return [_completed(likelihood, values) for values in dynamic_starts(likelihood.bound)]


def _known_scale(bound: Bound, group: str) -> float | None:
    """A group's biomass as configured, or else as shown by an index of known catchability."""
    indices = bound.indices_of(group)
    if bound.config.groups[group].B is None and indices and f"log_q[{group}]" not in bound.config.estimate:
        return float(bound.data.index[indices[0]].max()) / index_setting(bound, "log_q", indices[0])
    return bound.config.groups[group].B


def _configured(bound: Bound, name: str) -> float:
    config = bound.config
    kind, subject = split_name(name)
    if name in config.error_sds:
        return math.log(config.error_sds[name] or _START_SD)
    if kind == "log_B":
        return math.log(_known_scale(bound, subject) or 1.0)
    prey, _, predator = subject.rpartition(LINK)
    group = config.groups[predator]
    if kind == "xi":
        return from_natural(kind, group.vulnerability_of(prey or predator))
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
        values[index_parameter(bound, "log_q", index)] = math.log(level / unfished[group])
        log_sd = math.log(index_setting(bound, "log_sigma_index", index))
        values[index_parameter(bound, "log_sigma_index", index)] = log_sd
        depletion[group] = np.interp(years, years[seen], observed[seen] / level)
    x = np.zeros(likelihood.chain.size)
    for i, group in enumerate(bound.fished):
        values[f"log_sigma_catch[{group}]"] = math.log(config.groups[group].catch_sd)
        rate = bound.catch[:, i] / (unfished[group] * depletion.get(group, 1.0))
        fished = likelihood.has_catch[:, i]
        x[likelihood.log_fishing_slots[fished, i]] = np.log(np.minimum(rate[fished], 1.0))
    x[: len(likelihood.names)] = [values[name] for name in likelihood.names]
    return x
