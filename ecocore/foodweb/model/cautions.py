"""Warnings for the oddities of Rpath that are kept, given when one of them affects a run."""

from typing import Any

import numpy as np

from ecocore.core.words import listed
from ecocore.foodweb.model.engine import Batch, Engine
from ecocore.foodweb.model.parameters import FAST_LOSS

_BLOWN_UP = 1e8
# The limits that the Ecosense vignette states. Its code uses ten times these.
_STATED_LIMITS = (1e-3, 1e3)
_NEGLIGIBLE_SHARE = 1e-6


def run_cautions(engine: Engine, batch: Batch) -> list[str]:
    """What went wrong in finished runs without stopping them."""
    groups = np.array(engine.model.balance.groups)

    def describe(affected: np.ndarray) -> str:
        webs = f" in {affected.any(axis=1).sum()} of {len(batch)} webs" if len(batch) > 1 else ""
        return listed(groups[affected.any(axis=0)]) + webs

    cautions = []
    capped = engine.state(batch.states, "capped")[:, 1:] > 0
    if capped.any():
        cautions.append(
            f"Less was caught than asked for from {describe(capped)}. As in Rpath, an added catch is capped "
            "at the biomass plus its yearly surplus, which limits an added fishing rate to about 1 a year."
        )
    blown = engine.relative(batch, "peak") > _BLOWN_UP
    if blown.any():
        cautions.append(
            f"The run blew up: biomass passed 100 million times its balance for {describe(blown)}."
            + _stiffness(engine)
        )
    return cautions


def run_failure(engine: Engine, batch: Batch) -> dict[str, Any]:
    """For the run record: why the result cannot be used, if no run came through."""
    if not (batch.failed | (engine.relative(batch, "peak") > _BLOWN_UP).any(axis=1)).all():
        return {}
    return {
        "failure": f"{'Every' if len(batch) > 1 else 'The'} run blew up or stopped early. Do not rely on it."
    }


def _stiffness(engine: Engine) -> str:
    model = engine.model
    stiff = (model.base.production[0, 1:] > FAST_LOSS) & ~model.base.fast[0, 1:]
    if engine.method == "RK4":
        return " Try a larger RK4_STEPS, or milder forcing."
    if not stiff.any():
        return " Try the RK4 method, or milder forcing."
    names = listed(np.array(model.balance.groups)[stiff])
    return (
        f" A monthly step is too long for {names}. As in Rpath, a group gets the stable step only if its "
        "other mortality times its biomass passes 24, which depends on the unit. Give biomass in t/km², set "
        "NoIntegrate to 0 for these groups, or use RK4."
    )


def burn_in_cautions(
    engine: Engine, retained: Batch, limits: tuple[float, float], diet: np.ndarray
) -> list[str]:
    """What the retained webs owe to Ecosense's published rules. `diet` is their shares, by (web, link)."""
    lowest, highest = engine.relative(retained, "trough"), engine.relative(retained, "peak")

    def beyond(low: float, high: float) -> int:
        return int(((lowest < low) | (highest > high)).any(axis=1).sum())

    of_all = f"of the {len(retained)} retained webs"
    cautions = []
    if count := int((engine.trait(retained.traits, "respiration") < 0).any(axis=1).sum()):
        cautions.append(
            f"In {count} {of_all}, some group has negative respiration, and so creates energy. Ecosense "
            "draws production and consumption apart, and keeps such webs. A narrower pedigree for PB and QB "
            "makes them rarer."
        )
    if limits == (1e-4, 1e4) and (count := beyond(*_STATED_LIMITS)):
        cautions.append(
            f"In {count} {of_all}, some group moved more than 1,000-fold during the burn-in. The limit is "
            "10,000-fold, as in Rpath's code; its vignette says 1,000."
        )
    if count := beyond(*limits):
        cautions.append(
            f"In {count} {of_all}, some group passed the limits in the last year of the burn-in, which Rpath "
            "does not test."
        )
    flow, feeder = engine.model.base.base_flow[0], engine.model.feeder
    before = np.mean(flow < _NEGLIGIBLE_SHARE * np.bincount(feeder, flow)[feeder])
    after = np.mean(diet < _NEGLIGIBLE_SHARE)
    if after > before + 0.1:
        cautions.append(
            f"In a typical retained web {after:.0%} of feeding links carry under a millionth of their diet, "
            f"against {before:.0%} in the balance. The diet pedigree is not a relative error: high values "
            "switch minor prey off."
        )
    return cautions
