"""Finds data sets by name."""

import os
from pathlib import Path

from ecocore.files.document import Location
from ecocore.paths import EXAMPLES

_PLACES = {
    "north-sea-4": "ensemble/north-sea-4",
    "north-sea-9": "ensemble/north-sea-9",
    "ebs": "rpath/Ecosense_EBS_base.csv",
    "goa": "rpath/Ecosense_GOA_base.csv",
}


def locate(source: Location, kind: str) -> Path:
    if str(source) in _PLACES:
        return Path(os.environ.get("ECOCORE_DATA", "")) / _PLACES[str(source)]
    return Path(source) if Path(source).exists() else EXAMPLES / source
