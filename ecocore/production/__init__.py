"""Production models: what a stock can sustain, given its catches and a biomass index."""

from ecocore.production.data import ProductionData

__all__ = ["ProductionData"]
