"""A short stand-in for a record, by which a result knows its inputs."""

import hashlib
import json
from typing import Any


def digest(record: Any) -> str:
    # A stored 1 may be read back as 1.0, and is still the same input.
    alike = json.loads(json.dumps(record), parse_int=float)
    return hashlib.sha256(json.dumps(alike, sort_keys=True).encode()).hexdigest()
