"""The checks for acceptance that need no refit, after the guidelines for SPiCT (Mildenberger et al.)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ecocore.core import listed

CHECKS = {
    "converged": "The fit converged",
    "errors": "Every estimate has a standard error",
    "residuals": "The residuals look like noise",
    "retrospective": "Earlier years tell the same story",
    "curve": "The yield curve is realistic",
    "uncertainty": "The status is sure enough",
    "starts": "Starting values do not matter",
}
_SIGNIFICANT = 0.05
_LAGS = 4
_FEWEST_RESIDUALS = 8
_PEAKS = 0.1, 0.9
_WIDEST_RATIO = 10
_LARGEST_SD = 1.0
_STATUS = {"B_over_B_MSY": "B / BMSY", "F_over_F_MSY": "F / FMSY"}
_FAULTS = {
    "bias": "lie more on one side than the other",
    "autocorrelation": "follow one another in runs",
    "normality": "are not normally distributed",
}


class Check(NamedTuple):
    """`key` is one of `CHECKS`."""

    key: str
    passed: bool
    finding: str


def checks_of_fit(fit: xr.Dataset) -> Iterator[Check]:
    """For a fit that has standard errors."""
    yield _residuals(fit)
    peak = float(fit["estimate"].sel(parameter="B_MSY_deterministic") / fit["estimate"].sel(parameter="K"))
    finding = f"The yield peaks at {peak:.0%} of K. Realistic is {_PEAKS[0]:.0%} to {_PEAKS[1]:.0%}."
    yield Check("curve", _PEAKS[0] <= peak <= _PEAKS[1], finding)
    yield _uncertainty(fit)


def residual_tests(residuals: np.ndarray) -> dict[str, float]:
    """The p-values of a t test of the mean, the Ljung-Box test of four lags, and the Shapiro-Wilk test."""
    from scipy import stats

    count, centred = len(residuals), residuals - residuals.mean()
    lags = np.arange(1, _LAGS + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    return {
        "bias": float(stats.ttest_1samp(residuals, 0).pvalue),
        "autocorrelation": float(
            stats.chi2.sf(count * (count + 2) * (correlations**2 / (count - lags)).sum(), _LAGS)
        ),
        "normality": float(stats.shapiro(residuals).pvalue),
    }


def residual_series(fit: xr.Dataset) -> dict[str, np.ndarray]:
    """Each series' residuals in order, by its name in a sentence."""
    names = fit["index"].values.tolist()
    series = {"the catch": fit["catch_residual"].to_numpy()}
    series |= {
        f"'{name}'" if len(names) > 1 else "the index": own
        for name, own in zip(names, fit["residual"].to_numpy().T, strict=True)
    }
    return {name: own[np.isfinite(own)] for name, own in series.items()}


def _residuals(fit: xr.Dataset) -> Check:
    series = residual_series(fit)
    tested = {name: residual_tests(own) for name, own in series.items() if len(own) >= _FEWEST_RESIDUALS}
    faults = []
    for test, words in _FAULTS.items():
        failed = [f"{name} ({_p(own[test])})" for name, own in tested.items() if own[test] < _SIGNIFICANT]
        faults += [f"The errors in forecasting {listed(failed, len(failed))} {words}."] * bool(failed)
    sentences = faults or [
        "The errors of one-step forecasts show no bias, no runs and no odd values."
    ] * bool(tested)
    if short := [name for name in series if name not in tested]:
        sentences.append(f"There are too few values to test {listed(short)}.")
    return Check("residuals", bool(tested) and not faults, " ".join(sentences))


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _uncertainty(fit: xr.Dataset) -> Check:
    ends = fit[["lower", "upper"]].to_dataframe().loc[list(_STATUS)].query("lower > 0")
    spans = ends["upper"] / ends["lower"]
    factors = listed(f"{span:,.1f} for {_STATUS[str(name)]}" for name, span in spans.items())
    finding = (
        f"The 95% intervals of the last status span a factor of {factors}. The limit is {_WIDEST_RATIO}."
    )
    sds = fit["estimate"].to_series().filter(like="_sd")
    if is_noisy := sds.max() > _LARGEST_SD:
        finding += (
            f" The estimate of {sds.idxmax()} is {sds.max():.2g}, and above {_LARGEST_SD:g} is unrealistic."
        )
    return Check("uncertainty", bool(spans.max() <= _WIDEST_RATIO and not is_noisy), finding)
