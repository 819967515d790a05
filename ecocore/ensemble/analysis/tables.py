"""Each analysis as flat tables, by file name."""

import pandas as pd
import xarray as xr

from ecocore.ensemble.analysis.parameters import LABELS

Tables = dict[str, pd.DataFrame]
_SCORES = ("rmse", "crps", "coverage", "count")


def flat(values: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """A row for each cell, with the labels first."""
    dataset = values.to_dataset(name=values.name or "value") if isinstance(values, xr.DataArray) else values
    table = dataset.to_dataframe().reset_index()
    numbers = [str(name) for name in dataset.data_vars]
    return table[[name for name in table if name not in (*numbers, "row")] + numbers]


def quantile_columns(quantiles: xr.DataArray, prefix: str = "") -> xr.Dataset:
    """The quantiles as variables named q05, q50, q97.5 and so on."""
    percents = [f"{prefix}q{100 * q:02g}" for q in quantiles["quantile"].to_numpy()]
    return quantiles.assign_coords(quantile=percents).to_dataset("quantile")


def saying_tables(said: xr.Dataset) -> Tables:
    paths = said.drop_dims("row").to_dataarray("quantity")
    parameters = flat(quantile_columns(said["parameters"])).rename(
        columns=lambda name: name.removeprefix("row_")
    )
    return {"paths.csv": flat(quantile_columns(paths)), "quantities.csv": parameters}


def chance_tables(chances: xr.Dataset) -> Tables:
    span = {key: chances.attrs[key] for key in ("first_year", "last_year")}
    joint = chances[["joint_chance", "joint_chance_error"]]
    return {
        "chances.csv": flat(chances[["level", "chance", "chance_error"]]).assign(**span),
        "joint.csv": flat(joint).rename(columns=lambda name: name.removeprefix("joint_")).assign(**span),
        "by_year.csv": flat(chances["by_year"].rename("chance")),
    }


def learning_table(learning: xr.Dataset) -> pd.DataFrame:
    numbers = learning[["contraction"]]
    for stage in ("prior", "posterior"):
        numbers.update(quantile_columns(learning[stage], f"{stage}_"))
    table = flat(numbers)
    return table[[*LABELS, *numbers.data_vars]]


def power_tables(scaling: xr.Dataset) -> Tables:
    scaled = quantile_columns(scaling["truth"]).assign(effective_draws=scaling["effective_draws"])
    return {
        "sensitivity.csv": flat(scaling["sensitivity"]).assign(year=scaling.attrs["year"]),
        "power_scaled.csv": flat(scaled).assign(year=scaling.attrs["year"]),
    }


def simulator_table(errors: xr.Dataset) -> pd.DataFrame:
    numbers = errors[["reported"]]
    for name in ("bias", "wander", "ar"):
        numbers.update(quantile_columns(errors[name], f"{name}_"))
    return flat(numbers)


def leave_out_table(refits: xr.Dataset) -> pd.DataFrame:
    return flat(
        quantile_columns(refits["truth"]).assign(refits[["shift", "width_ratio", "converged"]].data_vars)
    )


def hindcast_tables(scores: xr.Dataset) -> Tables:
    overall = scores[[*(f"overall_{name}" for name in _SCORES), "relative_crps"]]
    return {
        "scores.csv": flat(overall).rename(columns=lambda name: name.removeprefix("overall_")),
        "scores_by_variable.csv": flat(scores[list(_SCORES)]),
        "forecasts.csv": flat(quantile_columns(scores["forecast"]).assign(observed=scores["observed"])),
    }


def trace_tables(chains: xr.Dataset) -> Tables:
    ranks = chains["ranks"].to_dataset("bin").rename({n: f"bin_{n + 1}" for n in range(chains.sizes["bin"])})
    return {"diagnostics.csv": flat(chains[["rhat", "ess_bulk"]]), "ranks.csv": flat(ranks)}


def comparison_table(comparison: xr.Dataset) -> pd.DataFrame:
    numbers = comparison[["shift", "width_ratio"]]
    for fit in ("first", "second"):
        numbers.update(quantile_columns(comparison["truth"].sel(fit=fit, drop=True), f"{fit}_"))
    return flat(numbers)
