"""Timing and printing for the benchmarks. Run one as `python -m tests.benchmarks.NAME`."""

import os
import statistics
import time
from pathlib import Path

SHARED = Path(os.environ.get("ECOCORE_SHARED") or Path(__file__).resolve().parents[3] / "shared")


def use_real_data():
    """Let the registry find the real data sets without a download, if they lie beside the checkout."""
    if (SHARED / "data").is_dir():
        os.environ.setdefault("ECOCORE_DATA", str(SHARED / "data"))


def median_seconds(work, repeats=5, clock=time.perf_counter):
    """The median time of `work()`, after one call that is not counted."""
    work()
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times)


def report(what, measured, target=""):
    """Print one row of a Markdown table."""
    print(f"| {what} | {measured} | {target} |", flush=True)
