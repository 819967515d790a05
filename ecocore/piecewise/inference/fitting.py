"""Fit a model to time series."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache
from importlib import import_module
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ecocore.core import InputError, OnProgress, checks_arguments, ignore_progress
from ecocore.core.settings import NotNegative, Number, Positive, conform
from ecocore.piecewise.inference.calibration import Calibration
from ecocore.piecewise.inference.optimisers import Adam, LevenbergMarquardt, Optimiser
from ecocore.piecewise.inference.search import Search, starting_values
from ecocore.piecewise.inference.summary import summarise
from ecocore.piecewise.inference.uncertainty import assess
from ecocore.piecewise.inputs.options import Limit, Parameter, Segments, check_search
from ecocore.piecewise.inputs.series import Example, TimeSeries
from ecocore.piecewise.kernels.normal_equations import accumulate
from ecocore.piecewise.model.objective import Bounds, Objective
from ecocore.piecewise.model.observations import Observations
from ecocore.piecewise.model.ode import Accuracy, Equation, Schedule
from ecocore.piecewise.model.web import WebModel, three_species_chain
from ecocore.results import Stopwatch, stamp

DEFAULT_STARTS = 16
_MOST_NUMBERS = 2e8
_Tolerance = Annotated[Number, Field(ge=1e-13, le=1e-2)]


@checks_arguments
def fit(
    series: TimeSeries | Example | Sequence[TimeSeries],
    model: WebModel | Equation | None = None,
    *,
    segments: Segments | None = None,
    loss: Literal["log", "sqrt", "squared"] = "log",
    optimiser: Optimiser | Sequence[Optimiser] | None = None,
    starts: int | None = None,
    short_first: bool | None = None,
    noise: float | None = None,
    initial_penalty: float = 0.0,
    state_bounds: tuple[float, float] = (0.0, math.inf),
    use_bounds: bool = True,
    tolerance: float = 1e-7,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
) -> Calibration:
    """Estimate the parameters θ that several series share, with a free initial state x_k for each segment.

    With û_k the path from x_k, y the data and T the scale of the loss, this minimises

        Σ_k [Σ_t (T(û_k(t)) − T(y_t))² + w |x_k − y at t_k|²] − 2σ² ln prior(θ).

    Args:
        series: One series or several, with columns named for the model's compartments, or `example()`.
        model: A `WebModel` or an `Equation`. The default is `three_species_chain()`.
        segments: How to cut each series. The default is 11 rows to a segment.
        loss: T is the natural log for "log", the square root for "sqrt" and the identity for "squared".
        optimiser: One stage or several in turn. The default is `LevenbergMarquardt()`.
        starts: How many starting points to try: by default 16, or 1 if the first stage is another optimiser.
        short_first: Whether to fit short segments first: by default only for Levenberg-Marquardt.
        noise: σ, the standard deviation of the observation error on the scale T. By default it is estimated.
        initial_penalty: w, which ties each x_k to its observation on the natural scale.
        state_bounds: The bounds of every x_k.
        use_bounds: False ignores all bounds, and moves parameters and states on their natural scale.
        tolerance: The relative error allowed in one step of the integrator.
        seed: Seeds the starts and the minibatches.
        progress: Called up to five times a second. Its `partial` has the rows of `history` so far.

    >>> from ecocore import piecewise
    >>> calibration = piecewise.fit(piecewise.example())
    >>> calibration.parameters.loc["q21", "status"]
    'estimated'

    Source: Boussange et al., Partitioning time series to improve process-based models with machine
    learning, bioRxiv 2022.07.25.501365.
    """
    model, segments = model or three_species_chain(), segments or Segments()
    optimiser = LevenbergMarquardt() if optimiser is None else optimiser
    stages = [optimiser] if isinstance(optimiser, Optimiser) else list(optimiser)
    if not stages:
        raise InputError("the list of optimisers is empty")
    thorough = isinstance(stages[0], LevenbergMarquardt)
    starts = (DEFAULT_STARTS if thorough else 1) if starts is None else starts
    short_first = thorough if short_first is None else short_first
    check_search(starts, sum(each.epochs if isinstance(each, Adam) else each.iterations for each in stages))
    noise = conform(Positive | None, noise, "noise")
    initial_penalty = conform(NotNegative, initial_penalty, "initial_penalty")
    tolerance = conform(_Tolerance, tolerance, "tolerance")
    lowest, highest = conform(tuple[Limit, Limit], state_bounds, "state_bounds")
    if not lowest < highest:
        raise InputError("the lower bound of the states must be below the upper")
    observations = Observations(_named(series), model, loss)
    segmentation = observations.segmented(segments)

    warm_up()
    stopwatch = Stopwatch()
    rng = np.random.default_rng(seed)
    values = starting_values(observations, starts, rng)
    bounds = _bounds(observations, values[0], (lowest, highest), use_bounds)
    sigma = noise or 0.1 * observations.misfit_scale
    objective = Objective(observations, segmentation, Accuracy(tolerance), initial_penalty, sigma, *bounds)
    _check_size(objective)
    search = Search(rng, progress)
    best = search.best(objective, values, stages, short_first)
    # The weight of a prior depends on the noise, so the two are settled in turn.
    for rounds_left in reversed(range(10)):
        assert best.descent is not None
        descent, uncertainty = best.descent, assess(objective, best.descent, noise)
        settled = math.isclose(uncertainty.noise, objective.noise, rel_tol=1e-3)
        if settled or not rounds_left or not objective.prior_terms(best.parameters).any():
            break
        objective = replace(objective, noise=uncertainty.noise)
        best = search.improve(objective, best, stages[-1:])

    result, notes = summarise(objective, descent, uncertainty, np.array(search.history))
    result.attrs.update(loss=loss, best_start=best.start + 1)
    settings = {
        "model": model._summary(),
        "segments": segments._summary(),
        "loss": loss,
        "optimiser": [{"name": type(stage).__name__, **asdict(stage)} for stage in stages],
        "starts": starts,
        "short_first": short_first,
        "noise": noise,
        "initial_penalty": initial_penalty,
        "state_bounds": [str(bound) for bound in state_bounds],
        "use_bounds": use_bounds,
        "tolerance": tolerance,
    }
    inputs = {name: digest for one in observations.series for name, digest in one.checksums.items()}
    outcome: dict[str, Any] = {"warnings": notes, "loss": best.loss, "converged": descent.converged}
    stamp(result, "piecewise fit", stopwatch, inputs=inputs, settings=settings, seed=seed, **outcome)
    search.tell(1.0, f"The best loss is {best.loss:.4g}")
    found = zip(observations.free_parameters, best.parameters.tolist(), strict=True)
    fitted = model._with({parameter.name: _estimated(parameter, value) for parameter, value in found})
    return Calibration(fitted, observations.series, result)


def _estimated(parameter: Parameter, value: float) -> Parameter:
    """The bounds widen to hold an estimate that was rounded onto one of them, or was found without them."""
    lower = min(parameter.lower, math.nextafter(value, -math.inf))
    upper = max(parameter.upper, math.nextafter(value, math.inf))
    return replace(parameter, value=value, lower=lower, upper=upper)


def _named(given: TimeSeries | Example | Sequence[TimeSeries]) -> Sequence[TimeSeries]:
    """The series as a list in which no two have one name."""
    given = given.series if isinstance(given, Example) else given
    series = [given] if isinstance(given, TimeSeries) else list(given)
    if len({one.name for one in series}) == len(series):
        return series
    return [replace(one, name=f"{one.name} {number}") for number, one in enumerate(series, 1)]


def _check_size(objective: Objective) -> None:
    (rows, size), free, segments = objective.seen.shape, len(objective.free), objective.segments
    width = 1 + free + size
    if rows * width * (size + width / 3) > _MOST_NUMBERS:
        raise InputError(
            f"{rows} times, {size} compartments and {free} free parameters would take too much memory. "
            "Thin the series, or fix some parameters"
        )
    per_segment = np.add.reduceat(objective.seen.sum(axis=1), segments.offsets[:-1])
    distinct = objective.observations.seen[np.unique(segments.rows)].sum()
    if per_segment.sum() <= free + np.minimum(per_segment, size).sum() or distinct <= free + size:
        raise InputError(
            f"{distinct} observations are too few for {free} parameters and {len(segments)} initial "
            "state(s). Use longer segments or more data, or fix parameters",
            file=objective.observations.series[0].label,
        )


def _bounds(
    observations: Observations, start: np.ndarray, state_bounds: tuple[float, float], use_bounds: bool
) -> list[Bounds]:
    free, level = observations.free_parameters, observations.level
    if not use_bounds:
        return [Bounds(np.full(n, -np.inf), np.full(n, np.inf), np.ones(n)) for n in (len(free), len(level))]
    lower, upper = np.array([p.lower for p in free], float), np.array([p.upper for p in free], float)
    # A lognormal prior rules out the other sign.
    sign = np.array([p.prior.centre if p.prior and p.prior.family == "lognormal" else 0 for p in free])
    lower[(sign > 0) & (lower < 0)] = upper[(sign < 0) & (upper > 0)] = 0
    lowest, highest = (np.full(len(level), bound) for bound in state_bounds)
    return [Bounds(lower, upper, np.where(start != 0, np.abs(start), 1)), Bounds(lowest, highest, level)]


@cache
def warm_up() -> None:
    """Compile, or load from the cache, everything that a fit of a food web uses."""
    import_module("scipy.special")
    model, offsets = three_species_chain(), np.array([0, 2])
    schedule = Schedule(np.array([0.0, 0.1]), offsets, Accuracy())
    paths = model._solve(np.ones(len(model.parameters)), np.ones((1, 3)), schedule, np.arange(1))
    accumulate(paths, np.ones((2, 3)), np.ones((2, 3)), offsets, np.zeros((1, 5, 5)))
