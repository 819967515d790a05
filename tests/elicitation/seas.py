import numpy as np
import pandas as pd

from ecocore.ensemble import EnsembleData, Source

NAMES = ("Cod", "Sole", "Sprat", "Herring", "Plaice", "Whiting", "Haddock", "Saithe", "Dab")


def small_sea(stocks=4, **options):
    """Ten observed years near 100,000 tonnes, and two simulators that run twenty years further."""
    names, random = list(NAMES[:stocks]), np.random.default_rng(1)

    def source(name, last_year):
        years = range(2011, last_year + 1)
        values = pd.DataFrame(random.normal(11.5, 0.2, (len(years), stocks)), years, names)
        return Source(name, values, pd.DataFrame(0.01 * np.eye(stocks), names, names))

    return EnsembleData(source("obs", 2020), (source("first", 2040), source("second", 2040)), **options)
