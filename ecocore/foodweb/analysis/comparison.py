"""Named options, set against each other web by web."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from string import ascii_uppercase

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import bdtr

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress, limits
from ecocore.core.distributions import QUANTILES
from ecocore.core.settings import Name, conform
from ecocore.foodweb.analysis.measures import Measure, Outcome, usual_measures
from ecocore.foodweb.analysis.responses import quantiles, run_scenario
from ecocore.foodweb.inference.ecosense import WebEnsemble
from ecocore.foodweb.inference.runs import Crew, catch_caution, stamped, unfished_levels
from ecocore.foodweb.inputs.scenario import Scenario, is_unforced
from ecocore.results import Stopwatch

NO_CHANGE = "No change"
AMOUNTS = ("catch", "value")
# These are 0 in many webs, where a median would hide the others.
AVERAGED = ("below", "falls")
# A smaller difference is a tie: as a share of an amount, and otherwise as it stands.
_LEAST_DIFFERENCE = 0.005
# The webs tell two options apart if this share of those with a difference agree, and luck is ruled out.
_AGREEMENT, _LUCK = 0.8, 0.05
_SELDOM_WORSE = 0.1


@checks_arguments
def compare_options(
    webs: WebEnsemble,
    options: Mapping[str, Scenario],
    measures: Sequence[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Run named options, and "No change", over the same webs. Years count from the end of the burn-in.

    Each of `measures` is one of these, and by default they are about the first group that is acted on:

    - "catch", "catch:Fleet" or "catch:Group": the mean yearly catch, landed or discarded;
    - "value" or "value:Fleet": the mean yearly value of the landings, if the web has prices;
    - "variability", perhaps with a fleet or group: the mean change in catch between years, over its mean;
    - "below:Group:30%": the share of years below 30% of unfished biomass, or without "%" below a biomass;
    - "falls:20%": the number of living groups that end over 20% lower than with no change.

    The result holds `score` by option, measure and draw, and `typical`: its median, or for "below" and
    "falls" its mean. By option, rival and measure, `better` is the share of webs in which the option does
    better, and `is_better` says whether the webs agree on that. `beats` holds where an option is better on
    some measure and no worse on any. A web in which any option's run failed is left out of all.

    >>> from ecocore import foodweb
    >>> webs = foodweb.draw_webs(foodweb.balance(foodweb.example()), keep=40)
    >>> rule = foodweb.HarvestRule("Marrow cod", fishing=0.2, trigger=0.4, limit=0.2, of_unfished=True)
    >>> options = {"Careful": foodweb.Scenario(30, rules=[rule])}
    >>> foodweb.compare_options(webs, options, ["catch", "below:Marrow cod:30%"]).typical.shape
    (2, 2)
    """
    options, balanced = with_no_change(options), webs.balance
    if isinstance(measures, str) or (measures is not None and not len(measures)):
        raise InputError("must be a list of one or more, such as ['catch', 'falls:20%'].", place="measures")
    chosen = [Measure.from_text(text, balanced) for text in measures or ()]
    for option in options.values():
        option.check(balanced.web)
    stopwatch, outcomes = Stopwatch(), {}
    run = partial(run_scenario, webs, after_burn_in=True, workers=workers, scheduler=scheduler)
    for done, (name, option) in enumerate(options.items()):
        progress(Progress(done / len(options), f"Running {name}"))
        outcomes[name] = Outcome.of(run(option), balanced)
    chosen = chosen or usual_measures(balanced, options.values())
    return compare_outcomes(webs, outcomes, chosen, Crew(workers, scheduler), stopwatch)


def with_no_change(options: Mapping[str, Scenario]) -> dict[str, Scenario]:
    if not isinstance(options, Mapping) or not options:
        raise InputError("give at least one scenario, under its name.", place="options")
    limits.check_count(len(options), limits.OPTIONS, "options")
    (first, one), *_ = options.items()
    for name, option in options.items():
        conform(Name, name, "options")
        if option.years != one.years:
            cause = (
                f"'{name}' runs for {option.years} years, and '{first}' for {one.years}. Make them the same."
            )
            raise InputError(cause, file=option.file, place="years")
        if name == NO_CHANGE and not is_unforced(option):
            raise InputError(
                f"'{NO_CHANGE}' is kept for the web left alone. Rename this option.", file=option.file
            )
    return {NO_CHANGE: Scenario(one.years), **options}


