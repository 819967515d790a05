"""Whether a balanced web stays at rest with no forcing, and the warning that every run of it carries."""

from functools import lru_cache

import numpy as np
import pandas as pd

from ecocore.core import checks_arguments, listed
from ecocore.foodweb.inputs.edits import Edit
from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.inputs.settings import Method
from ecocore.foodweb.model.balance import Balance, causes_of_drift
from ecocore.foodweb.model.engine import Engine, chosen_method
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import FAST_LOSS, Model, build_model

_YEARS = 50
_NOTICED, _STEP_ERROR = 0.01, 0.05
_MOST_NAMED = 4


@checks_arguments
def drift(balanced: Balance, *, method: Method | None = None) -> pd.Series:
    """The groups that move by more than 1% in 50 years with no forcing, with their relative change.

    A web at rest gives an empty series. Biomass accumulation is the usual cause of drift. The largest change
    comes first, and a group whose run failed has NaN. A group that moves and returns has its farthest change.
    """
    return _drift(balanced, chosen_method(balanced, method), ()).copy()


def web_warnings(balanced: Balance, method: Method | None = None, edits: tuple[Edit, ...] = ()) -> list[str]:
    """All that a run should say of its web. `edits` are the scenario's changes to parameters."""
    moves = drift_warning(balanced, method, edits)
    return [*balanced.web.notes, *balanced.notes, *balanced.warnings, *filter(None, [moves])]


@lru_cache(maxsize=8)
def drift_warning(balanced: Balance, method: Method | None = None, edits: tuple[Edit, ...] = ()) -> str:
    """The groups that drift most, and the cause. Empty for a web at rest."""
    model, method = build_model(balanced, Scenario(_YEARS, edits)), chosen_method(balanced, method)
    if method == "RK4" and model.rk4_steps > Model.rk4_steps:
        # So many steps are asked for to get the exact answer, which this gives in a fraction of the time.
        method = "Rosenbrock"
    change = _drift(balanced, method, edits)
    if change.empty:
        return ""
    if change.isna().any():
        moves = f"the run fails through {listed(change.index[change.isna()])}"
    else:
        sides = {"rise": change[change > 0], "fall": change[change < 0]}
        moves = ", and ".join(
            f"{listed(map(_described, side.items()), most=_MOST_NAMED)} would {verb}"
            for verb, side in sides.items()
            if len(side)
        )
    cause = _cause(model, method, change, edits)
    return f"This web is not at rest, and drifts with no forcing: within {_YEARS} years {moves}. {cause}"


def step_advice(model: Model, method: Method) -> str:
    """What to do when a fixed step is unstable."""
    stiff = model.base.production[0, 1:] > FAST_LOSS
    if method == "AB":
        stiff &= ~model.base.fast[0, 1:]
    too_long = f" for {listed(np.array(model.balance.groups)[stiff])}" if stiff.any() else ""
    return f"The step of the {method} method is too long{too_long}. Use the Rosenbrock method."


@lru_cache(maxsize=8)
def _drift(balanced: Balance, method: Method, edits: tuple[Edit, ...]) -> pd.Series:
    engine = Engine(build_model(balanced, Scenario(_YEARS, edits)), method)
    batch = engine.start(engine.model.base)
    start = engine.relative(batch, "biomass")[0]
    engine.advance(batch, build_forcing(engine.model, Scenario(_YEARS)), range(12 * _YEARS))
    end, peak, trough = (
        engine.relative(batch, name)[0] / start - 1 for name in ("biomass", "peak", "trough")
    )
    farthest = np.where(peak > -trough, peak, trough)
    change = pd.Series(np.where(abs(end) <= _NOTICED, farthest, end), balanced.groups)
    noticed = change[~(change.abs() <= _NOTICED)]
    return noticed.sort_values(key=abs, ascending=False, na_position="first")


def _described(move: tuple[object, float]) -> str:
    group, change = move
    return f"{group} ({change:+.0%})" if change < 9 else f"{group} (×{1 + change:.3g})"


def _cause(model: Model, method: Method, change: pd.Series, edits: tuple[Edit, ...]) -> str:
    balanced = model.balance
    accurate = _drift(balanced, "Rosenbrock", edits)
    causes = causes_of_drift(balanced)
    sentences = [f"The cause is that {'; and that '.join(causes)}."] if causes and len(accurate) else []
    agrees = np.allclose(change, accurate.reindex(change.index, fill_value=0), _STEP_ERROR, _STEP_ERROR)
    if method != "Rosenbrock" and (accurate.empty or not agrees):
        sentences.append(step_advice(model, method))
    if accurate.empty or causes:
        return " ".join(sentences)
    if edits and _drift(balanced, "Rosenbrock", ()).empty:
        cause = "The cause is the scenario's changes to parameters."
    elif balanced.match_rpath:
        cause = (
            "The cause is that Rpath's dynamics lack some flows of the balance. Run without matching Rpath."
        )
    else:
        suspects = (
            f" Look first at {listed(balanced.faults)}, which did not balance." if balanced.faults else ""
        )
        cause = f"The cause is that the balance is unstable, so that the least rounding grows.{suspects}"
    return " ".join([cause, *sentences])
