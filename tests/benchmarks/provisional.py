"""Provisional fits and the agenda beside full fits: `python -m tests.benchmarks.provisional [DATA]`.

Each plausible answer of the agenda is also given a full fit of 1,000 draws a chain, with a seed of its own.
"""

import sys
import time

import numpy as np

from app.pages.priors.provisional import SWEEPS
from ecocore import elicitation, ensemble, files
from ecocore.numerics.parallel import on_threads
from tests.benchmarks.harness import report, use_real_data

POINTS = (0.05, 0.5, 0.95)


def band(truth):
    return ensemble.quantiles_of(truth, POINTS).to_numpy()


def accuracy(data, priors, full):
    """As on the Priors page, each starts from the chains of the one before, here in a random order."""
    ahead = np.array(data.years) > data.observations.values.dropna(how="all").index[-1]
    misses, latest = [], ensemble.provisional(data, ensemble.Prior())
    for place in np.random.default_rng(0).permutation(len(priors)):
        steps = list(ensemble.sharpening(data, priors[place], SWEEPS, start=latest))
        exact, latest = full[place][:, ahead], steps[-1]
        misses.append(
            [np.abs(band(step.truth)[:, ahead] - exact)[::2] / (exact[2] - exact[0]) for step in steps]
        )
    for sweeps, own in zip(SWEEPS, np.swapaxes(misses, 0, 1), strict=True):
        measured = f"{own.mean():.1%} on average; {own.mean(axis=(1, 2, 3)).max():.1%} for the worst prior"
        report(f"Edges of the forecast's 90% band after {sweeps} sweeps, off by", measured, "5%")


def ranking(data, keys, full):
    low, high = np.reshape(full, (len(keys), 2, *full[0].shape))[:, :, :, -1].transpose(1, 2, 0, 3)
    widths = low[2] - low[0], high[2] - high[0]
    moves = np.abs(high[1] - low[1]) + np.abs(widths[1] - widths[0]) / 2
    effects = dict(zip(keys, (moves / np.mean(widths, axis=0)).max(axis=1), strict=True))
    print("Full fits:", ", ".join(f"{key} {effects[key]:.2f}" for key in sorted(keys, key=effects.get)[::-1]))
    for seed in range(3):
        start = time.perf_counter()
        table = elicitation.agenda_table(elicitation.agenda(data, seed=seed))
        report(f"The agenda, seed {seed}", f"{time.perf_counter() - start:.0f} s", "30 s")
        print("  " + ", ".join(f"{row.question} {row.effect:.2f}" for row in table.itertuples()))


def main(name="north-sea-4"):
    use_real_data()
    data = files.read_ensemble(name)
    asked = elicitation.questions(data)
    answers = [elicitation.plausible_answers(data, each, side) for each in asked.values() for side in (0, 1)]
    priors = [elicitation.solve_all(own, ensemble.Prior(), data)[0] for own in answers]

    def fit(place):
        fitted = ensemble.fit(data, priors[place], seed=100 + place, draws=1000, workers=1)
        return band(ensemble.draws_of(fitted)["truth"])

    full = list(on_threads(fit, len(priors), None))
    accuracy(data, priors, full)
    ranking(data, list(asked), full)


if __name__ == "__main__":
    main(*sys.argv[1:])
