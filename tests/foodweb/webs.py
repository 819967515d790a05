"""Small webs whose answers can be worked out by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ecocore.files import read_foodweb
from ecocore.foodweb import FoodWeb, balance

NAN = np.nan
COLUMNS = ["Type", "Biomass", "PB", "QB", "EE", "ProdCons", "BioAcc", "Unassim", "DetInput"]


def pond():
    """Algae, grazers and perch, two pools of detritus, and nets that land and discard perch."""
    rows = {
        "Perch": [0, 2, 0.5, 3, NAN, NAN, 0, 0.2, NAN],
        "Grazers": [0, 5, 4, 16, NAN, NAN, 0, 0.2, NAN],
        "Algae": [1, 20, 10, NAN, NAN, NAN, 0, 0, NAN],
        "Litter": [2, 50, NAN, NAN, NAN, NAN, 0, 0, 0],
        "Mud": [2, 200, NAN, NAN, NAN, NAN, 0, 0, 0],
        "Nets": [3, *[NAN] * 8],
    }
    names = list(rows)
    diet = {"Perch": [0, 1, 0, 0, 0, 0], "Grazers": [0, 0, 0.75, 0.125, 0.125, 0], "Algae": 0}
    return FoodWeb(
        groups=pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS),
        fates=pd.DataFrame({"Litter": [0.5, 0.5, 0.5, 0, 0, 1], "Mud": [0.5, 0.5, 0.5, 0, 0, 0]}, names),
        landings=pd.DataFrame({"Nets": [0.3, 0, 0, 0, 0]}, names[:5]),
        discards=pd.DataFrame({"Nets": [0.1, 0, 0, 0, 0]}, names[:5]),
        diet=pd.DataFrame(diet, [*names[:5], "Import"]),
        name="pond",
    )


def changed(web, **cells_by_table):
    """A copy with some cells set, as in `changed(web, groups={("Perch", "EE"): 0.5})`."""
    tables = {}
    for name, cells in cells_by_table.items():
        tables[name] = getattr(web, name).copy()
        for cell, value in cells.items():
            tables[name].loc[cell] = value
    return replace(web, **tables)


@cache
def marrow(match_rpath=False):
    return balance(read_foodweb("marrow-web"), match_rpath=match_rpath)


def no_uncertainty(balanced):
    return pd.DataFrame(0.0, balanced.groups, ["Biomass", "PB", "QB", "Diet"])
