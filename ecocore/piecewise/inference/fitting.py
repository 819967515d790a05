"""Fit a model to time series."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress, ignore_progress
from ecocore.piecewise.inference import estimates
from ecocore.piecewise.inference.calibration import Calibration
from ecocore.piecewise.inference.labelled import label
from ecocore.piecewise.inference.optimisers import Adam, LevenbergMarquardt, Optimiser
from ecocore.piecewise.inference.search import Search, starting_values
from ecocore.piecewise.inference.uncertainty import assess
from ecocore.piecewise.inference.warm_up import warm_up
from ecocore.piecewise.inputs.effort import check_search
from ecocore.piecewise.inputs.parameters import Parameter
from ecocore.piecewise.inputs.segments import Segments
from ecocore.piecewise.inputs.series import TimeSeries
from ecocore.piecewise.model.dynamics import Accuracy, Dynamics
from ecocore.piecewise.model.objective import Objective
from ecocore.piecewise.model.observations import Observations
from ecocore.piecewise.model.scales import Bounds
from ecocore.piecewise.model.web import three_species_chain
from ecocore.results.record import Stopwatch, stamp

DEFAULT_STARTS = 16
_MOST_NUMBERS = 2e8


@checks_arguments
def fit(
    series: TimeSeries | Sequence[TimeSeries],
    model: Dynamics | None = None,
    *,
    segments: Segments | None = None,
    loss: str = "log",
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
        series: One series or several, with columns named for the model's compartments.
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

    >>> calibration = fit(example().series)
    >>> calibration.parameters.loc["q21", ["estimate", "lower", "upper"]]

    Source: Boussange et al., Partitioning time series to improve process-based models with machine
    learning, bioRxiv 2022.07.25.501365.
    """
    model, segments = model or three_species_chain(), segments or Segments()
    stages = list(optimiser) if isinstance(optimiser, Sequence) else [optimiser or LevenbergMarquardt()]
    thorough = bool(stages) and isinstance(stages[0], LevenbergMarquardt)
    starts = (DEFAULT_STARTS if thorough else 1) if starts is None else starts
    short_first = thorough if short_first is None else short_first
    _check_settings(stages, starts, noise, initial_penalty, state_bounds, tolerance, seed)
    observations = Observations(_named([series] if isinstance(series, TimeSeries) else series), model, loss)
    layout = observations.layout(segments)

    warm_up()
    stopwatch = Stopwatch()
    rng = np.random.default_rng(seed)
    values = starting_values(observations, starts, rng)
    objective = Objective(
        observations,
        layout,
        *_bounds(observations, values[0], state_bounds, use_bounds),
        Accuracy(tolerance),
        initial_penalty,
        noise or 0.1 * observations.misfit_scale,
    )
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

    table, notes = estimates.tabulate(objective, descent, uncertainty)
    notes = [*estimates.quality_notes(objective, descent, uncertainty.noise), *observations.notes, *notes]
    result = label(objective, descent, uncertainty, table, np.array(search.history))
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
    outcome = {"loss": descent.evaluation.loss, "converged": descent.converged}
    stamp(
        result,
        "piecewise fit",
        stopwatch,
        inputs=inputs,
        settings=settings,
        seed=seed,
        warnings=notes,
        **outcome,
    )
    search.tell(1.0, f"The best loss is {descent.evaluation.loss:.4g}")
    found = zip(table.index, best.parameters.tolist(), strict=True)
    fitted = model._with({name: _estimated(model.parameter(name), value) for name, value in found})
    return Calibration(fitted, observations.series, result)


def _estimated(parameter: Parameter, value: float) -> Parameter:
    """The bounds widen to hold an estimate that was rounded onto one of them, or was found without them."""
    lower = min(parameter.lower, math.nextafter(value, -math.inf))
    upper = max(parameter.upper, math.nextafter(value, math.inf))
    return replace(parameter, value=value, lower=lower, upper=upper)


def _named(series: Sequence[TimeSeries]) -> Sequence[TimeSeries]:
    if len({one.name for one in series}) == len(series):
        return series
    return [replace(one, name=f"{one.name} {number}") for number, one in enumerate(series, 1)]


def _check_settings(
    stages: list[Optimiser],
    starts: int,
    noise: float | None,
    initial_penalty: float,
    state_bounds: tuple[float, float],
    tolerance: float,
    seed: int,
) -> None:
    check_search(starts, sum(each.epochs if isinstance(each, Adam) else each.iterations for each in stages))
    for sound, cause in (
        (stages, "the list of optimisers is empty"),
        (noise is None or 0 < noise < math.inf, f"the noise must be above zero, not {noise}"),
        (0 <= initial_penalty < math.inf, f"the initial penalty must be zero or more, not {initial_penalty}"),
        (state_bounds[0] < state_bounds[1], "the lower bound of the states must be below the upper"),
        (1e-13 <= tolerance <= 1e-2, f"the tolerance must be between 1e-13 and 0.01, not {tolerance}"),
        (seed >= 0, f"the seed must be zero or more, not {seed}"),
    ):
        if not sound:
            raise InputError(cause)


def _check_size(objective: Objective) -> None:
    rows, size = objective.seen.shape
    width = 1 + len(objective.free) + size
    if rows * width * (size + width / 3) > _MOST_NUMBERS:
        raise InputError(
            f"{rows} times, {size} compartments and {len(objective.free)} free parameters would take too "
            "much memory. Thin the series, or fix some parameters"
        )
    per_segment = np.add.reduceat(objective.seen.sum(axis=1), objective.layout.offsets[:-1])
    states = np.minimum(per_segment, objective.seen.shape[1]).sum()
    distinct = objective.observations.seen[np.unique(objective.layout.rows)].sum()
    needed = len(objective.free) + objective.seen.shape[1]
    if per_segment.sum() <= len(objective.free) + states or distinct <= needed:
        raise InputError(
            f"{distinct} observations are too few for {len(objective.free)} parameters and "
            f"{len(objective.layout)} initial state(s). Use longer segments or more data, or fix parameters",
            file=objective.observations.series[0].label,
        )


def _bounds(
    observations: Observations, start: np.ndarray, state_bounds: tuple[float, float], use_bounds: bool
) -> tuple[Bounds, Bounds]:
    free = [parameter for parameter in observations.model.parameters if not parameter.fixed]
    size = len(observations.level)
    if not use_bounds:
        parameters, states = (
            Bounds(np.full(n, -np.inf), np.full(n, np.inf), np.ones(n)) for n in (len(free), size)
        )
        return parameters, states
    lower, upper = np.array([p.lower for p in free], float), np.array([p.upper for p in free], float)
    # A lognormal prior rules out the other sign.
    sign = np.array([p.prior.centre if p.prior and p.prior.family == "lognormal" else 0 for p in free])
    lower, upper = (
        np.where(sign > 0, np.maximum(lower, 0), lower),
        np.where(sign < 0, np.minimum(upper, 0), upper),
    )
    return (
        Bounds(lower, upper, np.where(start != 0, np.abs(start), 1)),
        Bounds(
            np.full(size, float(state_bounds[0])), np.full(size, float(state_bounds[1])), observations.level
        ),
    )
