"""Recognises the output of the first release, which kept no list of its files.

A file counts as that release's if it has a name and a first line that the release wrote, and is no newer
than the files written with it.
"""

import json
import mmap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecocore.core.records import checksum
from ecocore.results.ownership import Checksums, file_checksum

# Stands for the checksum of a file that ecocore wrote, and that is known to have changed.
CHANGED = "changed"

_SECONDS_TO_WRITE = 60
_ENSEMBLE = {"truth.csv": "year,variable,mean,sd,", "parameters.csv": "quantity,source,variable,"}
# By command, how each table began.
_TABLES = {
    "ensemble prior": _ENSEMBLE,
    "ensemble fit": _ENSEMBLE,
    "ensemble says": {"paths.csv": "quantity,year,variable,", "quantities.csv": "part,quantity,source,"},
    "ensemble chances": {
        "chances.csv": "variable,level,chance,",
        "joint.csv": "event,chance,",
        "by_year.csv": "variable,year,chance",
    },
    "ensemble influence": {
        "prior_posterior.csv": "part,quantity,source,",
        "sensitivity.csv": "part,variable,sensitivity,",
        "power_scaled.csv": "part,power,variable,",
    },
    "ensemble compare": {"comparison.csv": "year,variable,shift,"},
    "ensemble simulators": {"simulators.csv": "source,variable,kind,"},
    "ensemble diagnose": {"diagnostics.csv": "label,quantity,rhat,", "ranks.csv": "chain,label,quantity,"},
    "ensemble leave-out": {"leave_out.csv": "left_out,year,variable,"},
    "ensemble hindcast": dict.fromkeys(
        ["scores.csv", "scores_by_variable.csv", "forecasts.csv"], "correction,forecaster,"
    ),
    "foodweb run": dict.fromkeys(["biomass.csv", "catch.csv", "spawning_biomass.csv"], "year,"),
    "ecosense": {"draws.csv": "draw,retained,crash_year", "response.csv": "Group,q05,"},
    "production prior": {"biomass.csv": "year,q025,"},
    "production fit": {
        "parameters.csv": "name,estimate,se,lower,upper",
        "biomass.csv": "year,taxon,biomass,biomass_se,",
        "reference_points.csv": "quantity,estimate,lower,upper",
        "sustainable_yield.csv": "biomass,yield,lower,upper",
        "production_curve.csv": "biomass,production",
        "equilibrium.csv": "taxon,B,EE,",
        "mean_age_weight.csv": "year,population,mean_age,",
        "retrospective.csv": "last_year,year,biomass,",
        "projection.csv": "year,biomass_q025,",
    },
    "piecewise fit": {
        "parameters.csv": "name,estimate,se",
        "trajectory.csv": "time,",
        "forecast.csv": "time,compartment,best,",
    },
}
_STAN_PROGRAMS = {
    "ensemble.stan": "9d2b171aa5edf506e73e7a6caa645d45735be3b4043ab0619402f300a41e2dd8",
    "production.stan": "f42082e25e54c7668097b228a5e0aed3b0dc05e6ba6952a3e656a3b2314bdb9a",
}


def result_files(folder: Path, record: Mapping[str, Any], tables: Mapping[str, bytes]) -> Checksums:
    """The files of the run that `record` describes. A program's own `tables` are known by their headings."""
    versions = record.get("versions")
    if not isinstance(versions, dict) or "ecocore" not in versions:
        return {}
    starts = {name: content.partition(b"\n")[0] for name, content in tables.items()}
    starts |= {name: start.encode() for name, start in _TABLES.get(str(record.get("command")), {}).items()}
    found = _recognised(folder, {"run.json": b"{", "result.nc": b"\x89HDF", **starts}, "run.json")
    # The result holds a copy of the record, so a change to either shows.
    if "result.nc" in found and not _contains(folder / "result.nc", json.dumps(record).encode()):
        found |= {"run.json": CHANGED, "result.nc": CHANGED}
    return found


def stan_files(folder: Path) -> Checksums:
    for program, digest in _STAN_PROGRAMS.items():
        readme = f"{program} is the program and data.json its data. inits_*.json hold".encode()
        if not _starts_with(folder / "README.txt", readme):
            continue
        values = ["data.json", "labels.json", *(f"inits_{chain}.json" for chain in range(1, 5))]
        starts = {"README.txt": readme, program: b"", **dict.fromkeys(values, b"{")}
        found = _recognised(folder, starts, "labels.json")
        if program in found and checksum((folder / program).read_bytes().replace(b"\r\n", b"\n")) != digest:
            found[program] = CHANGED
        return found
    return {}


def _recognised(folder: Path, starts: Mapping[str, bytes], companion: str) -> Checksums:
    if not (folder / companion).is_file():
        return {}
    latest = (folder / companion).stat().st_mtime + _SECONDS_TO_WRITE
    return {
        name: ((folder / name).stat().st_mtime <= latest and file_checksum(folder / name)) or CHANGED
        for name, start in starts.items()
        if _starts_with(folder / name, start)
    }


def _starts_with(file: Path, start: bytes) -> bool:
    try:
        if not file.is_file():
            return False
        with file.open("rb") as stream:
            return stream.read(len(start)) == start
    except OSError:
        return False


def _contains(file: Path, text: bytes) -> bool:
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(text) >= 0
