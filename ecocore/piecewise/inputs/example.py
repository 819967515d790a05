"""The bundled example, whose truth is known."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.paths import EXAMPLES
from ecocore.piecewise.inputs.series import TimeSeries

EXAMPLE_NAME = "three-species-chain"


@dataclass(frozen=True, eq=False)
class Example:
    """A simulated series, the path without noise, and the parameters that made it."""

    series: TimeSeries
    path: pd.DataFrame
    truth: dict[str, float]


@checks_arguments
def example(*, noise: float = 0.1, seed: int = 0) -> Example:
    """The three-species chain seen at 100 times from 300 to 600, each value multiplied by exp(noise × z).

    The path is chaotic, so it is stored and not recomputed. The defaults give the bundled `series.csv`.

    >>> example(noise=0.2, seed=7).series

    Source: the parameters of McCann and Yodzis (1994), as in the tutorial of PiecewiseInference.jl.
    """
    if not noise >= 0:
        raise InputError(f"the noise must be zero or more, not {noise}")
    record = json.loads((EXAMPLES / EXAMPLE_NAME / "truth.json").read_text(encoding="utf-8"))
    path = pd.DataFrame(record["path"]).set_index("time")
    errors = np.random.default_rng(seed).standard_normal(path.shape)
    return Example(TimeSeries(path * np.exp(noise * errors), name=EXAMPLE_NAME), path, record["parameters"])
