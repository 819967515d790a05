import numpy as np
import pandas as pd
import xarray as xr

from ecocore.results.record import Stopwatch, stamp


def result(level, command="test", inputs=None):
    dataset = xr.Dataset({"biomass": ("group", [level, 2.0])}, coords={"group": ["Morue é", "Sprat"]})
    return stamp(
        dataset,
        command,
        Stopwatch(),
        inputs=inputs or {"a.csv": "00"},
        settings={"n": np.int64(3)},
        ess=np.nan,
    )


def tables(level, names=("a.csv", "z.csv")):
    return {name: pd.DataFrame({"x": [level]}) for name in names}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}
