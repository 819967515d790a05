"""The classic alternative: a Bayesian state-space Pella-Tomlinson model of one stock, sampled by Stan."""

from typing import TYPE_CHECKING

from ecocore.lazy import on_first_use
from ecocore.production.classic.config import ClassicConfig

if TYPE_CHECKING:
    from ecocore.production.classic.fitting import classic_archive, export_classic, fit_classic
    from ecocore.production.classic.simulation import prior_predictive_classic, project_classic

__all__ = [
    "ClassicConfig",
    "classic_archive",
    "export_classic",
    "fit_classic",
    "prior_predictive_classic",
    "project_classic",
]

__getattr__ = on_first_use(
    __name__,
    fitting="classic_archive export_classic fit_classic",
    simulation="prior_predictive_classic project_classic",
)


def __dir__() -> list[str]:
    return __all__
