"""The labelled result that both engines return."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import InputError, checks_arguments, limits
from ecocore.ensemble.inputs.data import EnsembleData, about
from ecocore.ensemble.inputs.prior import Prior, ResolvedPrior, resolve
from ecocore.ensemble.inputs.units import unit_warnings
from ecocore.ensemble.model.layout import DIMENSIONS, MEMBER_DIMENSION, Arrays, Layout, layout_of
from ecocore.ensemble.model.log_prior import log_prior_by_part
from ecocore.numerics.diagnostics import rhat_and_ess
from ecocore.results import Convergence, Holding, Stopwatch, convergence, stamp

EnsembleResult = Annotated[xr.DataTree, Holding("an ensemble's fit or prior draws", ("posterior", "prior"))]
_WIDEST_RATIO = 1e14
_LEADING = ("chain", "draw")


class Inputs(NamedTuple):
    """The data, the prior, and then both as arrays."""

    data: EnsembleData
    prior: Prior
    layout: Layout
    resolved: ResolvedPrior


def check_inputs(data: EnsembleData, prior: Prior | None, draws: int = 1, *, forward: bool = False) -> Inputs:
    """Raise `InputError` unless the model can make this many draws for these data and this prior."""
    prior = prior or Prior()
    layout = layout_of(data, prior.structure)
    resolved = resolve(prior.for_data(data), layout.variables)
    widest = {
        "truth.initial_variance": resolved.truth.initial_variance,
        "shared_long_term.sd": np.square(resolved.shared_long_term.sd.clip(max=1e150)),
    }
    for place, variance in widest.items():
        if (variance > _WIDEST_RATIO * layout.least_noise).any():
            cause = f"gives over {_WIDEST_RATIO:g} times the data's error variance, and would drown them"
            raise InputError(f"{cause}. Make it smaller", place=place)
    # Memory is usually the nearer limit, so it is the one to tell of.
    if isinstance(draws, int | np.integer) and draws < sys.maxsize:
        layout.check_memory(int(draws), forward=forward)
    limits.ENSEMBLE_DRAWS.check(draws, "draws")
    return Inputs(data, prior, layout, resolved)


@checks_arguments
def draws_of(result: EnsembleResult) -> xr.Dataset:
    """The draws that a result holds: its group "posterior" if it has one, and otherwise "prior"."""
    return result["posterior" if "posterior" in result.children else "prior"].to_dataset()


def labelled(layout: Layout, arrays: Arrays, leading: tuple[str, ...]) -> xr.Dataset:
    variables = {
        name: ((*leading, *dims), arrays[name]) for name, dims in DIMENSIONS.items() if name in arrays
    }
    used = {dimension for dims, _ in variables.values() for dimension in dims}
    counts = dict(zip(leading, map(np.arange, arrays["shared_ar"].shape), strict=False))
    coordinates = {name: labels for name, labels in layout.coordinates.items() if name in used}
    return xr.Dataset(
        variables, counts | coordinates, {"walk": "consensus"} if layout.simulators_lead else {}
    )


def walk_of(draws: xr.Dataset) -> str:
    """Whose steps `truth_step_covariance` describes: "truth" or "consensus"."""
    return draws.attrs.get("walk", "truth")


def with_sums(arrays: Arrays) -> Arrays:
    """Add the consensus and the best guesses. Every series but the truth is kept in single precision."""
    if "shared_short_term" not in arrays:
        return arrays
    single = {name: x.astype("f4", copy=False) for name, x in arrays.items() if name.endswith("short_term")}
    consensus = arrays["truth"] + arrays["shared_long_term"][..., None, :]
    consensus = (consensus + arrays["shared_short_term"]).astype("f4")
    best_guess = single["individual_short_term"] + arrays["individual_long_term"][..., None, :].astype("f4")
    best_guess += consensus[..., None, :, :]
    return arrays | single | {"consensus": consensus, "best_guess": best_guess}


def assemble(inputs: Inputs, arrays: Arrays, kind: str, seed: int) -> xr.DataTree:
    """Label the draws, and put the data beside them. Only a fit's come with an axis of chains."""
    arrays = arrays if kind == "fit" else {name: array[None] for name, array in arrays.items()}
    data, layout, arrays = inputs.data, inputs.layout, with_sums(arrays)
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(
                f"the draws of {name} are not finite, as the prior's scales are too far from those of the "
                "data. Narrow the prior, or rescale the data"
            )
    observed = xr.Dataset(
        {
            "observations": (("year", "variable"), layout.runs[0].values),
            "outputs": (("run", "year", "variable"), np.array([run.values for run in layout.runs[1:]])),
        },
        {
            "year": layout.coordinates["year"],
            "variable": layout.variables,
            "run_simulator": ("run", [source.name for source in data.simulators]),
            "run_driver": ("run", [source.driver or "" for source in data.simulators]),
        },
    )
    groups = {"prior" if kind == "prior" else "posterior": labelled(layout, arrays, _LEADING)}
    result = xr.DataTree.from_dict(groups | {"observed_data": observed})
    if kind == "fit":
        add_by_draw(result, "log_prior", log_prior_by_part(inputs.resolved, arrays))
    result.attrs = {
        "kind": kind,
        "engine": "fast",
        **about(data),
        "prior": inputs.prior.for_data(data).to_toml(),
        "seed": seed if seed < 2**63 else str(seed),
    }
    return result


