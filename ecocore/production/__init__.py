"""Production models: what a stock can sustain, given its catches and a biomass index."""

from typing import TYPE_CHECKING

from ecocore.lazy import on_first_use
from ecocore.production.configs import Config, configuration, parse_config
from ecocore.production.data import ProductionData
from ecocore.production.mass_balance.config import MassBalanceConfig

if TYPE_CHECKING:
    from ecocore.production.analysis import compare, reference_points, retrospective, stock_status
    from ecocore.production.classic import ClassicConfig, export_classic
    from ecocore.production.models import biomass_draws, fit, prior_predictive, project
    from ecocore.production.simulation import example, simulate

__all__ = [
    "ClassicConfig",
    "Config",
    "MassBalanceConfig",
    "ProductionData",
    "biomass_draws",
    "compare",
    "configuration",
    "example",
    "export_classic",
    "fit",
    "parse_config",
    "prior_predictive",
    "project",
    "reference_points",
    "retrospective",
    "simulate",
    "stock_status",
]

__getattr__ = on_first_use(
    __name__,
    analysis="compare reference_points retrospective stock_status",
    classic="ClassicConfig export_classic",
    models="biomass_draws fit prior_predictive project",
    simulation="example simulate",
)


def __dir__() -> list[str]:
    return __all__
