"""The version of ecocore, which the wheel and every run's record carry."""

__version__ = "0.1.0"
