"""Results of the production models as flat tables, for CSV files and downloads."""

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core.distributions import QUANTILES, QUANTILES_95, central, normal_reach
from ecocore.production.analysis.advice import has_msy, reference_points, stock_status
from ecocore.production.analysis.beliefs import meanings
from ecocore.production.inputs.continuous import CONTINUOUS
from ecocore.production.inputs.mass_balance import split_name, to_natural


def quantiles(draws: xr.DataArray) -> pd.DataFrame:
    """The median and the 50% and 95% limits, by year, of an array (draw, year)."""
    limits = np.quantile(draws.transpose("draw", "year").to_numpy(), list(QUANTILES_95.values()), axis=0)
    return pd.DataFrame(limits.T, draws.indexes["year"], list(QUANTILES_95))


def natural_parameters(result: xr.Dataset, share: float) -> pd.DataFrame:
    """Estimates, named in words, with the limits that hold `share`, on the scale that people think on.

    That is B rather than log_B. A sampled fit also has `rhat` and `ess_bulk`.
    """
    table = result[[name for name in ("estimate", "rhat", "ess_bulk") if name in result]].to_dataframe()
    if result.attrs["kind"] == "mass_balance":
        limits = table["estimate"].to_numpy() + np.outer(
            [-1, 1], normal_reach(share) * result["se"].to_numpy()
        )
        table = table.assign(lower=limits[0], upper=limits[1])
        for name in table.index:
            table.loc[name] = [
                to_natural(split_name(name)[0], min(value, 700.0)) for value in table.loc[name]
            ]
    elif result.attrs["kind"] == CONTINUOUS:
        reach = normal_reach(share) * (result["se"].to_numpy() / table["estimate"]).clip(upper=700)
        table = table.assign(
            lower=table["estimate"] * np.exp(-reach), upper=table["estimate"] * np.exp(reach)
        )
    else:
        table["lower"], table["upper"] = np.quantile(result["parameter_draws"], central(share), axis=0)
    return table.set_axis(pd.Index(meanings(table.index.tolist()), name="parameter"))


def of_fit(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """A fit as the CSV files of an output folder."""

    def table(dimensions: list[str], *kept: str, **renamed: str) -> pd.DataFrame:
        names = [name for name in (*kept, *renamed) if name in result]
        return result[names].to_dataframe(dimensions)[names].rename(columns=renamed)

    parameters = table(["parameter"], "estimate", "se", "lower", "upper", "ess_bulk", "rhat")
    renamed = {"biomass_lower": "lower", "biomass_upper": "upper", "fishing": "F"}
    renamed |= {"process_error": "epsilon", "process_error_se": "epsilon_se"}
    series = table(["taxon", "year"], "biomass", "biomass_se", "catch", **renamed)
    curve = {f"curve_{name}": name for name in ("biomass", "yield", "lower", "upper")}
    files = {
        "parameters.csv": parameters.rename_axis("name").reset_index(),
        "biomass.csv": series.swaplevel().reset_index(),
        "reference_points.csv": reference_points(result).reset_index(),
        "sustainable_yield.csv": table(["point"], **curve),
    }
    if "one_year_biomass" in result:
        one_year = {"one_year_biomass": "biomass", "one_year_production": "production"}
        files["production_curve.csv"] = table(["one_year_point"], **one_year)
    if "catch_residual" in result:
        of_catch = result["catch_residual"].to_series()
        both = pd.concat(
            {"catch": of_catch, **result["residual"].to_pandas().add_prefix("index: ")},
            names=["series", "time"],
        )
        files["residuals.csv"] = both.dropna().rename("residual").reset_index()
    if "equilibrium" in result:
        files["equilibrium.csv"] = result["equilibrium"].to_pandas().rename_axis(columns=None).reset_index()
    if "mean_age" in result:
        means = ("mean_age", "mean_age_se", "mean_weight", "mean_weight_se")
        files["mean_age_weight.csv"] = table(["year", "population"], *means).reset_index()
    return files


def of_projection(result: xr.Dataset, projection: xr.Dataset) -> pd.DataFrame:
    """The target's biomass, catch and fishing rate by year, and the chance of each Kobe quadrant."""
    stock = projection.sel(taxon=result.attrs["target"])
    series = ("biomass", "catch", "fishing")
    parts = [quantiles(stock[f"{name}_draws"]).add_prefix(f"{name}_") for name in series]
    is_low = stock["biomass_draws"] < 0.2 * result["reference_draws"].sel(quantity="K")
    parts.append(is_low.mean("draw").to_series().to_frame("p_below_fifth_of_K"))
    if has_msy(result):
        chances = pd.DataFrame(stock_status(result, projection)["probability"].to_pandas())
        parts.append(chances.rename(columns=lambda quadrant: "p_" + quadrant.replace(" ", "_")))
    return pd.concat(parts, axis=1).reset_index()


def of_track_record(record: xr.Dataset) -> pd.DataFrame:
    """Each forecast of a hidden value, beside that value, in the index's own unit."""
    bands = record["forecast"].assign_coords(quantile=list(QUANTILES)).to_dataset("quantile")
    logs = bands.assign(observed=record["observed"]).to_dataframe(["forecaster", "origin", "year", "index"])
    return logs.dropna(subset="q50").apply(np.exp).reset_index()


def of_retrospective(peeled: xr.Dataset) -> pd.DataFrame:
    """Each refit's series, with Mohn's ρ for biomass repeated on every row."""
    table = peeled[["biomass", "fishing", "converged"]].to_dataframe(("last_year", "year"))
    rho = float(peeled["mohns_rho"].sel(of="biomass"))
    return table.dropna(subset="biomass").assign(mohns_rho=rho).reset_index()


def of_checks(checks: xr.Dataset) -> pd.DataFrame:
    return checks[["passed", "finding"]].to_dataframe().reset_index()


def of_options(options: xr.Dataset) -> pd.DataFrame:
    """The advice year of each option, and of each model if there are several."""
    first = options.isel(year=0).drop_dims("quantile").drop_vars("is_constant")
    return _flat(first)


def of_options_by_year(options: xr.Dataset) -> pd.DataFrame:
    """The chances and the quantiles of `catch_options` or `catch_grid`, with a row for each year."""
    table = options[[name for name in options.data_vars if options[name].dims[-1:] == ("year",)]]
    for name in ("biomass", "catch_taken"):
        named = options[name].assign_coords(quantile=[f"{name}_{level}" for level in QUANTILES])
        table = table.assign(named.to_dataset("quantile"))
    return _flat(table.drop_dims("quantile"))


def _flat(options: xr.Dataset) -> pd.DataFrame:
    order = [name for name in ("model", "option", "catch", "year") if name in options.dims]
    return options.to_dataframe(order).dropna(subset="p_shortfall").reset_index()
