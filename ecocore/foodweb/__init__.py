"""Food webs: the Ecopath mass balance, Ecosim dynamics and Ecosense ensembles, as in Rpath."""

from ecocore.foodweb.ecosense import WebEnsemble, draw_parameters, draw_webs
from ecocore.foodweb.mass_balance import Balance, balance
from ecocore.foodweb.responses import response_curve, run_scenario, summarise_response
from ecocore.foodweb.sampling import EcosenseSettings
from ecocore.foodweb.scenario import Edit, Scenario
from ecocore.foodweb.simulation import drift, simulate
from ecocore.foodweb.web import FoodWeb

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
