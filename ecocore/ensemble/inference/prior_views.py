"""What a prior implies: on its own, and for the truth once the data are seen."""

import numpy as np
import xarray as xr

from ecocore.core import checks_arguments
from ecocore.ensemble.inference import results
from ecocore.ensemble.inference.warm_up import warm_up_prior
from ecocore.ensemble.inputs.data import EnsembleData, about
from ecocore.ensemble.inputs.prior import Prior
from ecocore.ensemble.model.conditional import draw_given_parameters, stationary_covariance
from ecocore.ensemble.model.layout import DIMENSIONS, Arrays, Layout
from ecocore.ensemble.model.prior_draws import covariance_root, draw_parameter_arrays, normals
from ecocore.results import Stopwatch, stamp

_FORWARD_STREAM = 2000


@checks_arguments
def draw_parameters(
    data: EnsembleData, prior: Prior | None = None, *, draws: int = 200, seed: int = 0
) -> xr.Dataset:
    """Independent draws of every parameter from the prior, named as in a fit."""
    inputs, stopwatch = results.check_inputs(data, prior, draws), Stopwatch()
    drawn = draw_parameter_arrays(inputs.resolved, inputs.layout.counts, draws, seed)
    return _stamped(results.labelled(inputs.layout, drawn, ("draw",)), "draw", inputs, stopwatch, seed)


@checks_arguments
def sample_prior(
    data: EnsembleData,
    prior: Prior | None = None,
    *,
    draws: int = 200,
    seed: int = 0,
    states: bool = False,
    workers: int | None = None,
) -> xr.DataTree:
    """The prior predictive for the truth, as EcoEnsemble's `sample_prior` (Spence et al. 2018).

    Every parameter θ, the long-term discrepancies included, is drawn from the prior, and then the truth from
    p(y | data, θ). The group "prior" holds them, on the data's scale; `states` adds the other series. One
    seed gives draws that move smoothly with the prior, and asking for more leaves the first ones unchanged.

    >>> from ecocore import ensemble
    >>> prior = ensemble.Prior().updated({"shared_long_term.sd": 1})
    >>> ensemble.sample_prior(ensemble.example(), prior)["prior"]["truth"].dims
    ('chain', 'draw', 'year', 'variable')
    """
    _, _, layout, resolved = inputs = results.check_inputs(data, prior, draws)
    warm_up_prior()
    stopwatch = Stopwatch()
    drawn = draw_parameter_arrays(resolved, layout.counts, draws, seed, workers)
    drawn |= draw_given_parameters(layout, resolved, drawn, seed=seed, workers=workers, only_truth=not states)
    result = results.assemble(inputs, drawn, "prior", seed)
    return results.stamped(result, inputs, stopwatch, {"draws": draws})


@checks_arguments
def simulate_prior(
    data: EnsembleData, prior: Prior | None = None, *, draws: int = 200, seed: int = 0
) -> xr.Dataset:
    """What the prior says: parameters drawn from it, and the model run forward with no data.

    Beside the parameters and states, on the data's scale, it holds

    - `discrepancy`, δ + η + γ_k + z_k: how far each simulator strays from the truth;
    - `shared_discrepancy`, δ + η: how far they stray together;
    - `simulator_gap`: the difference between two simulators.

    The truth's path goes through each variable's last observed value, at its `anchor_year`. A variable
    with no observations is anchored at the simulators' mean in the first year that they report it.
    """
    _, _, layout, resolved = inputs = results.check_inputs(data, prior, draws, forward=True)
    stopwatch, years = Stopwatch(), len(layout.years)
    drawn = draw_parameter_arrays(resolved, layout.counts, draws, seed)
    for index, role in enumerate(["shared", *layout.members]):
        drawn[f"{role}_short_term"] = _autoregression(drawn, role, years, (seed, _FORWARD_STREAM, index))
    anchor, level = _anchors(layout)
    steps = normals((seed, _FORWARD_STREAM + 1), draws, years, layout.d)
    walk = (steps @ covariance_root(drawn["truth_step_covariance"]).swapaxes(-1, -2)).cumsum(axis=1)
    truth = layout.truth(walk, drawn["shared_short_term"], drawn["shared_long_term"][:, None])
    drawn["truth"] = truth + (level - truth[:, anchor, range(layout.d)])[:, None]

    shared = drawn["shared_long_term"][:, None] + drawn["shared_short_term"]
    own = pair = drawn["individual_long_term"][:, :, None] + drawn["individual_short_term"]
    if own.shape[1] == 1:
        two = draw_parameter_arrays(resolved, {"individual": 2}, draws, seed)
        wander = _autoregression(two, "individual", years, (seed, _FORWARD_STREAM, 1))
        pair = two["individual_long_term"][:, :, None] + wander
    views = {
        "discrepancy": (("draw", *DIMENSIONS["best_guess"]), shared[:, None] + own),
        "shared_discrepancy": (("draw", *DIMENSIONS["truth"]), shared),
        "simulator_gap": (("draw", *DIMENSIONS["truth"]), pair[:, 0] - pair[:, 1]),
    }
    simulated = results.labelled(layout, results.with_sums(drawn), ("draw",)).assign(views)
    simulated = simulated.assign_coords(anchor_year=("variable", layout.years[0] + anchor))
    return _stamped(simulated, "simulate", inputs, stopwatch, seed)


def _stamped(
    drawn: xr.Dataset, verb: str, inputs: results.Inputs, stopwatch: Stopwatch, seed: int
) -> xr.Dataset:
    data, command = inputs.data, f"ensemble {verb} prior"
    settings = {"data": data.name, "draws": drawn.sizes["draw"], "prior": inputs.prior.to_record()}
    drawn.attrs |= about(data)
    return stamp(
        drawn, command, stopwatch, inputs=data.checksums, settings=settings, seed=seed, warnings=data.notes
    )


def _autoregression(parameters: Arrays, role: str, years: int, stream: tuple[int, ...]) -> np.ndarray:
    step, ar = parameters[f"{role}_step_covariance"], parameters[f"{role}_ar"]
    noise = normals(stream, *ar.shape[:-1], years, ar.shape[-1])
    series = noise @ covariance_root(step).swapaxes(-1, -2)
    series[..., :1, :] = noise[..., :1, :] @ covariance_root(stationary_covariance(step, ar)).swapaxes(-1, -2)
    for t in range(1, years):
        series[..., t, :] += ar * series[..., t - 1, :]
    return series


def _anchors(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """For each variable, the position of a year and the truth's value there."""
    observed, *outputs = (run.values for run in layout.runs)
    positions, levels = np.zeros(layout.d, int), np.zeros(layout.d)
    for i in range(layout.d):
        seen = np.flatnonzero(np.isfinite(observed[:, i]))
        reported = np.array(outputs)[:, :, i]
        positions[i] = seen[-1] if len(seen) else np.isfinite(reported).any(axis=0).argmax()
        levels[i] = observed[positions[i], i] if len(seen) else np.nanmean(reported[:, positions[i]])
    return positions, levels
