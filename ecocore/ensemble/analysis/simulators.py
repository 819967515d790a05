"""How each simulator errs."""

import numpy as np
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.ensemble.analysis.parameters import stationary_sd
from ecocore.ensemble.analysis.truth import QUANTILES, pooled, posterior_of


@checks_arguments
def simulator_errors(result: xr.DataTree) -> xr.Dataset:
    """Quantiles of each simulator's bias and wander by (quantile, source, variable), on the model's scale.

    `bias` is δ + γ_k, its lasting gap above the truth. `wander` is sqrt(Λ_k,ii / (1 − r_ki²)), the standard
    deviation of its own passing error, and `ar` is r_k. The forecast leans on simulators that wander little,
    whatever their bias. A driver's bias is ι_j, what it adds to any simulator; `kind` tells the two apart.
    Where `reported` (source, variable) is false the source has no output, and the figures are extrapolated.

    >>> simulator_errors(result)["wander"].sel(quantile=0.5)  # doctest: +SKIP

    Source: the discrepancies are those of Spence et al. (2018), Fish and Fisheries 19, 1031-1042.
    """
    posterior, observed = posterior_of(result, "Judging the simulators"), result["observed_data"]
    has_output = observed["outputs"].notnull().any("year").to_numpy()
    groups = []
    for prefix, kind in (("individual", "simulator"), ("driver", "driver")):
        if kind not in posterior.dims:
            continue
        names, ar = posterior[kind].to_numpy(), pooled(posterior[f"{prefix}_ar"])
        shared = pooled(posterior["shared_long_term"])[:, None] if kind == "simulator" else 0
        draws = {
            "bias": shared + pooled(posterior[f"{prefix}_long_term"]),
            "wander": stationary_sd(pooled(posterior[f"{prefix}_step_covariance"]), ar),
            "ar": ar,
        }
        dims = ("quantile", "source", "variable")
        group = xr.Dataset(
            {name: (dims, np.quantile(values, QUANTILES, axis=0)) for name, values in draws.items()},
            coords={"source": names, "kind": ("source", [kind] * len(names))},
        )
        runs = observed[f"run_{kind}"].to_numpy()
        group["reported"] = dims[1:], np.array([has_output[runs == name].any(axis=0) for name in names])
        groups.append(group)
    return xr.concat(groups, "source").assign_coords(
        quantile=list(QUANTILES), variable=posterior["variable"].to_numpy()
    )
