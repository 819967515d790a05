"""Priors, ensemble forecasts and food-web scenarios, fast enough for a fisheries workshop."""

from ecocore.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__"]
