import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from ecocore.core.errors import InputError
from ecocore.ensemble import Prior, draw_parameters, sample_prior, simulate_prior
from ecocore.ensemble.inputs.prior import resolve
from ecocore.files import read_ensemble, read_prior
from tests.ensemble.cases import CORRELATIONS, correlations_of, dense_answer, small_data, small_prior

PART = "individual_short_term.correlation"


@pytest.mark.parametrize("name", ["default", "hierarchical", "conjugate", "mixed"])
def test_quantiles_match_ecoensemble(shared, name):
    prior = read_prior(shared / f"reference/ensemble/priors/{name}.toml")
    drawn = draw_parameters(small_data(d=4, simulators=4), prior, draws=8000)
    ours = {
        "individual_ar": drawn["individual_ar"],
        "individual_long_term_discrepancy": drawn["individual_long_term"],
        "individual_long_term_correlation": correlations_of(drawn["individual_long_term_covariance"]),
        "truth_step_variance": np.diagonal(drawn["truth_step_covariance"], axis1=-2, axis2=-1),
    }
    for group in ("individual", "shared"):
        ours[f"{group}_short_term_variance"] = np.diagonal(
            drawn[f"{group}_step_covariance"], axis1=-2, axis2=-1
        )
        ours[f"{group}_short_term_correlation"] = correlations_of(drawn[f"{group}_step_covariance"])
    reference = pd.read_csv(shared / "reference/ensemble/prior-quantiles.csv").query("prior == @name")
    assert len(reference) == len(ours)
    for _, quantity, *expected in reference.itertuples(index=False):
        tolerance = {"rtol": 0.1} if "variance" in quantity else {"atol": 0.03}
        if "discrepancy" in quantity:
            tolerance["rtol"] = 0.03
        quantiles = np.quantile(ours[quantity], [0.05, 0.25, 0.5, 0.75, 0.95])
        np.testing.assert_allclose(quantiles, expected, err_msg=quantity, **tolerance)


def by_rejection(prior, d, members, tries=40_000):
    """Correlations (draws, members, pairs) and α, drawn uncut and kept if positive definite."""
    rng, pairs = np.random.default_rng(0), np.triu_indices(d, 1)
    size, alpha = (tries, members, len(pairs[0])), np.zeros((tries, 1, 1))
    if prior.family == "concordance":
        values = np.sin(np.pi * (rng.beta(prior.alpha[pairs], prior.beta[pairs], size) - 0.5))
    elif prior.family == "hierarchical":
        alpha = rng.gamma(prior.alpha_shape[pairs], 1 / prior.alpha_rate[pairs], (tries, 1, size[2]))
        beta = rng.gamma(prior.beta_shape[pairs], 1 / prior.beta_rate[pairs], alpha.shape)
        values = 2 * rng.beta(alpha, beta, size) - 1
    elif prior.family == "conjugate":
        r, s, k = (special.expit(prior.r[0, 1]), special.expit(prior.s[0, 1]), prior.k[0, 1])
        a, b = np.exp(np.mgrid[-5:4:0.01, -5:4:0.01]).reshape(2, -1)
        weights = a * b * np.exp(k * (a * np.log(s * r) + b * np.log(s * (1 - r)) - special.betaln(a, b)))
        chosen = rng.choice(len(a), (tries, 1, size[2]), p=weights / weights.sum())
        alpha = a[chosen]
        values = 2 * rng.beta(alpha, b[chosen], size) - 1
    else:
        values = rng.uniform(-1, 1, size)
    matrices = np.tile(np.eye(d), (tries, members, 1, 1))
    matrices[..., *pairs] = matrices[..., *pairs[::-1]] = values
    kept = (np.linalg.eigvalsh(matrices)[..., 0] > 1e-12).all(axis=1)
    values, alpha, first = values[kept], alpha[kept], matrices[kept, 0]
    density = np.zeros(len(first))
    if prior.family == "concordance":
        # The prior has no Jacobian, so that of the sine must be undone.
        density = 0.5 * np.log1p(-(values[:, 0] ** 2)).sum(axis=1)
    if prior.family == "lkj":
        density = (prior.eta - 1) * np.linalg.slogdet(first)[1]
    if prior.family == "inverse_wishart":
        density = stats.invwishart.logpdf(first.T, prior.df, prior.scale)
    kept = np.log(rng.random(len(first))) < density - density.max()
    return values[kept], alpha[kept, 0]


