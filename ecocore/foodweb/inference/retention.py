"""What the burn-in and the screens kept, in numbers and in words."""

import numpy as np
import pandas as pd

from ecocore.core import listed
from ecocore.foodweb.inference.sampling import drawn_diets
from ecocore.foodweb.inputs.settings import EcosenseSettings
from ecocore.foodweb.model.batch import Batch
from ecocore.foodweb.model.engine import Engine

# With fewer webs than this, not even two lie beyond each of the 5% and 95% quantiles.
FEWEST_FOR_QUANTILES = 40
_ADVISED_WEBS = 200
# The limits that the Ecosense vignette states. Its code uses ten times these.
_STATED_LIMITS = (1e-3, 1e3)
_NEGLIGIBLE_SHARE = 1e-6
_FACTORS_SHOWN = (1000.0, 100.0, 10.0)
_NARROWER = "Many more pass if every column of the pedigree is narrowed, where the data allow it."


def describe_screens(screens: pd.DataFrame) -> str:
    (survivors, sound), near = screens.iloc[0], screens["webs"].iloc[1:].items()
    counts = listed(f"{count:,} within a factor of {factor:,g}" for factor, count in near)
    return (
        f"Of the {survivors:,} webs that survived the burn-in, {sound:,} have no negative respiration. The "
        f"screen on biomass keeps {counts}."
    )


def screen_table(outcomes: np.ndarray, settings: EcosenseSettings) -> pd.DataFrame:
    factors = sorted({np.inf, *_FACTORS_SHOWN, settings.within_factor or np.inf}, reverse=True)
    survivors = outcomes[outcomes["crash_year"] < 0]
    near = survivors["factor"] <= np.array(factors)[:, None]
    counts = {
        "webs": near.sum(axis=1),
        "no_negative_respiration": (near & ~survivors["makes_energy"]).sum(axis=1),
    }
    return pd.DataFrame(counts, pd.Index(factors, name="within_factor"))


def too_few(kept: int, drawn: int, failures: pd.Series) -> str:
    advice = f"Keep {_ADVISED_WEBS} (--keep), which needs about {_ADVISED_WEBS * drawn // kept:,} draws."
    if kept < drawn / 10:
        advice += f" Draws fail most often through {listed(failures.index[:3])}. {_NARROWER}"
    return f"Too few webs are retained for quantiles to be trusted: {kept} of {drawn:,} draws. {advice}"


def no_survivors(failures: pd.Series, outcomes: np.ndarray, settings: EcosenseSettings) -> str:
    if (outcomes["crash_year"] < 0).any():
        return (
            f"none of the {len(outcomes):,} draws passed the screens. "
            f"{describe_screens(screen_table(outcomes, settings))} "
            f"Try a wider factor or more draws. {_NARROWER}"
        )
    worst = listed(f"{group} ({count:,})" for group, count in failures.head(3).items())
    return (
        f"none of the {len(outcomes):,} draws survived the burn-in. Half had failed by year "
        f"{np.ceil(np.median(outcomes['crash_year'])):.0f}, most often through {worst}. Try more draws, a "
        f"shorter burn-in or wider limits. {_NARROWER}"
    )


def burn_in_cautions(engine: Engine, retained: Batch) -> list[str]:
    """What the retained webs owe to Ecosense's published rules."""
    lowest, highest = engine.relative(retained, "trough"), engine.relative(retained, "peak")

    def beyond(low: float, high: float) -> int:
        return int(((lowest < low) | (highest > high)).any(axis=1).sum())

    of_all = f"of the {len(retained)} retained webs"
    cautions = []
    if count := int((engine.trait(retained.traits, "respiration") < 0).any(axis=1).sum()):
        cautions.append(
            f"In {count} {of_all}, some group has negative respiration, and so creates energy. Ecosense "
            "draws production and consumption apart. The screen for negative respiration drops such webs."
        )
    if engine.model.limits == (1e-4, 1e4) and (count := beyond(*_STATED_LIMITS)):
        cautions.append(
            f"In {count} {of_all}, some group moved more than 1,000-fold during the burn-in. The limit is "
            "10,000-fold, as in Rpath's code; its vignette says 1,000."
        )
    if count := beyond(*engine.model.limits):
        cautions.append(
            f"In {count} {of_all}, some group passed the limits in the last year of the burn-in, which Rpath "
            "does not test."
        )
    flow, feeder = engine.model.base.base_flow[0], engine.model.feeder
    before = np.mean(flow < _NEGLIGIBLE_SHARE * np.bincount(feeder, flow)[feeder])
    after = np.mean(drawn_diets(engine, retained) < _NEGLIGIBLE_SHARE)
    if after > before + 0.1:
        cautions.append(
            f"In a typical retained web {after:.0%} of feeding links carry under a millionth of their diet, "
            f"against {before:.0%} in the balance. The diet pedigree is not a relative error: high values "
            "switch minor prey off."
        )
    return cautions
