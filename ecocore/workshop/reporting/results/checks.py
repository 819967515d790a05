"""What the record of a run says about its computation, as a labelled table."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ecocore.core import listed
from ecocore.core.records import flattened
from ecocore.plots.axes import number
from ecocore.plots.figure import text_table
from ecocore.results import LARGEST_RHAT, LEAST_ESS, rounded_up
from ecocore.workshop.reporting.results.stored import Record


def _rhat(value: float) -> str:
    return f"{rounded_up(value):.3f}"


def _count(value: float) -> str:
    return f"{int(value):,}"


def _figure(value: float) -> str:
    return number(value, 4)


_RHAT, _ESS = f"(at most {LARGEST_RHAT} is good)", f"(at least {LEAST_ESS} is good)"
# By their paths in the record. The rest of it is in the file of every setting.
_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "convergence.truth_rhat": (f"Largest R-hat of the forecast {_RHAT}", _rhat),
    "convergence.truth_ess": (f"Fewest effective draws of the forecast {_ESS}", _count),
    "convergence.parameter_rhat": ("Largest R-hat of the parameters", _rhat),
    "convergence.parameter_ess": ("Fewest effective draws of the parameters", _count),
    "convergence.divergences": ("Steps of the sampler that diverged", _count),
    "largest_rhat": (f"Largest R-hat {_RHAT}", _rhat),
    "smallest_ess": (f"Fewest effective draws {_ESS}", _count),
    "draws_per_chain": ("Draws in each chain", _count),
    "divergences": ("Steps of the sampler that diverged", _count),
    "tree_depth_hits": ("Steps of the sampler that reached their longest length", _count),
    "retained": ("Webs kept as plausible", _count),
    "failed_runs": ("Runs that failed", _count),
    "marginal_nll": ("Marginal negative log-likelihood", _figure),
    "joint_nll.total": ("Joint negative log-likelihood", _figure),
    "joint_nll.index": ("Its part from the index", _figure),
    "joint_nll.catch": ("Its part from the catches", _figure),
    "joint_nll.process": ("Its part from the yearly surprises", _figure),
    "joint_nll.prior": ("Its part from the priors", _figure),
    "max_abs_gradient": ("Steepest slope left at the estimate (near zero is good)", _figure),
    "outer_steps": ("Steps of the search", _count),
    "loss": ("Distance from the data (the loss)", _figure),
}


def checks(run: Record) -> pd.DataFrame:
    values = dict(flattened(run))
    if values.get("convergence.kind") == "point_estimate":
        return pd.DataFrame()
    rows = [
        (label, form(values[path])) for path, (label, form) in _ROWS.items() if values.get(path) is not None
    ]
    if "retained" in run:
        rows.insert(0, ("Webs drawn", _count(run["settings"]["draws"])))
    if failures := run.get("failures_by_group"):
        counts = [f"{group} ({count:,})" for group, count in failures.items()]
        rows.append(("Groups through which draws failed", listed(counts, len(counts))))
    return text_table(["Check on the computation", "Value"], rows)
