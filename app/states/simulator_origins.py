"""The pages whose results can become simulators."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import xarray as xr

from ecocore import InputError, linking

from ..framework.inputs import digest
from ..framework.state import Workspace
from .destinations import DESTINATIONS


@dataclass(frozen=True)
class Offer:
    """A page's present result. `draws` may be called in a thread, and the rest fill in the form."""

    draws: Callable[[], xr.DataArray]
    stamp: dict[str, str]
    scenario: str = ""
    time: float | None = None
    year: int | None = None
    factors: dict[str, float] = field(default_factory=dict)
    changes_only: bool = False
    hint: str = ""


class Origin(ABC):
    key: ClassVar[str]
    page: ClassVar[str]
    simulator: ClassVar[str]

    def __init__(self, workspace: Workspace) -> None:
        self.state: Any = DESTINATIONS[self.key].state(workspace)

    @abstractmethod
    def stamp(self) -> dict[str, str]:
        """A digest of each thing that a link may rest on. A link is out of date if one differs."""

    @abstractmethod
    def offer(self) -> Offer:
        """Raises `InputError` if the page has no result that is up to date."""


class FoodWebOrigin(Origin):
    key, page, simulator = "foodweb", "Food web", "ecosense"

    def stamp(self) -> dict[str, str]:
        record = self.state.to_record()
        webs = [record[key] for key in ("web", "match_rpath", "pedigree", "settings", "keep", "seed")]
        return {"webs": digest(webs)} | {f"scenario {name}": digest(plan) for name, plan in record["saved"]}

    def offer(self) -> Offer:
        state = self.state
        if (shown := state.simulator_draws()) is None:
            raise InputError("The webs are not drawn yet, or their inputs have changed since.")
        name = shown.attrs["scenario"]
        # Trying another scenario leaves this link current. Saving another under its name does not.
        stamp = {"webs": self.stamp()["webs"], f"scenario {name}": digest(state.plan.to_record())}
        return Offer(
            partial(linking.from_ecosense, state.webs, replace(state.scenario, name=name)),
            stamp,
            scenario=name,
            time=1,
            year=shown.attrs.get("first_year"),
            factors={"tonnes": shown.attrs["area_km2"]} if "area_km2" in shown.attrs else {},
            changes_only=True,
            hint="The scenario starts at simulated time 1, after ten years with no change.",
        )


class ProductionOrigin(Origin):
    key, page, simulator = "production", "Production", "production"

    def stamp(self) -> dict[str, str]:
        state = self.state
        models = {f"model {name}": digest(state.config_of(name).to_record()) for name in state.configs}
        return {"data": digest(state.data.to_record())} | models

    def offer(self) -> Offer:
        state = self.state
        if (shown := state.simulator_draws()) is None:
            raise InputError("There is no up-to-date fit with standard errors to project.")
        stamp, first = self.stamp(), int(shown["year"][0])
        return Offer(
            partial(linking.from_production, state.fit, state.projection()),
            {part: stamp[part] for part in ("data", f"model {state.model}")},
            scenario=shown.attrs["scenario"],
            time=first,
            year=first,
        )


class CalibrationOrigin(Origin):
    key, page, simulator = "calibration", "Calibration", "calibration"

    def stamp(self) -> dict[str, str]:
        return {"fit": self.state.inputs}

    def offer(self) -> Offer:
        state = self.state
        if (calibration := state.calibration) is None or state.is_out_of_date:
            raise InputError("There is no fit of the present series and web yet.")
        series = state.series_shown(calibration)
        first = float(series.times[0])
        in_years = first.is_integer() and 1800 < first < 2200
        return Offer(
            partial(linking.from_calibration, calibration, state.forecast_end(series), series=series.name),
            self.stamp(),
            time=first,
            year=int(first) if in_years else None,
            hint=f"The fit and its forecast run from time {first:g} to {state.forecast_end(series):g}.",
        )


ORIGINS: dict[str, type[Origin]] = {
    origin.key: origin for origin in (FoodWebOrigin, ProductionOrigin, CalibrationOrigin)
}
