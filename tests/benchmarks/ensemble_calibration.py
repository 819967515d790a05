"""Simulation-based calibration of the ensemble's sampler (Talts et al. 2018), under the default prior.

Each data set is simulated from its own draw of the prior and fitted by one chain from the usual start. If the
sampler is right, the true value's rank among the chain's draws is uniform.
"""

import argparse
import html
from pathlib import Path

import numpy as np
from scipy import stats

from ecocore.ensemble import Prior
from ecocore.ensemble.inference.sweep import Chains
from ecocore.ensemble.inputs.prior import resolve
from ecocore.ensemble.model.layout import layout_of
from ecocore.numerics.lanes import WIDTH
from ecocore.plots import palette
from tests.benchmarks.harness import report
from tests.ensemble.cases import correlations_of, small_data
from tests.ensemble.simulation import current, give_data, simulate_data, simulate_states

WARMUP, KEPT, THINNING, BINS = 120, 99, 4, 10
QUANTITIES = {
    "Truth, first year": lambda x: x["truth"][:, 0],
    "Truth, last year": lambda x: x["truth"][:, -1],
    "Truth, step variance": lambda x: np.diagonal(x["truth_step_covariance"], axis1=-2, axis2=-1),
    "Shared long-term": lambda x: x["shared_long_term"],
    "Shared step variance": lambda x: np.diagonal(x["shared_step_covariance"], axis1=-2, axis2=-1),
    "Shared AR": lambda x: x["shared_ar"],
    "Individual long-term": lambda x: x["individual_long_term"][:, 1],
    "Individual step variance": lambda x: np.diagonal(
        x["individual_step_covariance"][:, 0], axis1=-2, axis2=-1
    ),
    "Individual correlation": lambda x: correlations_of(x["individual_step_covariance"][:, 0]),
    "Individual AR": lambda x: x["individual_ar"][:, 0],
    "Mean log variance": lambda x: x["individual_log_variance_mean"],
    "Correlation α": lambda x: x["individual_correlation_alpha"],
}


def rank_true_values(data, sets):
    """Each quantity's ranks, for one variable of each data set, and the ranks of the whole truth."""
    layout, prior, rng = layout_of(data), Prior(), np.random.default_rng(0)
    true = simulate_states(data, prior, sets, seed=0)
    simulated, ranks, truth_ranks = simulate_data(layout, true, rng), {name: [] for name in QUANTITIES}, []
    for first in range(0, sets, WIDTH):
        own = {name: array[first : first + WIDTH] for name, array in true.items()}
        chains, draws = Chains(layout, resolve(prior, data.variables), [first]), []
        give_data(chains, simulated[first : first + WIDTH])
        for sweep in range(1, WARMUP + KEPT * THINNING + 1):
            chains.sweep()
            if sweep <= WARMUP:
                chains.tune(sweep / WARMUP)
            elif sweep % THINNING == 0:
                draws.append(current(chains))
        for name, pick in QUANTITIES.items():
            below = sum(pick(draw) < pick(own) for draw in draws)
            ranks[name] += [below[lane, (first + lane) % below.shape[1]] for lane in range(WIDTH)]
        truth_ranks.append(sum(draw["truth"] < own["truth"] for draw in draws))
    return ranks, np.concatenate(truth_ranks)


def rank_plot(counts, sets):
    """An SVG of each histogram over the band that holds 99% of a uniform one's bars."""
    low, high = stats.binom.ppf([0.005, 0.995], sets, 1 / BINS) * 50 * BINS / sets
    marks = [
        f'<text x="16" y="24">Ranks of the true value in {sets} fits. Grey should hold 99% of bars.</text>'
    ]
    for panel, (name, bars) in enumerate(counts.items()):
        x, floor = 16 + 200 * (panel % 4), 160 + 135 * (panel // 4)
        marks.append(f'<text x="{x}" y="{floor - 102}">{html.escape(name)}</text>')
        marks.append(
            f'<rect x="{x}" y="{floor - high:.1f}" width="180" height="{high - low:.1f}" fill="#ddd"/>'
        )
        for position, height in enumerate(bars * 50 * BINS / sets):
            box = f'x="{x + 2 + 18 * position}" y="{floor - height:.1f}" width="14" height="{height:.1f}"'
            marks.append(f'<rect {box} fill="{palette.POSTERIOR}" opacity="0.85"/>')
    font = 'font-family="sans-serif" font-size="13"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 812 446" {font}>'
    return "\n".join([opening, '<rect width="812" height="446" fill="white"/>', *marks, "</svg>\n"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200, help="rounded up to a multiple of eight")
    parser.add_argument("--plot", type=Path, help="write the rank plot to this SVG file")
    arguments = parser.parse_args()
    sets = -(-arguments.sets // WIDTH) * WIDTH
    data = small_data(d=3, simulators=3, years=24, noise=0.03, missing=0.1)
    ranks, truth_ranks = rank_true_values(data, sets)
    counts = {name: np.histogram(each, BINS, (0, KEPT + 1))[0] for name, each in ranks.items()}
    for name, bars in counts.items():
        report(f"{name}: p of uniform ranks (χ²)", f"{stats.chisquare(bars).pvalue:.3f}")
    observed = len(data.observations.values)
    for what, years in (("observed", slice(observed)), ("forecast", slice(observed, None))):
        covered = ((truth_ranks[:, years] >= 5) & (truth_ranks[:, years] < 95)).mean(axis=(1, 2))
        report(
            f"coverage of 90% ribbons, {what} years",
            f"{covered.mean():.1%} ± {stats.sem(covered):.1%}",
            "90%",
        )
    if arguments.plot:
        arguments.plot.write_text(rank_plot(counts, sets), encoding="utf-8")
