"""Where the shipped files and the user's cache are."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parents[1]
# The wheel carries these folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent

APP = _ROOT / "app"
ASSETS = _ROOT / "assets"
EXAMPLES = ASSETS / "examples"
STAN = _ROOT / "stan"


def cache_folder() -> Path:
    """The home of downloads and compiled code: `ECOCORE_CACHE`, or the platform's cache folder."""
    return Path(os.environ.get("ECOCORE_CACHE") or platformdirs.user_cache_dir("ecocore", appauthor=False))
