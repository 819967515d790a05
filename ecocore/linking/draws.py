"""Each model's results as the labelled draws that a link is made from."""

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, checks_arguments, ignore_progress, limits
from ecocore.foodweb import Scenario, WebEnsemble, run_scenario
from ecocore.linking.simulators import spawning_name, standardised
from ecocore.piecewise import Calibration, earliest_time
from ecocore.production import biomass_draws
from ecocore.results import verdict

_MOST_TIMES = 2000


@checks_arguments
def from_ecosense(
    webs: WebEnsemble, scenario: Scenario, *, lead_in: int = 10, progress: OnProgress = ignore_progress
) -> xr.DataArray:
    """Run the retained webs through a scenario whose years count from the end of the burn-in.

    The scenario's first year is time 1. Before it come `lead_in` years with no change, in which the ensemble
    can see how the webs differ from the observations. A species with stanzas adds the group
    "<species> (spawning)", its spawning biomass. The unit is that of the web, t/km².
    """
    limits.LEAD_IN_YEARS.check(lead_in, "lead_in")
    if lead_in and not all(edit.is_forcing for edit in scenario.edits):
        raise InputError(
            "a change to a parameter holds from the first year, so this scenario needs lead_in=0"
        )
    result = run_scenario(webs, scenario.delayed(lead_in), after_burn_in=True, progress=progress)
    names = [spawning_name(species) for species in result["species"].values]
    spawners = result["spawning_biomass"].rename(species="group").assign_coords(group=names)
    draws = xr.concat([result["biomass"], spawners], "group")
    spawning = np.arange(draws.sizes["group"]) >= result.sizes["group"]
    draws = draws.assign_coords(year=np.arange(1 - lead_in, scenario.years + 1), spawning=("group", spawning))
    return standardised(draws).assign_attrs(unit="t/km²", scenario=scenario.name, fitted=0)


@checks_arguments
def from_production(fit: xr.Dataset, projection: xr.Dataset | None = None) -> xr.DataArray:
    """Total biomass over a production model's fitted years and its projection. Times are calendar years."""
    draws = standardised(biomass_draws(fit, projection))
    cautions = (
        "" if verdict(fit).converged else fit.attrs.get("unusable", "The production model did not converge.")
    )
    return draws.assign_attrs(fitted=1, cautions=cautions)


@checks_arguments
def from_calibration(
    calibration: Calibration, until: float, *, series: str | None = None, draws: int = 200, seed: int = 0
) -> xr.DataArray:
    """A calibrated web through its data and on to the time `until`, in the time and units of its series."""
    chosen = calibration.find_series(series)
    start = earliest_time(calibration.result, chosen.name)
    if not start < until < np.inf:
        raise InputError(f"the forecast must end after it starts, at time {start:g}")
    # Close enough that a link can interpolate, and on the times of evenly spaced observations.
    step = max(float(np.median(np.diff(chosen.times))) / 4, (until - start) / _MOST_TIMES)
    times = np.append(np.arange(start, until - step / 2, step), until)
    forecast = calibration.forecast(times, draws=draws, seed=seed, series=chosen.name)
    cautions = verdict(calibration).warnings
    if failed := forecast.attrs["failed_draws"]:
        cautions.append(f"{failed} of {draws} draws could not be integrated, and are left out.")
    facts = {"unit": "", "scenario": "", "fitted": 1, "cautions": "\n".join(cautions)}
    return standardised(forecast["draws"]).assign_attrs(facts)
