"""Compiles the food-web kernels ahead of their first use."""

from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.inputs.web import example
from ecocore.foodweb.model.balance import balance
from ecocore.foodweb.model.simulation import simulate


def warm_up() -> None:
    """One kernel serves every web, method and forcing."""
    simulate(balance(example()), Scenario(1))
