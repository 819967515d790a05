"""How a published web fares: against EwE's own balance, at rest, and against a converged integration."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecocore.foodweb import Edit, Scenario, simulate
from ecocore.results import verdict

# EwE's headings for the columns of the balance.
ESTIMATES = {
    "Biomass (": "Biomass",
    "Production / biomass": "PB",
    "Consumption / biomass": "QB",
    "Ecotrophic Efficiency": "EE",
}


def ewe_estimates(file):
    """EwE's 'Basic estimates', by the groups' numbers."""
    grid = pd.read_csv(file, encoding_errors="replace")
    grid = grid[grid.iloc[:, 0].notna()].sort_values(grid.columns[0])
    table = pd.DataFrame(
        {name: grid[next(h for h in grid if h.startswith(start))] for start, name in ESTIMATES.items()}
    )
    if mortality := [heading for heading in grid if heading.startswith("Total mortality")]:
        table["PB"] = table["PB"].fillna(grid[mortality[0]])
    return table


def gaps_from_ewe(balanced, estimates):
    """By living group and column, the relative difference from EwE. For EE it is relative to 0.1 at least."""
    ours = balanced.table.loc[balanced.table["Type"] < 2, list(ESTIMATES.values())]
    theirs = estimates.iloc[: len(ours)].set_axis(ours.index)
    scale = theirs.abs().assign(EE=theirs["EE"].abs().clip(lower=0.1))
    return ((ours - theirs).abs() / scale).fillna(0.0)


def states_accumulation(balanced):
    living = balanced.table.index[balanced.table["Type"] < 2]
    return bool(
        balanced.other_flows.loc[living, "BioAcc"].any() or any(s.accumulation for s in balanced.species)
    )


def unforced(balanced):
    """The largest change in 50 years, and whether a warning names the group that ends farthest off."""
    run = simulate(balanced, Scenario(50))
    start = balanced.table.loc[balanced.groups, "Biomass"]
    change = (run.biomass.to_pandas().loc[:, start > 0] / start[start > 0] - 1).abs().fillna(np.inf)
    said = " ".join(text for text in verdict(run).warnings if "not at rest" in text)
    return change.to_numpy().max(), change.iloc[-1].idxmax() in said and "The cause is" in said


def doubled_effort(balanced):
    return Scenario(5, [Edit("ForcedEffort", 2, group=fleet) for fleet in balanced.fleets])


def seasonal(balanced):
    """Doubled effort, while primary production swings by half through the year."""
    swing = [
        Edit("ForcedPrey", 1 + np.sin(np.pi * m / 6) / 2, group="Outside", months=[m]) for m in range(1, 13)
    ]
    return Scenario(5, [*doubled_effort(balanced).edits, *swing])


def step_error(balanced, scenario):
    """The largest relative difference from RK4 at 600 steps a month, in any June or at the end."""
    # A pool that turns over 30,000 times a year makes even those steps unstable.
    steps = 600 if balanced.table["PB"].max() < 15_000 else 1000
    fine = replace(scenario, edits=(*scenario.edits, Edit("RK4_STEPS", steps)))
    runs = simulate(balanced, scenario), simulate(balanced, fine, method="RK4")
    ours, exact = (np.vstack([run.biomass, run.end_biomass]) for run in runs)
    return np.max(np.abs(ours / exact - 1))
