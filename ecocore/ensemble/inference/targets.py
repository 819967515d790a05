"""Ties the parts of a prior to the kernels that evaluate them."""

from collections.abc import Sequence

import numpy as np

from ecocore.ensemble.inference.hierarchy import Hyperparameters
from ecocore.ensemble.inputs import families
from ecocore.ensemble.inputs.prior import IndividualLongTerm, ResolvedPrior, ShortTerm
from ecocore.ensemble.kernels import covariances
from ecocore.ensemble.kernels.by_term import STATIONARY, WALK, WHITE, Laws, Target
from ecocore.ensemble.kernels.covariances import Covariances
from ecocore.ensemble.kernels.kalman import Design, System, new_filter, new_system
from ecocore.ensemble.model.layout import SHARED, TRUTH, Arrays, Layout, Term


def covariance_terms(layout: Layout) -> list[Term]:
    """One term for each covariance: every moving term, then the first constant of each group."""
    return [*layout.moving_terms, *(Term(group, constant=True) for group in layout.members)]


def position_size(term: Term, d: int) -> int:
    return d * (d + 1) // 2 + (0 if term == TRUTH or term.constant else d)


def priors_of(terms: Sequence[Term], prior: ResolvedPrior, layout: Layout) -> Covariances:
    """Kernel inputs for each term's covariance. Hierarchical hyperparameters are left for the caller."""
    parts = covariances.new_covariances(len(terms), layout.d)
    for c, term in enumerate(terms):
        if term == TRUTH:
            parts.families[c, 0], parts.priors[c, 0] = (
                covariances.WHOLE_MATRIX,
                prior.truth.step_covariance.df,
            )
            _set_correlation(parts, c, prior.truth.step_covariance)
            continue
        part: ShortTerm | IndividualLongTerm = prior.individual_long_term
        if not term.constant:
            part = prior.shared_short_term if term == SHARED else prior.individual_short_term
            parts.priors[c, 2:] = np.array([part.ar.alpha, part.ar.beta])[..., None]
        _set_variance(parts, c, part.variance)
        _set_correlation(parts, c, part.correlation)
        if isinstance(part.variance, families.Gamma):
            # A small shape lets a variance sink to where rounding errors in the series would dwarf it.
            parts.vectors[c, covariances.LEAST_SD] = 1e-7 * np.sqrt(layout.least_noise)[:, None]
    return parts


def _set_variance(parts: Covariances, c: int, prior: families.Variance) -> None:
    if isinstance(prior, families.Gamma):
        parts.families[c, 0], pair = covariances.GAMMA, [prior.shape, prior.rate]
    elif isinstance(prior, families.InverseGamma):
        parts.families[c, 0], pair = covariances.INVERSE_GAMMA, [prior.shape, prior.scale]
    else:
        parts.families[c, 0] = covariances.LOGNORMAL
        pair = [prior.log_mean, prior.spread_scale / np.asarray(prior.spread_shape)]
    parts.priors[c, :2] = np.array(pair)[..., None]


def _set_correlation(parts: Covariances, c: int, prior: families.Correlation) -> None:
    if isinstance(prior, families.LKJ):
        parts.families[c, 1], pair = covariances.LKJ, [prior.eta, 0]
    elif isinstance(prior, families.InverseWishart):
        parts.families[c, 1], pair = covariances.INVERSE_WISHART, [prior.df, prior.scale]
    elif isinstance(prior, families.Concordance):
        parts.families[c, 1], pair = covariances.CONCORDANCE, [prior.alpha, prior.beta]
    else:
        parts.families[c, 1], pair = covariances.BETA, [2, 2]
    for hyperparameter, value in zip(parts.correlation_prior[c], pair, strict=True):
        hyperparameter[:] = np.asarray(value)[..., None]


def position_bounds(terms: Sequence[Term], d: int) -> np.ndarray:
    return np.cumsum([0, *(position_size(term, d) for term in terms)], dtype=np.int64)


def new_laws(system: System, parts: Covariances, terms: Sequence[Term], prior: ResolvedPrior) -> Laws:
    """A group's constants count as white noise, one member a year."""
    kinds = [WHITE if term.constant else WALK if term == TRUTH else STATIONARY for term in terms]
    variance = np.array(prior.truth.initial_variance)
    return Laws(system, parts, position_bounds(terms, len(variance)), np.array(kinds, np.int64), variance)


def new_target(
    design: Design, system: System, parts: Covariances, terms: Sequence[Term], prior: ResolvedPrior
) -> Target:
    """The posterior of the covariances of `terms`."""
    slope = new_system(len(design.noise), *system.step.shape[:2])
    kept = new_filter(design, len(system.ar), for_gradient=True)
    return Target(new_laws(system, parts, terms, prior), design, kept, slope)


def named_parameters(
    parts: Covariances, levels: np.ndarray, hierarchies: dict[str, Hyperparameters], spans: dict[str, slice]
) -> Arrays:
    """Views of every parameter by its name in a result. `levels` has a row per moving term."""
    covariance, ar = parts.matrices[:, covariances.COVARIANCE], parts.vectors[:, covariances.AR]
    named = {"truth_step_covariance": covariance[0]}
    places: dict[str, int | slice] = {"shared": 1, **spans}
    for group, place in places.items():
        named[f"{group}_step_covariance"], named[f"{group}_ar"] = covariance[place], ar[place]
        named[f"{group}_long_term"] = levels[place]
    for c, (group, hierarchy) in enumerate(hierarchies.items(), len(levels)):
        named[f"{group}_long_term_covariance"] = covariance[c]
        named |= {f"{group}_{name}": array for name, array in hierarchy.values().items()}
    return named