@pytest.mark.parametrize(
    ("d", "family"),
    [
        *((3, family) for family in CORRELATIONS.values()),
        (2, CORRELATIONS["hierarchical"]),
        (2, CORRELATIONS["conjugate"]),
        (2, {"family": "concordance", "alpha": 0.7, "beta": 2}),
        (2, {"family": "inverse_wishart", "df": 6, "scale": 2}),
        (
            3,
            {
                "family": "concordance",
                "alpha": {"v1": {"v2": 600}, "*": 2},
                "beta": {"v1": {"v2": 200}, "*": 2},
            },
        ),
        (5, {"family": "concordance", "alpha": 9, "beta": 5}),
    ],
)
def test_correlations_match_plain_rejection(d, family):
    data, prior = small_data(d=d), Prior().updated({PART: family})
    members = 2 if family["family"] in ("hierarchical", "conjugate") else 1
    expected, alpha = by_rejection(
        resolve(prior, data.variables).individual_short_term.correlation, d, members
    )
    drawn = draw_parameters(data, prior, draws=3000)
    ours = correlations_of(drawn["individual_step_covariance"])
    comparisons = [
        *zip(ours[:, 0].T, expected[:, 0].T, strict=True),
        (ours[:, 0].sum(1), expected[:, 0].sum(1)),
    ]
    if members == 2:
        comparisons.append((np.ptp(ours[..., 0], axis=1), np.ptp(expected[..., 0], axis=1)))
        comparisons.append((drawn["individual_correlation_alpha"][:, 0], alpha[:, 0]))
    assert min(stats.ks_2samp(*pair).pvalue for pair in comparisons) > 1e-4


