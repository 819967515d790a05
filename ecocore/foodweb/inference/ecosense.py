"""Ecosense: an ensemble of plausible webs, thinned by a burn-in."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import (
    Displayed,
    InputError,
    OnProgress,
    Progress,
    checks_arguments,
    ignore_progress,
)
from ecocore.core.limits import MOST_BYTES, WEBS, check_memory
from ecocore.foodweb.inference.retention import (
    FEWEST_FOR_QUANTILES,
    burn_in_cautions,
    no_survivors,
    screen_table,
    too_few,
)
from ecocore.foodweb.inference.sampling import (
    CHUNK,
    DEFAULT_PEDIGREE_NOTE,
    OUTCOME,
    BurnIn,
    Chunk,
    Sampler,
    diet_shares,
    drawn_diets,
    pedigree_of,
)
from ecocore.foodweb.inputs.edits import Edit
from ecocore.foodweb.inputs.scenario import Scenario, parameter_edits
from ecocore.foodweb.inputs.settings import EcosenseSettings, bytes_per_run
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.batch import Batch, Pile
from ecocore.foodweb.model.drift import web_warnings
from ecocore.foodweb.model.engine import Engine, chosen_method
from ecocore.foodweb.model.parameters import Model, build_model
from ecocore.numerics.cluster import on_cluster
from ecocore.numerics.parallel import on_threads
from ecocore.results import Stopwatch, Verdict, stamp, verdict

_DEFAULT_DRAWS = 1000
_DEFAULT_DRAWS_TO_KEEP = 200_000
_SECONDS_BETWEEN_REPORTS = 0.2
# Looser than a single run's. A tighter one retains the same webs, and the webs differ by far more than this.
_TOLERANCE_FOR_DRAWS = 0.1


@dataclass(frozen=True, eq=False)
class WebEnsemble(Displayed):
    """The webs that `draw_webs` retained, each with its state at the end of the burn-in.

    `len()` counts them. `draws` has every draw's fate, `failures` counts the draws in which each group
    failed, `screens` says what each screen keeps, and `parameters` describes the retained webs.
    """

    balance: Balance
    settings: EcosenseSettings
    pedigree: pd.DataFrame
    seed: int
    failures: pd.Series
    warnings: list[str]
    cpu_seconds: float
    wall_seconds: float
    _parameter_edits: tuple[Edit, ...]
    _crash_year: np.ndarray
    _engine: Engine
    _retained: Batch
    _production: np.ndarray
    _unperturbed_ends: dict[int, np.ndarray] = field(default_factory=dict)
    _outcomes: np.ndarray = field(default_factory=lambda: np.zeros(0, OUTCOME))
    # What was costly to find, and holds for these webs whatever is asked next.
    _known: dict[Any, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._retained)

    def _verdict(self) -> Verdict:
        summary = f"{len(self):,} of {len(self._outcomes):,} draws were retained."
        return Verdict(True, list(self.warnings), summary)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{self.balance.web.name}. {self._verdict().summary}", self.failures.to_frame("failed draws")

    @property
    def draws(self) -> pd.DataFrame:
        """Columns draw (from 1), retained (0 or 1) and crash_year (-1 if it came through the burn-in)."""
        numbers, retained = np.arange(1, len(self._outcomes) + 1), 1 * self._outcomes["retained"]
        return pd.DataFrame({"draw": numbers, "retained": retained, "crash_year": self._crash_year})

    @property
    def screens(self) -> pd.DataFrame:
        """How many of these draws the screens would keep, whichever were applied.

        Each row is a `within_factor`, from infinite (no screen) down. `webs` counts those that came through
        the burn-in within it, and `no_negative_respiration` those of them that pass the other screen too.
        """
        return screen_table(self._outcomes, self.settings)

    @cached_property
    def parameters(self) -> xr.Dataset:
        """The retained draws, laid out as by `draw_parameters`."""
        return _described(self._engine, self._retained, self._production, self._draw_numbers)

    @property
    def _draw_numbers(self) -> np.ndarray:
        """Of the retained webs, counted from 1."""
        return np.flatnonzero(self._outcomes["retained"]) + 1


@checks_arguments
def draw_webs(
    balanced: Balance,
    settings: EcosenseSettings | None = None,
    *,
    draws: int | None = None,
    keep: int | None = None,
    seed: int = 0,
    pedigree: pd.DataFrame | None = None,
    scenario: Scenario | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: OnProgress = ignore_progress,
    _years_to_run: int = 0,
) -> WebEnsemble:
    """Draw webs around a balance, and retain those in which every group survives an unforced burn-in.

    With pedigree π, a group's biomass, P/B, Q/B and other mortality are each multiplied by 1 + πU, with U
    uniform on (-1, 1). A diet c is drawn from Dirichlet(c/π²). `settings` gives the ranges for the links.

    draws: how many to draw, by default 1,000. With `keep`, the most to draw, by default 200,000.
    keep: stop at the draw that brings the retained webs to this number.
    pedigree: by group, with columns Biomass, PB, QB and Diet. By default the web's own.
    scenario: its changes to parameters and run settings are made before drawing; its forcings are not used.
    scheduler: the address of a Dask scheduler. Without it, `workers` threads serve, by default one per core.

    Draw number k depends on `seed` and k alone. If no draw survives, `InputError` says what to try.

    Source: Whitehouse and Aydin (2020), Ecological Modelling 429, 109074.
    """
    draws = draws if draws is not None else _DEFAULT_DRAWS if keep is None else _DEFAULT_DRAWS_TO_KEEP
    WEBS.check(draws, "draws")
    WEBS.check_if_given(keep, "keep")
    model, settings = _model_for_draws(balanced, settings or EcosenseSettings(), scenario)
    table = pedigree_of(balanced, pedigree)
    burn_in = BurnIn(Sampler(model, table, settings), seed)
    engine = burn_in.engine
    engine.load_kernels()
    stopwatch = Stopwatch()

    count = -(-draws // CHUNK)
    source = on_cluster(burn_in, count, scheduler) if scheduler else on_threads(burn_in, count, workers)
    state_bytes = 8 * (engine.trait.width + engine.state.width)
    bytes_per_web = max(state_bytes, bytes_per_run(len(balanced.groups), _years_to_run))
    failed, parts, pile = np.zeros(len(balanced.groups), int), [], Pile()
    with closing(source):
        for chunk in _as_needed(source, draws, keep, bytes_per_web, progress):
            failed += chunk.failed_groups.sum(axis=0)
            pile.add(chunk.retained)
            parts.append((chunk.outcomes, chunk.production, chunk.cpu_seconds))
    outcomes_by_chunk, production, cpu_seconds = zip(*parts, strict=True)
    outcomes, retained = np.concatenate(outcomes_by_chunk), pile.as_batch()
    failures = pd.Series(failed, balanced.groups)[failed > 0].sort_values(ascending=False, kind="stable")
    if not (kept := len(retained)):
        raise InputError(no_survivors(failures, outcomes, settings), file=balanced.web.name)

    warnings = web_warnings(balanced, settings.method, parameter_edits(scenario))
    warnings += _pedigree_warnings(balanced, pedigree)
    if keep is not None and kept < keep:
        warnings.append(f"Only {kept} of the {keep} webs asked for were retained in {draws:,} draws.")
    if kept < FEWEST_FOR_QUANTILES:
        warnings.append(too_few(kept, len(outcomes), failures))
    return WebEnsemble(
        balance=balanced,
        settings=settings,
        pedigree=table,
        seed=seed,
        failures=failures,
        warnings=warnings + burn_in_cautions(engine, retained),
        cpu_seconds=stopwatch.cpu_seconds + (sum(cpu_seconds) if scheduler else 0.0),
        wall_seconds=stopwatch.wall_seconds,
        _parameter_edits=parameter_edits(scenario),
        _crash_year=outcomes["crash_year"],
        _outcomes=outcomes,
        _engine=engine,
        _retained=retained,
        _production=np.concatenate(production),
    )


@checks_arguments
def draw_parameters(
    balanced: Balance,
    settings: EcosenseSettings | None = None,
    *,
    seed: int = 0,
    pedigree: pd.DataFrame | None = None,
) -> xr.Dataset:
    """What a pedigree implies before any burn-in: the first 250 draws that `draw_webs` would make.

    `Biomass`, `PB` and `QB` are by draw and group, relative to the balance. `diet` (the share of the feeder's
    intake), `vulnerability` and `handling` are by draw and link, and `base_diet` is the balance's.
    """
    table, stopwatch = pedigree_of(balanced, pedigree), Stopwatch()
    model, settings = _model_for_draws(balanced, settings or EcosenseSettings(), None)
    engine, draws = Engine(model, settings.method), Sampler(model, table, settings).draw(seed, 0)
    return stamp(
        _described(engine, engine.start(draws), draws.production, np.arange(1, CHUNK + 1)),
        "ecosense prior",
        stopwatch,
        inputs=balanced.web.checksums,
        settings={**settings.to_record(), "match_rpath": balanced.match_rpath},
        seed=seed,
        warnings=verdict(balanced).warnings + _pedigree_warnings(balanced, pedigree),
    )


def first_webs(webs: WebEnsemble, count: int) -> WebEnsemble:
    """The first of the retained webs, for a quick look at a scenario."""
    outcomes, kept = webs._outcomes[: webs._draw_numbers[:count][-1]], slice(count)
    return replace(
        webs,
        _outcomes=outcomes,
        _crash_year=outcomes["crash_year"],
        _retained=webs._retained[kept],
        _production=webs._production[kept],
        _unperturbed_ends={},
        _known={},
    )


def _pedigree_warnings(balanced: Balance, pedigree: pd.DataFrame | None) -> list[str]:
    return [DEFAULT_PEDIGREE_NOTE] if pedigree is None and balanced.web.pedigree is None else []


def _model_for_draws(
    balanced: Balance, settings: EcosenseSettings, scenario: Scenario | None
) -> tuple[Model, EcosenseSettings]:
    """A scenario's burn-in and limits overrule those of the settings."""
    rule = {"burn_years": settings.burn_years, "limits": settings.limits, "tolerance": _TOLERANCE_FOR_DRAWS}
    model = build_model(balanced, scenario, staged=not balanced.match_rpath, **rule)
    method = chosen_method(balanced, settings.method)
    return model, replace(settings, burn_years=max(0, model.burn_years), limits=model.limits, method=method)


