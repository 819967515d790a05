"""Make the fictional Marrow cod series: `python assets/examples/make_production.py`.

A Fox stock meets a fleet that grows until 2008, and is then cut back under a recovery plan. The rise and
fall give the contrast that a production model needs. The survey missed 2020.
"""

import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

SEED = 1990
YEARS = np.arange(1990, 2026)
R, K, Q = 0.25, 480_000.0, 0.35
FIRST_DEPLETION = 0.95
PROCESS_SD, INDEX_SD, EFFORT_SD = 0.06, 0.1, 0.08
FISHING_RATE = {1990: 0.03, 1996: 0.14, 2002: 0.36, 2008: 0.55, 2012: 0.30, 2017: 0.17, 2025: 0.19}
NO_SURVEY = 2020


def series() -> pd.DataFrame:
    """Growth and fishing act together through each year. The survey is at its end."""
    random = np.random.default_rng(SEED)
    planned = np.interp(YEARS, list(FISHING_RATE), list(FISHING_RATE.values()))
    within_year = (np.arange(100) + 0.5) / 100
    rows, log_depletion = [], math.log(FIRST_DEPLETION)
    for year, rate in zip(YEARS, planned, strict=True):
        fishing = rate * math.exp(EFFORT_SD * random.standard_normal())
        # For Fox growth, ln(B/K) relaxes at rate r towards this level.
        level = (PROCESS_SD * random.standard_normal() - fishing) / R
        catch = fishing * K * np.exp(level + (log_depletion - level) * np.exp(-R * within_year)).mean()
        log_depletion = level + (log_depletion - level) * math.exp(-R)
        biomass = K * math.exp(log_depletion)
        index = Q * biomass * math.exp(INDEX_SD * random.standard_normal())
        rows.append((year, round(catch), None if year == NO_SURVEY else round(index), round(biomass)))
    return pd.DataFrame(rows, columns=["year", "catch", "index", "true_biomass"]).astype("Int64")


def main(folder: Path) -> None:
    about = {
        "format": 1,
        "name": "Marrow cod (fictional)",
        "taxon": "Marrow cod",
        "unit": "tonnes",
        "truth": {"K": K, "q": Q, "r": R, "MSY": round(R * K / math.e, 1), "B_MSY": round(K / math.e, 1)},
    }
    folder.mkdir(parents=True, exist_ok=True)
    series().to_csv(folder / "marrow-cod.csv", index=False, lineterminator="\n")
    (folder / "marrow-cod.toml").write_text(tomli_w.dumps(about), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("marrow-cod"))
