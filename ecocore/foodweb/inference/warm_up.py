"""Compiles the food-web kernels ahead of their first use."""

import numpy as np
import pandas as pd

from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.inputs.web import FoodWeb
from ecocore.foodweb.model.balance import balance
from ecocore.foodweb.model.simulation import simulate


def warm_up() -> None:
    """One kernel serves every web, method and forcing, so algae and their detritus are enough."""
    names = ["Algae", "Detritus"]
    blank = dict.fromkeys(["QB", "EE", "ProdCons"], np.nan) | dict.fromkeys(
        ["BioAcc", "Unassim", "DetInput"], 0.0
    )
    web = FoodWeb(
        groups=pd.DataFrame({"Type": [1.0, 2.0], "Biomass": 1.0, "PB": 1.0, **blank}, names),
        fates=pd.DataFrame({"Detritus": [1.0, 0.0]}, names),
        landings=pd.DataFrame(index=names),
        discards=pd.DataFrame(index=names),
        diet=pd.DataFrame({"Algae": 0.0}, [*names, "Import"]),
    )
    simulate(balance(web), Scenario(1))