def compare_outcomes(
    webs: WebEnsemble,
    outcomes: Mapping[str, Outcome],
    measures: Sequence[Measure],
    crew: Crew | None = None,
    stopwatch: Stopwatch | None = None,
) -> xr.Dataset:
    """The result of `compare_options`, from runs that are at hand. "No change" comes first."""
    balanced, measures, stopwatch = webs.balance, list(dict.fromkeys(measures)), stopwatch or Stopwatch()
    unfished = partial(unfished_levels, webs, crew or Crew())
    scores = np.array(
        [[m.scores(each, balanced, unfished) for m in measures] for each in outcomes.values()], float
    )
    is_whole = np.isfinite(scores).all(axis=(0, 1))
    for each in outcomes.values():
        is_whole &= np.isfinite(each.response).all(axis=1)
    if not is_whole.any():
        raise InputError("in every web the run of some option failed, so there is nothing to compare.")
    scores, kinds = scores[..., is_whole], np.array([measure.kind for measure in measures])
    better, is_better = _web_by_web(scores, np.isin(kinds, AMOUNTS))
    no_worse = is_better | (~is_better.swapaxes(0, 1) & (better.swapaxes(0, 1) <= _SELDOM_WORSE))
    pairs = ("option", "rival", "measure")
    result = xr.Dataset(
        {
            "score": (("option", "measure", "draw"), scores),
            "typical": (
                ("option", "measure"),
                np.where(np.isin(kinds, AVERAGED), scores.mean(-1), np.median(scores, -1)),
            ),
            "better": (pairs, better),
            "is_better": (pairs, is_better),
            "beats": (pairs[:2], is_better.any(axis=-1) & no_worse.all(axis=-1)),
        },
        {
            **dict.fromkeys(("option", "rival"), np.array(list(outcomes), str)),
            "measure": [measure.text for measure in measures],
            "label": ("measure", [measure.label(balanced) for measure in measures]),
            "kind": ("measure", kinds),
            "of": ("measure", [measure.of for measure in measures]),
            "draw": webs._draw_numbers[is_whole],
        },
    )
    adrift = catch_caution(webs)
    warnings = [
        f"{name}: {text}"
        for name, each in outcomes.items()
        for text in each.record["warnings"]
        if text not in (*webs.warnings, adrift)
    ]
    has_totals = any(m.kind in (*AMOUNTS, "variability") and m.of not in balanced.groups for m in measures)
    result.attrs["totals_adrift"] = int(bool(adrift and has_totals))
    warnings += [adrift] * bool(adrift)
    if not is_whole.all():
        warnings.append(
            f"{(~is_whole).sum()} of {len(webs)} webs are left out of every option, since a run failed."
        )
    scenarios = {name: each.record["settings"]["scenario"] for name, each in outcomes.items()}
    years = scenarios[NO_CHANGE]["years"] - webs.settings.burn_years
    settings = {"options": scenarios, "measures": [measure.text for measure in measures], "years": years}
    return stamped(result, "ecosense options", webs, stopwatch, settings, warnings)


def _web_by_web(scores: np.ndarray, is_amount: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By option, rival and measure: the share of webs where the option is better, and if that tells."""
    wins = np.empty((len(scores), *scores.shape[:2]), int)
    for option, own in enumerate(scores):
        gain = np.where(is_amount[:, None], own - scores, scores - own)
        least = _LEAST_DIFFERENCE * np.where(is_amount[:, None], np.maximum(own, scores), 1.0)
        wins[option] = (gain > least).sum(axis=-1)
    losses = wins.swapaxes(0, 1)
    is_no_luck = 2 * bdtr(losses, wins + losses, 0.5) < _LUCK  # the sign test
    return wins / scores.shape[-1], (wins >= _AGREEMENT * (wins + losses)) & is_no_luck


def letters(names: Iterable[str]) -> dict[str, str]:
    """What a room calls each option: A, B and so on. No change keeps its name."""
    others = [name for name in names if name != NO_CHANGE]
    return {NO_CHANGE: NO_CHANGE} | {
        name: ascii_uppercase[n % 26] * (n // 26 + 1) for n, name in enumerate(others)
    }


def rivals(result: xr.Dataset, option: str) -> tuple[list[str], list[str]]:
    """The options that beat this one, and those that the webs cannot tell from it."""
    names, position = result["option"].values, result["option"].values.tolist().index(option)
    is_better = result["is_better"].values.any(axis=-1)
    is_alike = ~is_better[position] & ~is_better[:, position] & (names != option)
    return names[result["beats"].values[:, position]].tolist(), names[is_alike].tolist()


def comparison_tables(result: xr.Dataset) -> Iterator[tuple[str, pd.DataFrame]]:
    """The options by measure, and then every pair of them."""
    options = result["typical"].to_dataframe()[["label", "typical"]]
    options[list(QUANTILES)] = quantiles(result["score"].values.reshape(len(options), -1).T).T
    options = options.reset_index()
    options[["beaten_by", "cannot_be_told_from"]] = [
        list(map("; ".join, rivals(result, name))) for name in options["option"]
    ]
    yield "options", options
    pairs = result[["better", "is_better"]].to_dataframe(["option", "rival", "measure"])
    pairs.insert(0, "worse", result["better"].values.swapaxes(0, 1).ravel())
    pairs = pairs[["better", "worse", "is_better"]].reset_index()
    yield "pairs", pairs[pairs["option"] != pairs["rival"]]
