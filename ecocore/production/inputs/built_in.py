"""The five configurations of ecostate's vignettes, as a TOML file would hold them."""

from typing import Any

_TAU_PRIOR = {"median": 0.2, "sd": 1.0}
_PREY = {"type": "producer", "PB": 5.0, "EE": 1.0}
_PREDATOR = {"type": "consumer", "PB": 0.1, "QB": 0.5, "diet": {"prey": 1.0}}
_GROWTH = {"K": 0.1, "maturity_weight": 8 / 27}
_TWO_SPECIES = {
    "groups": {"prey": _PREY, "target": _PREDATOR},
    "estimate": ["log_B[target]", "log_tau[target]", "log_q[target]"],
    "priors": {"log_tau[target]": _TAU_PRIOR},
}

BUILT_IN: dict[str, dict[str, Any]] = {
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
