"""The labelled result that both engines return."""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import Prior, ResolvedPrior, resolve
from ecocore.ensemble.model.conditional import draw_given_parameters
from ecocore.ensemble.model.layout import (
    DIMENSIONS,
    MEMBER_DIMENSION,
    STATE_DIMENSIONS,
    Arrays,
    Layout,
    layout_of,
)
from ecocore.ensemble.model.log_prior import log_prior_by_part
from ecocore.numerics.diagnostics import rhat_and_ess
from ecocore.results.convergence import Convergence, convergence
from ecocore.results.record import FORMAT, Stopwatch, stamp

_WIDEST_RATIO = 1e14
_LEADING = ("chain", "draw")


def check_inputs(data: EnsembleData, prior: Prior | None = None) -> tuple[Layout, ResolvedPrior]:
    """Both as arrays. Raises `InputError` if the model cannot be fitted to these data with this prior."""
    layout = layout_of(data)
    resolved = resolve(prior or Prior(), layout.variables)
    widest = {
        "truth.initial_variance": resolved.truth.initial_variance,
        "shared_long_term.sd": np.square(resolved.shared_long_term.sd.clip(max=1e150)),
    }
    for place, variance in widest.items():
        if (variance > _WIDEST_RATIO * layout.least_noise).any():
            cause = f"gives over {_WIDEST_RATIO:g} times the data's error variance, and would drown them"
            raise InputError(f"{cause}. Make it smaller", place=place)
    return layout, resolved


def _start_warnings(data: EnsembleData, prior: Prior) -> list[str]:
    """A truth that starts far from the observations usually means a prior meant for other units."""
    truth, observed = resolve(prior, data.variables).truth, data.observations.values
    first = observed.bfill().iloc[0].reindex(data.variables)
    spread = truth.initial_variance + len(data.years) * np.diag(truth.step_covariance.scale)
    return [
        f"The prior starts the truth of '{name}' far from its first observation, {value:g}. Is the prior in "
        "the units of the data? See truth.initial_mean and truth.initial_variance."
        for name, value in first[(first - truth.initial_mean).abs() > 6 * np.sqrt(spread)].items()
    ]


@checks_arguments
def draws_of(result: xr.DataTree) -> xr.Dataset:
    """The draws that a result holds: its group "posterior" if it has one, and otherwise "prior"."""
    return result["posterior" if "posterior" in result.children else "prior"].to_dataset()


def labelled(layout: Layout, arrays: Arrays, leading: tuple[str, ...]) -> xr.Dataset:
    variables = {
        name: ((*leading, *dims), arrays[name]) for name, dims in DIMENSIONS.items() if name in arrays
    }
    used = {dimension for dims, _ in variables.values() for dimension in dims}
    counts = dict(zip(leading, map(np.arange, arrays["shared_ar"].shape), strict=False))
    coordinates = {name: labels for name, labels in layout.coordinates.items() if name in used}
    return xr.Dataset(variables, counts | coordinates)


def with_sums(arrays: Arrays) -> Arrays:
    """Add the consensus and the best guesses. Every series but the truth is kept in single precision."""
    if "shared_short_term" not in arrays:
        return arrays
    single = {
        name: array.astype(np.float32, copy=False)
        for name, array in arrays.items()
        if name in STATE_DIMENSIONS and name != "truth"
    }
    consensus = arrays["truth"] + arrays["shared_long_term"][..., None, :]
    consensus = (consensus + arrays["shared_short_term"]).astype(np.float32)
    best_guess = single["individual_short_term"] + arrays["individual_long_term"][..., None, :].astype(
        np.float32
    )
    best_guess += consensus[..., None, :, :]
    return arrays | single | {"consensus": consensus, "best_guess": best_guess}


def assemble(
    data: EnsembleData, prior: Prior, arrays: Arrays, *, kind: str, seed: int, engine: str = "fast"
) -> xr.DataTree:
    """Label arrays shaped (chain, draw, ...), and put the data beside them."""
    layout, arrays = layout_of(data), with_sums(arrays)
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
    result.attrs = {
        "format": FORMAT,
        "kind": kind,
        "engine": engine,
        "data": data.name,
        "log_scale": int(data.log_scale),
        "unit": data.unit,
        "prior": prior.to_toml(),
        "seed": seed if seed < 2**63 else str(seed),
    }
    return result


