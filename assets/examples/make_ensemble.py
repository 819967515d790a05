"""Make the fictional Marrow Sea ensemble: `python assets/examples/make_ensemble.py [FOLDER]`.

The truth follows a story plus recruitment noise. The sources are then drawn from the ensemble model itself,
so a fit should recover `truth.csv` and `true_discrepancies.csv` within its stated uncertainty. Without a
FOLDER, this renews the bundled files, and the record that `ensemble.example` loads.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ecocore.files import read_ensemble

SEED = 1990
STOCKS = ["Silver sprat", "Blue herring", "Marrow cod", "Spotted plaice"]
YEARS = np.arange(1990, 2061)
LAST_OBSERVED = 2025

# Thousands of tonnes. Cod is fished down and then rebuilds; sprat, its prey, does the opposite.
STORY = {
    "Silver sprat": {1990: 420, 2004: 780, 2015: 640, 2025: 520, 2060: 360},
    "Blue herring": {1990: 900, 1998: 560, 2012: 1050, 2025: 820, 2060: 700},
    "Marrow cod": {1990: 210, 2005: 62, 2014: 70, 2025: 105, 2045: 190, 2060: 200},
    "Spotted plaice": {1990: 120, 2002: 95, 2025: 175, 2060: 160},
}
RECRUITMENT_SD = np.array([0.17, 0.10, 0.08, 0.06])
OBSERVATION_SD = np.array([0.18, 0.10, 0.08, 0.07])

SHARED_BIAS = np.array([-0.15, 0.10, 0.20, -0.05])
SHARED_WANDER_SD = np.array([0.16, 0.12, 0.12, 0.09])
SHARED_PERSISTENCE = 0.6

# Errors in the two forage fish go together, and against those in their predator.
CORRELATION = np.array(
    [
        [1.0, 0.4, -0.3, 0.0],
        [0.4, 1.0, -0.2, 0.0],
        [-0.3, -0.2, 1.0, 0.2],
        [0.0, 0.0, 0.2, 1.0],
    ]
)


@dataclass(frozen=True)
class Simulator:
    """How one simulator errs, in natural logs, by stock."""

    years: tuple[int, int]
    bias: tuple[float, ...]
    wander_sd: tuple[float, ...]
    persistence: float
    output_sd: tuple[float, ...]
    lacks: tuple[str, ...] = ()


SIMULATORS = {
    "foodweb": Simulator(
        (1994, 2060), (0.45, 0.15, 0.35, 0.10), (0.22, 0.16, 0.20, 0.14), 0.85, (0.07, 0.05, 0.06, 0.05)
    ),
    "sizespectrum": Simulator(
        (1990, 2060), (-0.50, -0.35, 0.10, 0.45), (0.34, 0.26, 0.28, 0.22), 0.80, (0.14, 0.11, 0.12, 0.08)
    ),
    "multispecies": Simulator(
        (1990, 2060),
        (0.10, -0.05, -0.20, 0.0),
        (0.15, 0.11, 0.11, 0.10),
        0.60,
        (0.06, 0.05, 0.05, 0.05),
        lacks=("Spotted plaice",),
    ),
    "endtoend": Simulator(
        (2000, 2060), (-0.10, 0.50, -0.65, -0.40), (0.38, 0.30, 0.40, 0.28), 0.92, (0.10, 0.09, 0.10, 0.09)
    ),
}


def covariance(sd: np.ndarray | tuple[float, ...]) -> np.ndarray:
    return CORRELATION * np.outer(sd, sd)


def noise(rng: np.random.Generator, sigma: np.ndarray) -> np.ndarray:
    return rng.standard_normal((len(YEARS), len(STOCKS))) @ np.linalg.cholesky(sigma).T


def autoregression(rng: np.random.Generator, sd: np.ndarray | tuple[float, ...], r: float) -> np.ndarray:
    """A path by year and stock, with stationary standard deviation `sd`."""
    path = noise(rng, covariance(sd))
    for t in range(1, len(YEARS)):
        path[t] = r * path[t - 1] + np.sqrt(1 - r**2) * path[t]
    return path


def write_source(folder: Path, name: str, values: pd.DataFrame, sigma: np.ndarray) -> None:
    reported = list(values.columns)
    labelled = pd.DataFrame(sigma, STOCKS, STOCKS).loc[reported, reported]
    values.round(4).to_csv(folder / f"SSB_{name}.csv", lineterminator="\n")
    (labelled.round(6) + 0.0).to_csv(folder / f"Sigma_{name}.csv", lineterminator="\n")


def make(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    folder.mkdir(parents=True, exist_ok=True)
    story = [np.interp(YEARS, list(STORY[s]), np.log(1000 * np.array([*STORY[s].values()]))) for s in STOCKS]
    truth = pd.DataFrame(np.transpose(story), YEARS, STOCKS)
    truth += autoregression(rng, RECRUITMENT_SD / np.sqrt(1 - 0.7**2), 0.7)
    truth.round(4).to_csv(folder / "truth.csv", index_label="year", lineterminator="\n")

    sigma = np.diag(OBSERVATION_SD**2)
    write_source(folder, "obs", (truth + noise(rng, sigma)).loc[:LAST_OBSERVED], sigma)

    consensus = truth + SHARED_BIAS + autoregression(rng, SHARED_WANDER_SD, SHARED_PERSISTENCE)
    rows = [
        ("shared", *row, SHARED_PERSISTENCE)
        for row in zip(STOCKS, SHARED_BIAS, SHARED_WANDER_SD, strict=True)
    ]
    for name, simulator in SIMULATORS.items():
        sigma = covariance(simulator.output_sd)
        wander = autoregression(rng, simulator.wander_sd, simulator.persistence)
        output = consensus + np.array(simulator.bias) + wander + noise(rng, sigma)
        first, last = simulator.years
        write_source(folder, name, output.loc[first:last].drop(columns=list(simulator.lacks)), sigma)
        by_stock = zip(STOCKS, simulator.bias, simulator.wander_sd, strict=True)
        rows += [(name, *row, simulator.persistence) for row in by_stock if row[0] not in simulator.lacks]
    discrepancies = pd.DataFrame(rows, columns=["source", "variable", "long_term", "stationary_sd", "ar"])
    discrepancies.to_csv(folder / "true_discrepancies.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "marrow-sea")
    if len(sys.argv) == 1:
        record = json.dumps(read_ensemble("marrow-sea").to_record(), separators=(",", ":"))
        (Path(__file__).parent / "records" / "marrow-sea.json").write_bytes(f"{record}\n".encode())
