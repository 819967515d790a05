"""This checkout beside an earlier commit: `python -m tests.benchmarks.against COMMIT`, on Linux or macOS.

The two take turns, each in a fresh process, and the best of the rounds counts.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks import workloads
from tests.benchmarks.harness import use_real_data

ROOT = Path(__file__).resolve().parents[2]
COLUMNS = ["first compilation, s", "later start, s", "the work, s", "peak memory, MB"]


def run(name, tree, scratch, seconds):
    settings = {
        "PYTHONPATH": str(tree),
        "ECOCORE_CACHE": str(scratch / "cache"),
        "ECOCORE_STAN_BACKEND": "stanli",
    }
    command = [sys.executable, "-P", workloads.__file__, name, scratch / "numbers.npy", str(seconds)]
    return json.loads(subprocess.check_output(command, env=os.environ | settings))


def figures(name, sides):
    """The `COLUMNS` by side. A shared computer changes speed by the second, so the turns are short."""
    for _, scratch in sides:
        shutil.rmtree(scratch / "cache", ignore_errors=True)
    cold = [run(name, *side, 0) for side in sides]
    turns = [[run(name, *side, 1) for side in sides] for _ in range(3)]
    return [
        (first["first"], min(w["first"] for w in warm), min(w["later"] for w in warm), first["megabytes"])
        for first, *warm in zip(cold, *turns, strict=True)
    ]


def difference(first, second):
    if first.shape != second.shape:
        return "another shape"
    if np.array_equal(first, second, equal_nan=True):
        return "none"
    return f"{np.nanmax(abs(first - second)) / np.nanmax(abs(first)):.0e}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--only", default="", help="a part of the names of the rows to measure")
    options = parser.parse_args()
    use_real_data()
    with tempfile.TemporaryDirectory() as folder:
        earlier, scratches = Path(folder, "earlier"), [Path(folder, side) for side in ("then", "now")]
        subprocess.run(["git", "archive", "-o", f"{earlier}.zip", options.commit], cwd=ROOT, check=True)
        shutil.unpack_archive(f"{earlier}.zip", earlier)
        sides = list(zip((earlier, ROOT), scratches, strict=True))
        for tree, scratch in sides:
            scratch.mkdir()
            subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "ecocore"], check=True)
        print(f"| CPU time | {' | '.join(COLUMNS)} | largest difference |\n{'|---' * 6}|")
        for name in (name for name in workloads.WORKLOADS if options.only in name):
            rounds = [figures(name, sides) for _ in range(options.rounds)]
            cells = [
                f"{then:.3g} → {now:.3g} ({now / then - 1:+.0%})" for then, now in np.min(rounds, axis=0).T
            ]
            numbers = [np.load(scratch / "numbers.npy") for scratch in scratches]
            print(f"| {name} | {' | '.join(cells)} | {difference(*numbers)} |", flush=True)


if __name__ == "__main__":
    main()
