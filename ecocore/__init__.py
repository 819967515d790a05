"""Priors, ensemble forecasts and food-web scenarios, fast enough for a fisheries workshop."""

from typing import TYPE_CHECKING

from ecocore.core.errors import InputError
from ecocore.core.lazy import on_first_use
from ecocore.core.version import __version__

if TYPE_CHECKING:
    from ecocore import (
        elicitation,
        ensemble,
        files,
        foodweb,
        jobs,
        linking,
        piecewise,
        plots,
        production,
        results,
        workshop,
    )
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "InputError",
    "__version__",
    "elicitation",
    "ensemble",
    "files",
    "foodweb",
    "jobs",
    "linking",
    "piecewise",
    "plots",
    "production",
    "results",
    "workshop",
]
