"""A prior against the unit of the data: signs that it was meant for another, and one to start from."""

from collections.abc import Iterator

import numpy as np

from ecocore.core import listed
from ecocore.ensemble.inputs import families
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.ensemble.inputs.prior import PUBLISHED, Prior, ResolvedPrior, resolve
from ecocore.ensemble.inputs.scales import scales_of

_FAR_FACTOR = 10
_FAR_SDS = 6


def unit_warnings(data: EnsembleData, prior: Prior) -> list[str]:
    """A sentence for each way in which the prior is far from the scale of the data."""
    resolved = resolve(prior.for_data(data), data.variables)
    return [*([] if data.log_scale else _sizes(data, resolved)), *_start(data, resolved)]


def _start(data: EnsembleData, prior: ResolvedPrior) -> Iterator[str]:
    truth = prior.truth
    first = data.observations.values.bfill().iloc[0].reindex(data.variables)
    spread = truth.initial_variance + len(data.years) * np.diag(truth.step_covariance.scale)
    for name, value in first[(first - truth.initial_mean).abs() > _FAR_SDS * np.sqrt(spread)].items():
        yield (
            f"The prior starts the truth of '{name}' far from its first observation, {value:g}. Is the prior "
            "in the units of the data? See truth.initial_mean and truth.initial_variance."
        )


def _sizes(data: EnsembleData, prior: ResolvedPrior) -> Iterator[str]:
    """A prior that is far too small for the errors, or far too large, decides the forecast by itself."""
    _, gap, change = scales_of(data)
    variances = [_typical(prior.individual_short_term.variance), _typical(prior.shared_short_term.variance)]
    advice = "Set the prior in the data's unit"
    if prior.structure == PUBLISHED:
        variances.append(np.diag(prior.truth.step_covariance.scale) / prior.truth.step_covariance.df)
        advice += ", or choose the simulator-led structure, whose defaults follow the data's scale"
    # One part may be small on purpose, as long as another can take up the errors.
    yearly = np.sqrt(np.sum(variances, axis=0))
    lasting = np.sqrt(_typical(prior.individual_long_term.variance) + prior.shared_long_term.sd**2)
    for what, expected, seen, is_far in (
        (
            "yearly changes in the errors",
            yearly,
            change,
            np.abs(np.log(yearly / change)) > np.log(_FAR_FACTOR),
        ),
        ("lasting errors", lasting, gap, gap > _FAR_SDS * lasting),
    ):
        if is_far.any():
            names, i = listed(f"'{data.variables[i]}'" for i in np.flatnonzero(is_far)), is_far.argmax()
            yield (
                f"The prior is far from the scale of {names}. It expects {what} of about {expected[i]:.2g}, "
                f"and the data have {seen[i]:.2g}. The ribbons will be wrong. {advice}."
            )
            return


def _typical(variance: families.Variance) -> np.ndarray:
    if isinstance(variance, families.Gamma):
        return variance.shape / variance.rate
    if isinstance(variance, families.InverseGamma):
        return variance.scale / variance.shape
    return np.exp(np.minimum(variance.log_mean, 600))


def opening_prior(data: EnsembleData) -> Prior:
    """Where a meeting starts: the default, but with all models typically wrong by a factor of 1.4.

    The default makes it 29, which no modeller believes. A factor means nothing for values that are not logs.
    """
    return Prior().updated({"shared_long_term.sd": 0.5}) if data.log_scale else Prior()