@pytest.mark.parametrize("d", [9, 14])
def test_the_chain_reaches_a_known_law_in_many_dimensions(d):
    """With α = β = 1 the hierarchical form is LKJ(1), whose (P_ij + 1)/2 is beta(d/2, d/2)."""
    pinned = dict.fromkeys(["alpha_shape", "alpha_rate", "beta_shape", "beta_rate"], 1e4)
    drawn = draw_parameters(small_data(d=d, simulators=1), Prior().updated({PART: pinned}), draws=400)
    shares = (correlations_of(drawn["individual_step_covariance"]) + 1) / 2
    assert stats.kstest(shares.ravel(), stats.beta(d / 2, d / 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("correlation", "path", "value"),
    [
        ("lkj", "shared_long_term.sd", 0.51),
        ("lkj", "individual_short_term.ar.beta", 2.55),
        ("lkj", "shared_short_term.variance.shape", [3.05, 2.05, 4.05]),
        ("lkj", "truth.step_covariance.df", 9.1),
        ("lkj", f"{PART}.eta", 1.53),
        ("concordance", f"{PART}.beta", 3.05),
        ("inverse_wishart", f"{PART}.df", 5.1),
        ("hierarchical", f"{PART}.alpha_rate", 1.02),
        ("conjugate", f"{PART}.r", 0.51),
    ],
)
def test_a_small_change_moves_each_draw_far_less_than_a_new_seed(correlation, path, value):
    data, prior = small_data(noise=0.1), small_prior("gamma", correlation)
    first, nudged, fresh = (
        sample_prior(data, each, seed=seed)["prior"]["truth"].to_numpy()
        for each, seed in ((prior, 0), (prior.updated({path: value}), 0), (prior, 1))
    )
    assert 0 < np.abs(nudged - first).mean() < 0.1 * np.abs(fresh - first).mean()


def test_more_draws_or_more_workers_leave_the_first_ones_alone():
    few = sample_prior(small_data(), draws=13, workers=1)["prior"]["truth"]
    many = sample_prior(small_data(), draws=40, workers=3, states=True)["prior"]["truth"]
    np.testing.assert_allclose(few, many[:, :13], rtol=1e-10)


def test_the_truth_is_drawn_from_its_conditional_given_each_draw():
    data = small_data(drivers=2, noise=0.2)
    drawn = sample_prior(data, small_prior(), draws=300)["prior"].to_dataset().isel(chain=0)
    arrays, errors = {name: array.to_numpy() for name, array in drawn.items()}, []
    for k in range(300):
        _, mean, covariance = dense_answer(data, {n: a[k] for n, a in arrays.items()}, [1, 0, -1], [0.3] * 3)
        errors.append(np.linalg.solve(np.linalg.cholesky(covariance), arrays["truth"][k].ravel() - mean))
    assert stats.kstest(np.ravel(errors), "norm").pvalue > 1e-3
    np.testing.assert_allclose(np.cov(np.transpose(errors)), np.eye(15), atol=0.3)


def test_the_default_band_on_the_north_sea_runs_from_about_4_to_21(shared):
    truth = sample_prior(read_ensemble(shared / "data/ensemble/north-sea-4"), draws=1000)["prior"]["truth"]
    np.testing.assert_allclose(
        np.quantile(truth.sel(year=slice(2018, None)), [0.05, 0.95]), [4, 21], atol=0.7
    )


@pytest.mark.parametrize("simulators", [1, 3])
def test_what_the_prior_says_has_the_closed_form_spread(simulators):
    tight = {"family": "gamma", "shape": 1e5, "rate": 4e5}
    half = {"variance": tight, "correlation": {"family": "lkj", "eta": 2}, "ar": {"alpha": 3e5, "beta": 1e5}}
    changes = {"individual_short_term": half, "shared_short_term": half, "shared_long_term.sd": 0.6}
    prior = Prior().updated(
        changes | {"individual_long_term.variance": tight, "truth.step_covariance.df": 14}
    )
    data = small_data(simulators=simulators, years=9, missing=0)
    says = simulate_prior(data, prior, draws=6000)
    wander = 0.25 / (1 - 0.5**2)
    np.testing.assert_allclose(says["shared_discrepancy"].var("draw"), 0.36 + wander, rtol=0.08)
    np.testing.assert_allclose(says["discrepancy"].var("draw"), 0.36 + 0.25 + 2 * wander, rtol=0.08)
    np.testing.assert_allclose(says["simulator_gap"].var("draw"), 2 * (0.25 + wander), rtol=0.08)
    np.testing.assert_allclose(says["best_guess"] - says["truth"], says["discrepancy"], atol=1e-5)
    moved = says["truth"] - data.observations.values.iloc[-1].to_numpy()
    expected = 0.1 * np.abs(says["year"] - says["anchor_year"])
    np.testing.assert_allclose((moved**2).mean("draw"), expected, rtol=0.1, atol=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        {"shared_short_term.variance.shape": 0.01, "individual_long_term.variance.shape": 0.01},
        {"shared_short_term.ar.beta": 0.05, "individual_short_term.ar.alpha": 0.05},
        {"shared_short_term.correlation.eta": 0.02, "individual_long_term.correlation.eta": 0.02},
        {PART: {"family": "concordance", "alpha": 0.2, "beta": 0.2}},
    ],
)
@pytest.mark.parametrize("d", [2, 3])
def test_priors_at_the_edge_still_give_finite_draws(change, d):
    data, prior = small_data(d=d), Prior().updated(change)
    assert np.abs(sample_prior(data, prior)["prior"]["truth"]).max() < 100
    assert np.isfinite(simulate_prior(data, prior)["discrepancy"]).all()


def test_a_prior_that_overflows_is_refused_by_name():
    vague = {"family": "inverse_gamma", "shape": 0.001, "scale": 0.001}
    with pytest.raises(InputError, match=r"shared_short_term\.variance: this prior gives variances above"):
        sample_prior(small_data(), Prior().updated({"shared_short_term.variance": vague}))
