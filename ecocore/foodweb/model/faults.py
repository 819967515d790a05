"""What is wrong with a balance, in words: groups that do not balance, and flows that do not add up."""

import numpy as np
import pandas as pd

from ecocore.core import InputError, Problem, listed, quoted
from ecocore.foodweb.inputs.web import DETRITUS, FLEET
from ecocore.foodweb.model.balance import ROUNDING, Balance

_TYPED_ROUNDING = 0.01


def refuse_without_biomass(balanced: Balance, *, pools_too: bool = True) -> None:
    empty = _without_biomass(balanced)
    empty = empty[empty["Type"] < (FLEET if pools_too else DETRITUS)].iterrows()
    if problems := [Problem(_no_biomass(row), balanced.web.name, str(name)) for name, row in empty]:
        raise InputError(problems)


def _without_biomass(balanced: Balance) -> pd.DataFrame:
    """An empty pool does no harm while nothing is taken from it."""
    table = balanced.table.loc[balanced.groups]
    idle = (table["Type"] == DETRITUS) & (balanced.flows.sum(axis=1) == 0) & (not balanced.match_rpath)
    return table[~(table["Biomass"] > 0) & ~idle]


def _no_biomass(row: pd.Series) -> str:
    if row["Type"] == DETRITUS:
        return (
            "nothing flows into this pool and it has no biomass, so the web cannot be run. Give it a "
            "Biomass, send some waste to it, or remove it."
        )
    if row["Biomass"] == 0:
        return "its biomass comes out as 0, since nothing eats or catches it. Give its Biomass instead of EE."
    return (
        f"the web cannot be balanced: this biomass comes out as {row['Biomass']:.3g}. It, or a group that "
        "eats it, feeds on itself (directly or in a loop) faster than it produces. Lower those diet shares, "
        "raise PB or EE, or give the Biomass."
    )


def find_faults(balanced: Balance, implied: np.ndarray, overdetermined: np.ndarray) -> dict[str, str]:
    """`implied` is the EE that the flows give each living group."""
    faults, empty = {}, _without_biomass(balanced).index
    unassimilated = balanced.web.groups["Unassim"]
    for i, group in enumerate(balanced.groups):
        row = balanced.table.loc[group]
        living = row["Type"] < DETRITUS
        if group in empty:
            faults[group] = _no_biomass(row)
        elif living and overdetermined[i] and abs(implied[i] - row["EE"]) > 1e-3:
            faults[group] = (
                f"both Biomass and EE are given, and the flows imply an EE of {implied[i]:.3g}, not "
                f"{row['EE']:.3g}. Leave one of them empty."
            )
        elif row["EE"] > 1 + ROUNDING:
            faults[group] = _overdrawn(balanced.flows.loc[group], row["EE"], living)
        elif row["EE"] < -ROUNDING:
            faults[group] = f"its EE is {row['EE']:.3g}. Check its BioAcc, or the flows into it."
        elif living and row["QB"] > 0 and row["GE"] + unassimilated[group] > 1 + ROUNDING:
            faults[group] = (
                f"it turns {row['GE']:.0%} of its food into growth and {unassimilated[group]:.0%} into "
                "waste, which leaves less than nothing to respire. Raise QB or lower PB."
            )
    return faults


def _overdrawn(takers: pd.Series, efficiency: float, living: bool) -> str:
    shares = (takers[takers > 0] / takers.sum()).nlargest(3)
    largest = ", ".join(f"{taker} ({share:.0%})" for taker, share in shares.items()) or "its own BioAcc"
    if np.isinf(efficiency):
        return f"nothing flows into it, and it is taken by {largest}. Send some waste to it."
    supply, remedy = ("it produces", "its Biomass or PB") if living else ("flows in", "the flow into it")
    return (
        f"{efficiency:.3g} times as much is taken as {supply} (EE above 1), most of it by {largest}. "
        f"Raise {remedy}, or lower what they take."
    )


def flow_notes(balanced: Balance) -> list[str]:
    """How the flows were treated where they do not add up, or have no twin in the dynamics."""
    web, kind = balanced.web, balanced.table["Type"]
    diets, pools = web.diet.sum(), web.fates.columns
    uneven = diets[(kind[diets.index] == 0) & (diets > 0) & ((diets - 1).abs() > _TYPED_ROUNDING)]
    notes = []
    if len(uneven):
        sums = listed((f"{group} ({total:.3g})" for group, total in uneven.items()), most=8)
        rest = "" if balanced.match_rpath else " In a run, that much food keeps the group at its balance."
        notes.append(f"{len(uneven)} of the diets do not add up to 1 and are used as given: {sums}.{rest}")
    if balanced.match_rpath:
        return notes
    if len(excess := web.fates.index[web.fates.sum(axis=1) > 1 + _TYPED_ROUNDING]):
        notes.append(f"The fates of {quoted(excess)} add up to more than 1, and were scaled down to 1.")
    piling = (np.diag(web.fates.loc[pools]) > 0) | (balanced.other_flows.loc[pools, "BioAcc"] != 0)
    if piling.any():
        notes.append(
            f"The detritus that accumulates in {quoted(pools[piling.to_numpy()])} is taken to be buried. It "
            "does not add to the food there."
        )
    return notes
