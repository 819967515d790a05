"""Stan's draws of the classic model, labelled in the layout that all production fits share."""

import numpy as np
import xarray as xr

from ecocore.numerics.stan import StanDraws
from ecocore.production.inputs.classic import ClassicConfig
from ecocore.production.inputs.data import ProductionData
from ecocore.production.model.classic import surplus

_KEPT_DRAWS = 2000
_CURVE_POINTS = 101
_REFERENCES = ["K", "q", "MSY", "B_MSY", "F_MSY"]
_GROWTH = ["r", "K", "shape", "process_sd"]


def parameter_draws(draws: StanDraws, stock: ProductionData, config: ClassicConfig) -> dict[str, np.ndarray]:
    """The rows of `parameters.csv`, each (chain, draw). Indices after the first add their names."""

    def by_index(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        return {f"{name}[{index}]" if i else name: values[..., i] for i, index in enumerate(stock.index)}

    return {
        "r": draws["r"],
        "K": draws["K"],
        **by_index("q", draws["q"]),
        **{name: draws[name] for name in ("MSY", "B_MSY", "F_MSY")},
        **({"shape": draws["shape"]} if config.model == "pella_tomlinson" else {}),
        "depletion": np.exp(draws["log_depletion"][..., 0]),
        "process_sd": np.exp(draws["log_process_sd"]),
        **by_index("observation_sd", np.exp(draws["log_observation_sd"])),
    }


def _pooled(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *values.shape[2:])


def summarise(draws: StanDraws, stock: ProductionData, config: ClassicConfig) -> xr.Dataset:
    """Medians, standard deviations and 95% limits from all the draws, and an even selection of the draws."""
    rows = {name: _pooled(values) for name, values in parameter_draws(draws, stock, config).items()}
    table = np.column_stack(list(rows.values()))
    lower, estimate, upper = np.quantile(table, [0.025, 0.5, 0.975], axis=0)
    kept = np.linspace(0, len(table) - 1, min(_KEPT_DRAWS, len(table))).round().astype(int)
    reference = np.column_stack([rows[name] for name in _REFERENCES])
    growth = np.column_stack([(rows | {"shape": _pooled(draws["shape"])})[name][kept] for name in _GROWTH])

    path = _pooled(draws["biomass"])[..., None]
    biomass, catch = path[:, :-1], stock.catch.fillna(0).to_numpy()
    fishing, errors = catch / biomass, _pooled(draws["process_error"])[..., None]
    q = _pooled(draws["q"])
    fitted = np.median(q[:, None] * biomass * (path[:, 1:] / biomass) ** config.index_timing, axis=0)
    observation_sd = np.exp(np.median(_pooled(draws["log_observation_sd"]), axis=0))

    grid = np.linspace(0, np.median(rows["K"]), _CURVE_POINTS)
    yields = np.maximum(surplus(grid[:, None], growth[:, 0], growth[:, 1], growth[:, 2]), 0)
    curve_lower, curve_upper = np.quantile(yields, [0.025, 0.975], axis=1)

    by_year, by_index = ("year", "taxon"), ("year", "index")
    return xr.Dataset(
        {
            "estimate": ("parameter", estimate),
            "se": ("parameter", table.std(axis=0, ddof=1)),
            "lower": ("parameter", lower),
            "upper": ("parameter", upper),
            "parameter_draws": (("draw", "parameter"), table[kept]),
            "growth_draws": (("draw", "growth"), growth),
            "biomass": (by_year, np.median(biomass, axis=0)),
            "biomass_se": (by_year, biomass.std(axis=0, ddof=1)),
            "biomass_draws": (("draw", *by_year), biomass[kept]),
            "next_biomass_draws": ("draw", path[kept, -1, 0]),
            "fishing": (by_year, np.median(fishing, axis=0)),
            "fishing_draws": (("draw", *by_year), fishing[kept]),
            "catch": (by_year, catch),
            "catch_observed": (by_year, stock.catch.to_numpy()),
            "index_observed": (by_index, stock.index.to_numpy()),
            "index_fitted": (by_index, fitted),
            "residual": (by_index, np.log(stock.index.to_numpy() / fitted) / observation_sd),
            "catchability": ("index", np.median(q, axis=0)),
            "process_error": (by_year, np.median(errors, axis=0)),
            "process_error_se": (by_year, errors.std(axis=0, ddof=1)),
            "reference": ("quantity", np.median(reference, axis=0)),
            "reference_draws": (("draw", "quantity"), reference[kept]),
            "curve_biomass": ("point", grid),
            "curve_yield": ("point", _central_curve(grid, reference, np.median(growth[:, 2]))),
            "curve_lower": ("point", curve_lower),
            "curve_upper": ("point", curve_upper),
        },
        coords={
            "year": list(stock.years),
            "taxon": [config.taxon],
            "index": list(stock.index.columns),
            "index_taxon": ("index", [config.taxon] * stock.index.shape[1]),
            "parameter": list(rows),
            "quantity": _REFERENCES,
            "growth": _GROWTH,
        },
        attrs={
            "kind": "classic",
            "model": config.model,
            "target": config.taxon,
            "unit": stock.unit,
            "biomass_timing": "start",
        },
    )


def _central_curve(grid: np.ndarray, reference: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The curve with the median K, shape and MSY. A pointwise median would peak below the reported MSY."""
    capacity, _, msy, *_ = np.median(reference, axis=0)
    curve = surplus(grid, np.ones(1), capacity, shape)
    return curve * msy / curve.max()
