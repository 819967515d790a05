"""Each model's results as the labelled draws that a link is made from.

Draws have the dimensions (draw, time, group), on the natural scale. A group is total biomass unless its
`spawning` coordinate is true. The attributes give the `unit`, the `scenario`, whether the model was `fitted`
to observations, and `cautions` about the run, one to a line.
"""

import hashlib
import json
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError

if TYPE_CHECKING:
    from ecocore.foodweb import Scenario, WebEnsemble
    from ecocore.piecewise import Calibration

_MOST_TIMES = 2000


def spawning_name(species: str) -> str:
    return f"{species} (spawning)"


def standardised(draws: xr.DataArray) -> xr.DataArray:
    """Accept `year` for `time`, and `compartment` for `group`, in any order."""
    other_names = {"year": "time", "compartment": "group"}
    draws = draws.rename({old: new for old, new in other_names.items() if old in draws.dims})
    if set(draws.dims) != {"draw", "time", "group"} or not {"time", "group"} <= set(draws.indexes):
        raise InputError(
            f"draws need the dimension draw, and labelled year (or time) and group, not {draws.dims}"
        )
    if not (draws.indexes["time"].is_unique and draws.indexes["group"].is_unique):
        raise InputError("the draws repeat a time or a group")
    if "spawning" not in draws.coords:
        draws = draws.assign_coords(spawning=("group", np.zeros(draws.sizes["group"], bool)))
    return draws.transpose("draw", "time", "group").sortby("time")


def fingerprint(draws: xr.DataArray) -> str:
    """A digest of the labels and, to single precision, the numbers."""
    draws = standardised(draws)
    labels = json.dumps([draws["time"].astype(float).values.tolist(), draws["group"].values.tolist()])
    return hashlib.sha256(labels.encode() + draws.values.astype(np.float32).tobytes()).hexdigest()


@checks_arguments
def from_ecosense(webs: "WebEnsemble", scenario: "Scenario", *, lead_in: int = 10) -> xr.DataArray:
    """Run the retained webs through a scenario whose years count from the end of the burn-in.

    The scenario's first year is time 1. Before it come `lead_in` years with no change, in which the ensemble
    can see how the webs differ from the observations. A species with stanzas adds the group
    "<species> (spawning)", its spawning biomass. The unit is that of the web, t/km².

    >>> doubled = Scenario(35, [Edit("FishingMultiplier", 2, group="Marrow cod")])
    >>> from_ecosense(webs, doubled)  # doctest: +SKIP
    """
    from ecocore.foodweb import run_scenario

    limits.LEAD_IN_YEARS.check(lead_in, "lead_in")
    if lead_in and not all(edit.is_forcing for edit in scenario.edits):
        raise InputError(
            "a change to a parameter holds from the first year, so this scenario needs lead_in=0"
        )
    result = run_scenario(webs, scenario.delayed(lead_in), after_burn_in=True)
    parts = [result["biomass"]]
    if "spawning_biomass" in result:
        names = [spawning_name(species) for species in result["species"].values]
        parts.append(result["spawning_biomass"].rename(species="group").assign_coords(group=names))
    draws = xr.concat(parts, "group")
    spawning = np.arange(draws.sizes["group"]) >= result.sizes["group"]
    draws = draws.assign_coords(year=result["year"] - lead_in, spawning=("group", spawning))
    return standardised(draws).assign_attrs(unit="t/km²", scenario=scenario.name, fitted=0)


@checks_arguments
def from_production(fit: xr.Dataset, projection: xr.Dataset | None = None) -> xr.DataArray:
    """Total biomass over a production model's fitted years and its projection. Times are calendar years.

    >>> from_production(fit, production.project(fit, years=20, catch=15_000))  # doctest: +SKIP
    """
    from ecocore.production import biomass_draws

    cautions = "" if fit.attrs.get("converged", 1) else "The production model did not converge."
    return standardised(biomass_draws(fit, projection)).assign_attrs(fitted=1, cautions=cautions)


@checks_arguments
def from_calibration(
    calibration: "Calibration", until: float, *, series: str | None = None, draws: int = 200, seed: int = 0
) -> xr.DataArray:
    """A calibrated web through its data and on to the time `until`, in the time and units of its series.

    >>> from_calibration(piecewise.fit(piecewise.example().series), until=650)  # doctest: +SKIP
    """
    from ecocore.piecewise.inference.forecasting import earliest_time

    chosen = calibration.find_series(series)
    start = earliest_time(calibration.result, chosen.name)
    if not start < until < np.inf:
        raise InputError(f"the forecast must end after it starts, at time {start:g}")
    # Close enough that a link can interpolate, and on the times of evenly spaced observations.
    step = max(float(np.median(np.diff(chosen.times))) / 4, (until - start) / _MOST_TIMES)
    times = np.append(np.arange(start, until - step / 2, step), until)
    forecast = calibration.forecast(times, draws=draws, seed=seed, series=chosen.name)
    cautions = list(calibration.notes)
    if failed := forecast.attrs["failed_draws"]:
        cautions.append(f"{failed} of {draws} draws could not be integrated, and are left out.")
    facts = {"unit": "", "scenario": "", "fitted": 1, "cautions": "\n".join(cautions)}
    return standardised(forecast["draws"]).assign_attrs(facts)
