"""Food webs: the Ecopath mass balance, Ecosim dynamics and Ecosense ensembles, as in Rpath."""

from typing import TYPE_CHECKING

from ecocore.foodweb.mass_balance import Balance, balance
from ecocore.foodweb.scenario import Edit, Scenario
from ecocore.foodweb.web import FoodWeb
from ecocore.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.foodweb.ecosense import WebEnsemble, draw_parameters, draw_webs
    from ecocore.foodweb.responses import response_curve, run_scenario, summarise_response
    from ecocore.foodweb.sampling import EcosenseSettings
    from ecocore.foodweb.simulation import drift, simulate

__all__ = [
    "Balance",
    "EcosenseSettings",
    "Edit",
    "FoodWeb",
    "Scenario",
    "WebEnsemble",
    "balance",
    "draw_parameters",
    "draw_webs",
    "drift",
    "response_curve",
    "run_scenario",
    "simulate",
    "summarise_response",
]

__getattr__ = on_first_use(
    __name__,
    ecosense="WebEnsemble draw_parameters draw_webs",
    responses="response_curve run_scenario summarise_response",
    sampling="EcosenseSettings",
    simulation="drift simulate",
)


def __dir__() -> list[str]:
    return __all__
