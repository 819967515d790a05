"""Where each kind of input goes. A page's state is imported only when it is needed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from ecocore import files

from ..framework.state import Workspace


@dataclass(frozen=True)
class Destination:
    """`receive` takes the state, the input, and its name in the registry if it came from there."""

    pages: str
    module: str
    state_class: str
    receive: Callable[[Any, Any, str], None]

    def state(self, workspace: Workspace) -> Any:
        return workspace.get(getattr(import_module(f".{self.module}", __package__), self.state_class))


@dataclass(frozen=True)
class DataDestination(Destination):
    """For a page's data, which change with the parameters `held_in` and are then the state's `attribute`.

    The state's `source` is their name in the registry, if they came from there.
    """

    reader: str
    attribute: str
    held_in: tuple[str, ...]

    def read(self, source: Any, **options: Any) -> Any:
        data = getattr(files, self.reader)(source, **options)
        # Files that are named after a data set may have been edited, and must not pass for it.
        if not isinstance(source, str) and files.lookup(getattr(data, "name", "")):
            return replace(data, name=f"{data.name}, uploaded")
        return data

    def held(self, state: Any) -> Any:
        return getattr(state, self.attribute)


_PRIORS = ("Priors and Forecast", "priors", "PriorState")
_FOOD_WEB = ("Food web", "foodweb", "FoodWebState")
_PRODUCTION = ("Production", "production", "ProductionState")
_CALIBRATION = ("Calibration", "calibration", "CalibrationState")


def _set_data(state: Any, data: Any, name: str) -> None:
    state.set_data(data)


def _set_web(state: Any, web: Any, name: str) -> None:
    state.set_web(web, source=name)


def _set_series(state: Any, series: Any, name: str) -> None:
    state.use_example() if name else state.use_series(series)


DATA = {
    "ensemble": DataDestination(*_PRIORS, _set_data, "read_ensemble", "data", ("data",)),
    "foodweb": DataDestination(*_FOOD_WEB, _set_web, "read_foodweb", "web", ("balanced", "source")),
    "production": DataDestination(*_PRODUCTION, _set_data, "read_production_series", "data", ("data",)),
    "calibration": DataDestination(
        *_CALIBRATION, _set_series, "read_calibration_series", "series", ("uploaded",)
    ),
}
DESTINATIONS: dict[str, Destination] = {
    **DATA,
    "prior": Destination(*_PRIORS, lambda state, prior, name: state.set_prior(prior)),
    "scenario": Destination(*_FOOD_WEB, lambda state, scenario, name: state.set_scenario(scenario)),
    "production config": Destination(*_PRODUCTION, lambda state, config, name: state.set_config(config)),
    "calibration model": Destination(*_CALIBRATION, lambda state, model, name: state.use_model(model)),
}
