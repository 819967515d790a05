"""Find the best minimum: many starts on short segments, then the best few on longer ones."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecocore.core import InputError, OnProgress, Progress
from ecocore.piecewise.inference.optimisers import Descent, LevenbergMarquardt, Optimiser
from ecocore.piecewise.inputs.series import TimeSeries
from ecocore.piecewise.model.objective import Objective
from ecocore.piecewise.model.observations import Observations
from ecocore.piecewise.model.ode import Accuracy, IntegrationFailure, OdeModel

HISTORY_COLUMNS = ("start", "step", "segment_size", "loss")

_SCOUT = LevenbergMarquardt(iterations=40, tolerance=1e-4)
_FINALISTS = 3
_SPREAD = 5.0
_SECONDS_BETWEEN_REPORTS = 0.2


@dataclass(frozen=True)
class Candidate:
    """Where one start has got to: its free parameters, and a state for every row of the observations."""

    start: int
    parameters: np.ndarray
    states: np.ndarray
    descent: Descent | None = None

    @property
    def loss(self) -> float:
        return self.descent.evaluation.loss if self.descent else math.inf


def starting_values(observations: Observations, count: int, rng: np.random.Generator) -> np.ndarray:
    """Free parameters for each start. The first is the model's own, with its gaps filled from the data.

    The others take turns to scatter the model's values by up to five times, and to guess afresh.
    """
    model = observations.model
    centres = [parameter.prior.centre if parameter.prior else np.nan for parameter in model.parameters]
    given = np.where(np.isnan(observations.theta), centres, observations.theta)
    negative = np.array([parameter.upper <= 0 for parameter in model.parameters], bool)
    positive = np.array([parameter.lower >= 0 for parameter in model.parameters], bool)
    starts = []
    for start in range(count):
        values = given * _SPREAD ** rng.uniform(-1, 1, len(given)) if start else given
        guess = model._guess(observations.level, observations.pace, rng if start else None)
        if guess is not None:
            guess = np.where(negative, -np.abs(guess), np.where(positive, np.abs(guess), guess))
            values = np.where(np.isnan(given) | bool(start % 2), guess, values)
        starts.append(values[observations.free])
    return np.array(starts)


def rough_guess(series: Sequence[TimeSeries], model: OdeModel, seed: int) -> OdeModel:
    """The model with a random start, of the kind that a search tries, for each parameter that has none."""
    observations = Observations(series, model, "squared")
    guess = starting_values(observations, 2, np.random.default_rng(seed))[1]
    guessed = zip(observations.free_parameters, guess, strict=True)
    return model.with_values(
        {p.name: value for p, value in guessed if p.value is p.prior is None and p.lower < value < p.upper}
    )


def _shorter_sizes(observations: Observations, longest: int) -> Iterator[int]:
    """Sizes that lead up to `longest`. The first has some four observations for each unknown state."""
    size = max(4, math.ceil(3.5 / observations.seen.mean()))
    while size < longest:
        yield size
        size *= 3


class Search:
    """Runs the starts, and keeps the loss of every step in `history`."""

    def __init__(self, rng: np.random.Generator, progress: OnProgress) -> None:
        self.rng, self.progress = rng, progress
        self.history: list[tuple[int, int, int, float]] = []
        self._steps: dict[int, int] = {}
        self._fraction = 0.0
        self._reported = -math.inf

    def best(
        self, objective: Objective, starts: np.ndarray, stages: Sequence[Optimiser], short_first: bool
    ) -> Candidate:
        observations = objective.observations
        sizes = _shorter_sizes(observations, objective.segments.longest) if short_first else []
        segmentations = [objective.segments.recut(size) for size in sizes]
        if not segmentations and len(starts) > _FINALISTS and isinstance(stages[0], LevenbergMarquardt):
            segmentations = [objective.segments]
        candidates = [Candidate(start, values, observations.filled) for start, values in enumerate(starts)]
        total = len(starts) + len(segmentations) * min(len(starts), _FINALISTS)

        for segments in segmentations:
            scouting = replace(objective, segments=segments, accuracy=_scouting_accuracy(observations))
            scouted, _ = self._round(scouting, candidates, [_SCOUT], total)
            # Scouts give up early, so a system that is merely slow to integrate gets the full effort below.
            candidates = _distinct(scouted) or candidates[:_FINALISTS]
        finished, failure = self._round(objective, candidates, stages, total)
        if not finished:
            advice = "shorter segments, or other starting values"
            if not isinstance(stages[0], LevenbergMarquardt):
                advice = f"a smaller step, {advice}"
            series = observations.series[observations.owner[objective.segments.rows[failure.point]]]
            raise InputError(f"{objective.schedule.explain(failure)}. Try {advice}", file=series.label)
        return min(finished, key=lambda candidate: candidate.loss)

    def _round(
        self, objective: Objective, candidates: list[Candidate], stages: Sequence[Optimiser], total: int
    ) -> tuple[list[Candidate], IntegrationFailure]:
        survivors, last_failure = [], IntegrationFailure(0)
        for candidate in candidates:
            try:
                survivors.append(self.improve(objective, candidate, stages))
            except IntegrationFailure as failure:
                last_failure = failure
            self._fraction += 1 / total
        return survivors, last_failure

    def improve(self, objective: Objective, candidate: Candidate, stages: Sequence[Optimiser]) -> Candidate:
        size = objective.segments.longest

        def report(loss: float) -> None:
            step = self._steps[candidate.start] = self._steps.get(candidate.start, -1) + 1
            self.history.append((candidate.start + 1, step, size, loss))
            if time.monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
                self.tell(self._fraction, f"Start {candidate.start + 1}, segments of {size}: loss {loss:.4g}")

        point = objective.pack(candidate.parameters, candidate.states)
        for stage in stages:
            descent = stage._descend(objective, point, self.rng, report)
            point = descent.point
        states, segments, path = candidate.states.copy(), objective.segments, descent.evaluation.paths[..., 0]
        states[segments.rows] = path
        states[segments.first_rows] = path[segments.offsets[:-1]]
        return Candidate(candidate.start, descent.evaluation.parameters, states, descent)

    def tell(self, fraction: float, message: str) -> None:
        self._reported = time.monotonic()
        self.progress(Progress(min(fraction, 1.0), message, np.array(self.history)))


def _scouting_accuracy(observations: Observations) -> Accuracy:
    gaps = np.diff(observations.times)[np.diff(observations.owner) == 0]
    unevenness = min(gaps.max() / np.median(gaps), 50)
    return Accuracy(tolerance=1e-4, max_steps=int(100 * unevenness))


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """The best few, without repeats of one minimum and without those far behind the leader."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.loss):
        if not kept or 1.002 * kept[-1].loss < candidate.loss < 2 * kept[0].loss:
            kept.append(candidate)
    return kept[:_FINALISTS]
