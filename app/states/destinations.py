"""Where each kind of input goes. A page's state is imported only when it is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ..framework.state import Workspace


@dataclass(frozen=True)
class Destination:
    """`receive` takes the state, the input and its registry name. `holding` gives the present data."""

    pages: str
    package: str
    state_class: str
    receive: Callable[[Any, Any, str], None]
    holding: Callable[[Any], Any] | None = None

    def state(self, workspace: Workspace) -> Any:
        return workspace.get(getattr(import_module(f".{self.package}", __package__), self.state_class))


_PRIORS = ("Priors and Forecast", "priors", "PriorState")
_FOOD_WEB = ("Food web", "foodweb", "FoodWebState")
_PRODUCTION = ("Production", "production", "ProductionState")
_CALIBRATION = ("Calibration", "calibration", "CalibrationState")

DESTINATIONS = {
    "ensemble": Destination(
        *_PRIORS, lambda state, data, name: state.set_data(data), lambda state: state.data
    ),
    "foodweb": Destination(
        *_FOOD_WEB, lambda state, web, name: state.set_web(web, source=name), lambda state: state.web
    ),
    "production": Destination(
        *_PRODUCTION, lambda state, data, name: state.set_data(data), lambda state: state.data
    ),
    "calibration": Destination(
        *_CALIBRATION,
        lambda state, series, name: state.use_example() if name else state.use_series(series),
        lambda state: state.series,
    ),
    "prior": Destination(*_PRIORS, lambda state, prior, name: state.set_prior(prior)),
    "scenario": Destination(*_FOOD_WEB, lambda state, scenario, name: state.set_scenario(scenario)),
    "production config": Destination(*_PRODUCTION, lambda state, config, name: state.set_config(config)),
    "calibration model": Destination(*_CALIBRATION, lambda state, model, name: state.use_model(model)),
}
