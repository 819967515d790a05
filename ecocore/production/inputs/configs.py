"""Get the configuration of either kind of model, by name or from the content of a file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import tomli_w

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.words import suggestion
from ecocore.production.inputs.built_in import BUILT_IN
from ecocore.production.inputs.classic import MODELS as CLASSIC_MODELS
from ecocore.production.inputs.classic import ClassicConfig
from ecocore.production.inputs.mass_balance import MODEL as MASS_BALANCE
from ecocore.production.inputs.mass_balance import MassBalanceConfig, Prior
from ecocore.production.inputs.parsing import parse_mass_balance

Config = MassBalanceConfig | ClassicConfig
NAMES = (*BUILT_IN, *CLASSIC_MODELS)


@checks_arguments
def configuration(name: str, *, taxon: str | None = None, match_ecostate: bool = False) -> Config:
    """A built-in model.

    The mass-balance models are "one_species", "two_species", "age_structured", "multi_stanza" and "ebs", from
    the vignettes of ecostate. The classic ones are "schaefer", "fox" and "pella_tomlinson". `taxon` chooses
    the stock if the data have several. `match_ecostate` keeps that package's slips.

    >>> configuration("one_species").estimate[:2]
    ('log_B[target]', 'log_PB[target]')
    """
    if name not in NAMES:
        raise InputError(f"'{name}' is not one of the models {', '.join(NAMES)}.{suggestion(name, NAMES)}")
    config = parse_mass_balance({"name": name, **BUILT_IN[name]}) if name in BUILT_IN else ClassicConfig(name)
    return with_options(config, taxon=taxon, match_ecostate=match_ecostate)


@checks_arguments
def parse_config(record: Mapping[str, Any], *, file: object = "") -> Config:
    """A checked model from the entries of a configuration file, or from a configuration's `to_record()`.

    `file` names the source in messages.

    >>> parse_config({"groups": {"cod": {"PB": 0.3}}, "estimate": ["log_B[cod]", "log_q[cod]"]}).target
    'cod'
    """
    model, models = record.get("model", MASS_BALANCE), (MASS_BALANCE, *CLASSIC_MODELS)
    if model not in models:
        cause = f"{model!r} is not one of {', '.join(models)}.{suggestion(str(model), models)}"
        raise InputError(cause, file=file, place="model")
    return (
        parse_mass_balance(record, file) if model == MASS_BALANCE else ClassicConfig.from_record(record, file)
    )


def with_options(config: Config, *, taxon: str | None = None, match_ecostate: bool = False) -> Config:
    if match_ecostate:
        if not isinstance(config, MassBalanceConfig):
            raise InputError(f"ecostate has no {config.model} model to match. Leave that option out.")
        config = replace(config, match_ecostate=True)
    return config if taxon is None else replace(config, taxon=taxon)


def with_estimate(config: MassBalanceConfig, name: str, prior: Prior | None) -> MassBalanceConfig:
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
