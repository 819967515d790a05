"""A short stand-in for a record, by which a result knows its inputs."""

import hashlib
import json
from typing import Any


def digest(record: Any) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