def result_from_parameters(
    data: EnsembleData,
    prior: Prior | None,
    parameters: Mapping[str, np.ndarray],
    *,
    seed: int,
    engine: str = "stan",
    sample_stats: Mapping[str, np.ndarray] | None = None,
    attrs: Mapping[str, Any] | None = None,
    until: str = "truth",
    verdict: Convergence | None = None,
) -> xr.DataTree:
    """A fit, with its log prior and verdict, from posterior draws shaped (chain, draw, ...).

    The states, and the long-term discrepancies, are drawn here if `parameters` lacks them. A `verdict`
    that `judge` has already given on these draws saves judging them again.
    """
    prior, layout, arrays = prior or Prior(), layout_of(data), dict(parameters)
    resolved, shape = resolve(prior, layout.variables), arrays["shared_ar"].shape[:2]
    if "truth" not in arrays:
        flat = {name: array.reshape(shape[0] * shape[1], *array.shape[2:]) for name, array in arrays.items()}
        states = draw_given_parameters(layout, resolved, flat, seed=seed)
        arrays |= {name: array.reshape(*shape, *array.shape[1:]) for name, array in states.items()}
    result = assemble(data, prior, arrays, kind="fit", seed=seed, engine=engine)
    counts = {name: result["posterior"][name].to_numpy() for name in _LEADING}
    for group, entries in {
        "log_prior": log_prior_by_part(resolved, arrays),
        "sample_stats": sample_stats,
    }.items():
        if entries:
            result[group] = xr.Dataset({name: (_LEADING, array) for name, array in entries.items()}, counts)
    divergences = int(np.sum((sample_stats or {}).get("diverging", 0)))
    result.attrs |= asdict(verdict or judge(arrays, until, divergences)) | dict(attrs or {})
    return result


def judge(arrays: Mapping[str, np.ndarray], until: str, divergences: int = 0) -> Convergence:
    figures = [rhat_and_ess(draws) for draws in (arrays["truth"], parameter_rows(arrays))]
    worst = [float(figure) for rhat, ess in figures for figure in (rhat.max(), ess.min())]
    return Convergence("fit", until, worst[0], worst[1], worst[2], worst[3], divergences)


def stamped(
    result: xr.DataTree, data: EnsembleData, stopwatch: Stopwatch, settings: dict[str, Any]
) -> xr.DataTree:
    """Attach the run's record, which warns if this is a point estimate or a fit that did not converge."""
    verdict, prior = convergence(result), tomllib.loads(result.attrs["prior"])
    warnings = [*data.notes, *([] if verdict.converged or verdict.kind == "prior" else [verdict.message])]
    warnings += _start_warnings(data, Prior.from_record(prior))
    extra: dict[str, Any] = {}
    if verdict.kind != "prior":
        extra = {"converged": verdict.converged, "convergence": asdict(verdict)}
    return stamp(
        result,
        "ensemble prior" if verdict.kind == "prior" else "ensemble fit",
        stopwatch,
        inputs=data.checksums,
        settings={
            "data": data.name,
            "engine": result.attrs["engine"],
            **settings,
            "prior": prior,
        },
        seed=int(result.attrs["seed"]),
        warnings=warnings,
        **extra,
    )


def _tabled_names(available: Mapping[Any, Any]) -> list[tuple[str, str]]:
    groups = ("truth", "shared", *MEMBER_DIMENSION)
    names = [(quantity, group) for quantity in ("step_covariance", "long_term", "ar") for group in groups]
    return [(quantity, group) for quantity, group in names if f"{group}_{quantity}" in available]


def parameter_rows(arrays: Mapping[Any, Any]) -> np.ndarray:
    """The quantities of `parameter_table`, as (chain, draw, row)."""
    columns = []
    for quantity, group in _tabled_names(arrays):
        array = np.asarray(arrays[f"{group}_{quantity}"])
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
    for quantity, group in _tabled_names(draws):
        sources = draws[MEMBER_DIMENSION[group]].to_numpy().tolist() if group in MEMBER_DIMENSION else [group]
        entries = pairs if quantity == "step_covariance" else [(name, "") for name in variables]
        prefix = "driver " if group == "driver" else ""
        rows += [(quantity, prefix + source, *entry) for source in sources for entry in entries]
    return pd.DataFrame(rows, columns=["quantity", "source", "variable", "variable_2"]), parameter_rows(draws)