def _as_needed(
    chunks: Iterable[Chunk], draws: int, keep: int | None, bytes_per_web: int, progress: OnProgress
) -> Iterator[Chunk]:
    """The chunks, cut short once `draws` are drawn or `keep` are retained."""
    drawn, kept, last_report = 0, 0, 0.0
    for chunk in chunks:
        chunk = chunk.head(draws - drawn)
        if keep is not None and kept + len(chunk.retained) >= keep:
            chunk = chunk.head(np.flatnonzero(chunk.outcomes["retained"])[keep - kept - 1] + 1)
        drawn += len(chunk.outcomes)
        kept += len(chunk.retained)
        # Refuse as soon as the share retained so far, less five standard errors, would fill the memory.
        share = max(0, kept - 5 * kept**0.5) / drawn
        check_memory(
            int(min(kept + share * (draws - drawn), keep or np.inf) * bytes_per_web),
            f"{kept:,} of the first {drawn:,} draws are retained. At that rate the webs",
            f"Only {MOST_BYTES // bytes_per_web:,} webs fit. Draw fewer, or say how many to keep.",
        )
        yield chunk
        done = max(drawn / draws, kept / (keep or np.inf))
        if time.monotonic() - last_report > _SECONDS_BETWEEN_REPORTS:
            last_report = time.monotonic()
            progress(Progress(done, f"{kept:,} webs retained of {drawn:,} drawn"))
        if done >= 1:
            return


def _described(engine: Engine, batch: Batch, production: np.ndarray, numbers: np.ndarray) -> xr.Dataset:
    model, base = engine.model, engine.model.base

    def relative(drawn: np.ndarray, balanced: np.ndarray) -> tuple[Any, np.ndarray]:
        return ("draw", "group"), (drawn / np.where(balanced > 0, balanced, np.nan))[:, 1:]

    names = np.array(list(model.index))
    variables = {
        "Biomass": relative(engine.trait(batch.traits, "base_biomass"), base.base_biomass),
        "PB": relative(production, base.production),
        "QB": relative(engine.trait(batch.traits, "base_ration"), base.base_ration * (model.kind < 1)),
        "diet": (("draw", "link"), drawn_diets(engine, batch)),
        "base_diet": ("link", diet_shares(model, base.base_flow)[0]),
        "vulnerability": (("draw", "link"), engine.trait(batch.traits, "arena") + 1),
        "handling": (("draw", "link"), engine.trait(batch.traits, "handling") + 1),
    }
    ends = {"prey": ("link", names[model.prey]), "feeder": ("link", names[model.feeder])}
    return xr.Dataset(variables, {"draw": numbers, "group": names[1:], **ends})
