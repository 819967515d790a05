"""The limits that chains must meet, and the figures on them that an ensemble's result stores."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.core import checks_arguments

# Vehtari et al. (2021), Bayesian Analysis 16: 667-718.
LARGEST_RHAT = 1.01
LEAST_ESS = 400


def passes(rhat: ArrayLike, ess: ArrayLike) -> bool:
    return bool(np.all(np.less_equal(rhat, LARGEST_RHAT)) and np.all(np.greater_equal(ess, LEAST_ESS)))


@dataclass(frozen=True)
class Convergence:
    """The largest R-hat and smallest bulk ESS over the truth, and over the rows of `parameter_table`.

    Converged means R-hat ≤ 1.01 and ESS ≥ 400 for what the fit was asked to run `until`, and no divergences.
    """

    kind: str = "fit"
    until: str = "truth"
    truth_rhat: float = np.inf
    truth_ess: float = 0.0
    parameter_rhat: float = np.inf
    parameter_ess: float = 0.0
    divergences: int = 0

    @property
    def truth_converged(self) -> bool:
        return passes(self.truth_rhat, self.truth_ess) and not self.divergences

    @property
    def parameters_converged(self) -> bool:
        return passes(self.parameter_rhat, self.parameter_ess) and not self.divergences

    @property
    def converged(self) -> bool:
        return self.truth_converged and (self.until == "truth" or self.parameters_converged)

    @property
    def message(self) -> str:
        if self.kind == "prior":
            return "These are draws from the prior, not a fit."
        if self.kind == "point_estimate":
            return "This is a quick point estimate, not a fit. It leaves out doubt about the parameters."
        truth = _figures(self.truth_rhat, self.truth_ess)
        parameters = _figures(self.parameter_rhat, self.parameter_ess)
        needed = f"R-hat must be at most {LARGEST_RHAT} and the effective sample size at least {LEAST_ESS}."
        if self.divergences:
            return f"The fit did not converge: {self.divergences:,} of its steps diverged. Do not rely on it."
        if not self.truth_converged:
            return f"The fit did not converge: the truth has {truth}. {needed} Do not rely on it."
        if self.parameters_converged:
            return f"The fit converged: the truth has {truth}, and the parameters {parameters}."
        if self.until == "truth":
            return f"The truth converged, with {truth}. The parameters are rougher, with {parameters}."
        return f"The fit did not converge: the truth did, but the parameters have {parameters}. {needed}"


def rounded_up(rhat: Any) -> Any:
    """To three decimals, so that an R-hat just past the limit never reads as within it."""
    return np.ceil(np.round(1000 * rhat, 9)) / 1000


def _figures(rhat: float, ess: float) -> str:
    return f"R-hat up to {rounded_up(rhat):.3f} and at least {int(ess):,} effective draws"


@checks_arguments
def convergence(result: xr.DataTree) -> Convergence:
    """How well an ensemble's chains mixed. Prior draws and point estimates never count as converged."""
    stored: dict[str, Any] = {
        spec.name: type(getattr(Convergence, spec.name))(result.attrs[spec.name])
        for spec in fields(Convergence)
        if spec.name in result.attrs
    }
    return Convergence(**stored)
