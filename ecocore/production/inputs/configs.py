"""The configuration of any kind of model: built in, or from the content of a file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import tomli_w

from ecocore.core import InputError, checks_arguments, located, suggestion
from ecocore.core.distributions import Distribution
from ecocore.core.settings import conform
from ecocore.production.inputs.classic import FORMS, ClassicConfig
from ecocore.production.inputs.continuous import CONTINUOUS, ContinuousConfig
from ecocore.production.inputs.mass_balance import MODEL, MassBalanceConfig

_TAU_PRIOR = {"median": 0.2, "sd": 1.0}
_PREY = {"type": "producer", "PB": 5.0, "EE": 1.0}
_PREDATOR = {"type": "consumer", "PB": 0.1, "QB": 0.5, "diet": {"prey": 1.0}}
_GROWTH = {"K": 0.1, "maturity_weight": 8 / 27}
_TWO_SPECIES = {
    "groups": {"prey": _PREY, "target": _PREDATOR},
    "estimate": ["log_B[target]", "log_tau[target]", "log_q[target]"],
    "priors": {"log_tau[target]": _TAU_PRIOR},
}

# The five configurations of ecostate's vignettes, as a TOML file would hold them.
_VIGNETTES: dict[str, dict[str, Any]] = {
    "one_species": {
        "groups": {"target": {"type": "producer", "PB": 0.1}},
        "estimate": ["log_B[target]", "log_PB[target]", "xi[target]", "log_tau[target]", "log_q[target]"],
        "priors": {
            "log_PB[target]": {"median": 0.1, "sd": 0.5},
            "xi[target]": {"median": 2.0, "sd": 1.0},
            "log_tau[target]": _TAU_PRIOR,
        },
    },
    "two_species": _TWO_SPECIES,
    "age_structured": {**_TWO_SPECIES, "populations": {"target": {"stanzas": {"target": 30}, **_GROWTH}}},
    "multi_stanza": {
        "groups": {
            "prey": _PREY,
            "stage1": {"type": "consumer", "PB": 1.0, "diet": {"prey": 1.0}},
            "stage2": _PREDATOR,
        },
        "populations": {"target": {"stanzas": {"stage1": 2, "stage2": 30}, **_GROWTH}},
        "estimate": ["log_B[stage2]", "log_tau[stage1]", "log_tau[stage2]", "log_q[stage2]"],
        "priors": {"log_tau[stage1]": _TAU_PRIOR, "log_tau[stage2]": _TAU_PRIOR},
    },
    # Rates and diet come from the data.
    "ebs": {
        "groups": {
            "NFS": {},
            "Pollock": {"EE": 1.0},
            "Copepod": {"EE": 1.0},
            "Chloro": {"type": "producer", "EE": 1.0, "vulnerability": 91.0},
            "Krill": {"EE": 1.0},
        },
        "target": "Pollock",
        "years": [1982, 2021],
        "steps": 20,
        "estimate": [
            "delta[NFS]",
            "delta[Pollock]",
            "log_B[NFS]",
            "log_tau[Pollock]",
            "log_q[Pollock]",
            "log_q[Copepod]",
            "log_q[Chloro]",
            "log_q[Krill]",
        ],
        "priors": {"log_tau[Pollock]": _TAU_PRIOR},
    },
}

# The vignettes start a stock unfished, at any size, with an index known to 10%. Real stocks need more doubt.
_FIRST_DEPLETION = {"median": 0.4, "sd": 0.55}
_SIZE = {"largest_catches": 12, "sd": 1.0}
_INDEX_ERROR = {"median": 0.2, "sd": 0.6}
_FISHING_LIMIT = 1.5
_OWN_PRIORS: dict[str, dict[str, Any]] = {
    "one_species": {
        "log_PB[target]": {"median": 0.3, "sd": 0.4},
        "xi[target]": {"median": 3.0, "sd": 0.7},
        "log_tau[target]": {"median": 0.11, "sd": 0.4},
    },
    "ebs": {"delta[NFS]": {"median": 1.0, "sd": 1.0}, "delta[Pollock]": {"median": 1.0, "sd": 1.0}},
}


def _for_real_stocks(name: str) -> dict[str, Any]:
    """A vignette's model, with a prior on everything that moves biomass."""
    record = _VIGNETTES[name]
    target = record.get("target", list(record["groups"])[-1])
    (size,) = (parameter for parameter in record["estimate"] if parameter.startswith("log_B["))
    priors = {size: _SIZE, **record["priors"], f"delta[{target}]": _FIRST_DEPLETION}
    priors |= {f"log_sigma_index[{target}]": _INDEX_ERROR, **_OWN_PRIORS.get(name, {})}
    populations = {key: ages | {"depletes_ages": True} for key, ages in record.get("populations", {}).items()}
    return record | {
        "estimate": list(dict.fromkeys([*record["estimate"], *priors])),
        "priors": priors,
        "populations": populations,
        "integrate_fishing": True,
        "fishing_limit": _FISHING_LIMIT,
    }


