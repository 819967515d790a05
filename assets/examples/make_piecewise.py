"""Simulate the three-species chain. Run it from anywhere: python assets/examples/make_piecewise.py"""

import json
from pathlib import Path

import numpy as np

from ecocore.piecewise import example, three_species_chain

FOLDER = Path(__file__).parent / "three-species-chain"
TRUTH = {"H21": 1.24, "H32": 2.5, "q21": 4.98, "q32": 0.8, "r1": 1.0, "r2": -0.4, "r3": -0.08, "A11": 1.0}
START = (0.77, 0.060, 0.945)
TIMES = np.linspace(300, 600, 100)


def main() -> None:
    path = three_species_chain().with_values(TRUTH).simulate(START, [0, *TIMES], tolerance=1e-13).iloc[1:]
    columns = {name: [round(value, 10) for value in column] for name, column in path.reset_index().items()}
    record = {"format": 1, "parameters": TRUTH, "path": columns}
    (FOLDER / "truth.json").write_text(json.dumps(record) + "\n", encoding="utf-8", newline="\n")
    example().series.values.to_csv(FOLDER / "series.csv", float_format="%.9g", lineterminator="\n")


if __name__ == "__main__":
    main()