def add_by_draw(result: xr.DataTree, name: str, arrays: Arrays) -> None:
    """Give a fit a group of arrays shaped (chain, draw)."""
    counts = {dimension: result["posterior"][dimension].to_numpy() for dimension in _LEADING}
    result[name] = xr.Dataset({key: (_LEADING, array) for key, array in arrays.items()}, counts)


def judge(arrays: Mapping[str, np.ndarray], until: str, divergences: int = 0) -> Convergence:
    figures = [rhat_and_ess(draws) for draws in (arrays["truth"], parameter_rows(arrays))]
    worst = [float(figure) for rhat, ess in figures for figure in (rhat.max(), ess.min())]
    return Convergence("fit", until, worst[0], worst[1], worst[2], worst[3], divergences)


def stamped(
    result: xr.DataTree,
    inputs: Inputs,
    stopwatch: Stopwatch,
    settings: dict[str, Any],
    troubles: Sequence[str] = (),
    **extra: Any,
) -> xr.DataTree:
    """Attach the run's record, which warns if this is a point estimate or a fit that did not converge."""
    data, verdict, engine = inputs.data, convergence(result), result.attrs["engine"]
    is_prior = verdict.kind == "prior"
    if not is_prior:
        extra = {"converged": verdict.converged, "convergence": asdict(verdict), **extra}
    standing = [] if verdict.converged or is_prior else [verdict.message]
    return stamp(
        result,
        "ensemble prior" if is_prior else "ensemble fit",
        stopwatch,
        inputs=data.checksums,
        settings={"data": data.name, "engine": engine, **settings, "prior": inputs.prior.to_record()},
        seed=int(result.attrs["seed"]),
        warnings=[*data.notes, *standing, *unit_warnings(data, inputs.prior), *troubles],
        **extra,
    )


def _tabled_names(available: Mapping[Any, Any]) -> list[tuple[str, str]]:
    roles = ("truth", "shared", *MEMBER_DIMENSION)
    names = [(quantity, role) for quantity in ("step_covariance", "long_term", "ar") for role in roles]
    return [(quantity, role) for quantity, role in names if f"{role}_{quantity}" in available]


def parameter_rows(arrays: Mapping[Any, Any]) -> np.ndarray:
    """The quantities of `parameter_table`, as (chain, draw, row)."""
    columns = []
    for quantity, role in _tabled_names(arrays):
        array = np.asarray(arrays[f"{role}_{quantity}"])
        if quantity == "step_covariance":
            array = array[..., *np.tril_indices(array.shape[-1])]
        columns.append(array.reshape(*array.shape[:2], -1))
    return np.concatenate(columns, axis=2)


def parameter_draws(result: xr.DataTree) -> tuple[pd.DataFrame, np.ndarray]:
    """The labels of the rows of `parameter_table`, and their draws as (chain, draw, row)."""
    draws = draws_of(result)
    variables = draws["variable"].to_numpy().tolist()
    pairs = [(first, second) for i, second in enumerate(variables) for first in variables[: i + 1]]
    rows = []
    for quantity, role in _tabled_names(draws):
        sources = [walk_of(draws) if role == "truth" else role]
        if role in MEMBER_DIMENSION:
            sources = draws[MEMBER_DIMENSION[role]].to_numpy().tolist()
        entries = pairs if quantity == "step_covariance" else [(name, "") for name in variables]
        prefix = "driver " if role == "driver" else ""
        rows += [(quantity, prefix + source, *entry) for source in sources for entry in entries]
    return pd.DataFrame(rows, columns=["quantity", "source", "variable", "variable_2"]), parameter_rows(draws)