Config = MassBalanceConfig | ClassicConfig | ContinuousConfig
NAMES = (*_VIGNETTES, *FORMS, CONTINUOUS)
_LABELS = {
    "one_species": "One species",
    "two_species": "Predator and prey",
    "age_structured": "Age-structured",
    "multi_stanza": "Young and adults",
    "ebs": "Eastern Bering Sea web",
    "schaefer": "Classic Schaefer",
    "fox": "Classic Fox",
    "pella_tomlinson": "Classic Pella-Tomlinson",
    CONTINUOUS: "Continuous time",
}
DEFAULT_MODEL = "one_species"


@checks_arguments
def configuration(name: str, *, taxon: str | None = None, match_ecostate: bool = False) -> Config:
    """A built-in model.

    The mass-balance models are "one_species", "two_species", "age_structured", "multi_stanza" and "ebs", from
    the vignettes of ecostate. The classic ones are "schaefer", "fox" and "pella_tomlinson", and "continuous"
    is the model of SPiCT. `taxon` chooses the stock if the data have several. `match_ecostate` keeps
    ecostate's slips and its vignettes' settings. Without it, each mass-balance model also estimates its first
    year's depletion and its index's error, has a prior on its size that is scaled to the catches, and
    integrates over fishing.
    """
    if name not in NAMES:
        raise InputError(f"'{name}' is not one of the models {', '.join(NAMES)}.{suggestion(name, NAMES)}")
    if name in _VIGNETTES:
        config = parse_config(
            {"name": name, **(_VIGNETTES[name] if match_ecostate else _for_real_stocks(name))}
        )
    else:
        config = parse_config({"model": name})
    return with_options(config, taxon=taxon, match_ecostate=match_ecostate)


@checks_arguments
def parse_config(record: Mapping[str, Any], *, file: object = "") -> Config:
    """A checked model from the entries of a configuration file, or from a configuration's `to_record()`.

    `file` names the source in messages.

    >>> from ecocore.production import parse_config
    >>> parse_config({"groups": {"cod": {"PB": 0.3}}, "estimate": ["log_B[cod]", "log_q[cod]"]}).target
    'cod'
    """
    with located(file):
        model = conform(Literal[MODEL, *FORMS, CONTINUOUS], record.get("model", MODEL), "model")
    kinds: dict[str, type[Config]] = {MODEL: MassBalanceConfig, CONTINUOUS: ContinuousConfig}
    return kinds.get(model, ClassicConfig).from_record(record, file)


def with_options(config: Config, *, taxon: str | None = None, match_ecostate: bool = False) -> Config:
    if match_ecostate:
        if not isinstance(config, MassBalanceConfig):
            raise InputError(f"ecostate has no {config.model} model to match. Leave that option out.")
        config = replace(config, match_ecostate=True)
    return config if taxon is None else replace(config, taxon=taxon)


def with_estimate(config: MassBalanceConfig, name: str, prior: Distribution | None) -> MassBalanceConfig:
    """The model with one more estimated parameter, or with no prior given, one fewer."""
    estimate = tuple(other for other in config.estimate if other != name)
    priors = {other: kept for other, kept in config.priors.items() if other != name}
    if prior is None:
        return replace(config, estimate=estimate, priors=priors)
    return replace(config, estimate=(*estimate, name), priors=priors | {name: prior})


def as_toml(config: Config) -> str:
    return tomli_w.dumps(config.to_record())


def name_of(config: Config) -> str:
    return config.name if isinstance(config, MassBalanceConfig) else config.model


def label_of(model: str) -> str:
    """A built-in model in words. A user's own keeps its name."""
    return _LABELS.get(model, model)
