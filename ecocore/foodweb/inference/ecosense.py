"""Ecosense: an ensemble of plausible webs, thinned by a burn-in."""

import time
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.core.display import Displayed
from ecocore.core.errors import InputError
from ecocore.core.limits import MOST_BYTES, WEBS, check_memory
from ecocore.core.progress import OnProgress, Progress, ignore_progress
from ecocore.core.words import listed
from ecocore.foodweb.inference.sampling import (
    CHUNK,
    DEFAULT_PEDIGREE_NOTE,
    BurnIn,
    Chunk,
    Sampler,
    burn_in_cautions,
    diet_shares,
    drawn_diets,
    pedigree_of,
)
from ecocore.foodweb.inputs.scenario import Edit, Scenario
from ecocore.foodweb.inputs.settings import EcosenseSettings, bytes_per_run
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.engine import Batch, Engine
from ecocore.foodweb.model.parameters import Model, build_model
from ecocore.numerics.cluster import on_cluster
from ecocore.numerics.parallel import on_threads
from ecocore.results.record import Stopwatch, stamp
from ecocore.results.verdicts import Verdict, verdict

_DEFAULT_DRAWS = 1000
_DEFAULT_DRAWS_TO_KEEP = 200_000
_SECONDS_BETWEEN_REPORTS = 0.2


@dataclass(frozen=True, eq=False)
class WebEnsemble(Displayed):
    """The webs that `draw_webs` retained, each with its state at the end of the burn-in.

    `len()` counts them. `draws` has every draw's fate, `failures` counts the draws in which each group
    failed, and `parameters` describes the retained webs.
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

    def __len__(self) -> int:
        return len(self._retained)

    def _verdict(self) -> Verdict:
        summary = f"{len(self):,} of {len(self._crash_year):,} draws were retained."
        return Verdict(True, list(self.warnings), summary)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{self.balance.web.name}. {self._verdict().summary}", self.failures.to_frame("failed draws")

    @property
    def draws(self) -> pd.DataFrame:
        """Columns draw (from 1), retained (0 or 1) and crash_year (-1 if retained)."""
        years = self._crash_year
        return pd.DataFrame(
            {"draw": np.arange(1, len(years) + 1), "retained": 1 * (years < 0), "crash_year": years}
        )

    @cached_property
    def parameters(self) -> xr.Dataset:
        """The retained draws, laid out as by `draw_parameters`."""
        numbers = np.flatnonzero(self._crash_year < 0) + 1
        return _described(self._engine, self._retained, self._production, numbers)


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

    >>> from ecocore.foodweb import balance, draw_webs, example
    >>> len(draw_webs(balance(example()), keep=20))
    20
    """
    draws = draws if draws is not None else _DEFAULT_DRAWS if keep is None else _DEFAULT_DRAWS_TO_KEEP
    WEBS.check(draws, "draws")
    WEBS.check_if_given(keep, "keep")
    settings = _with_run_settings(settings or EcosenseSettings(), scenario)
    table = pedigree_of(balanced, pedigree)
    burn_in = BurnIn(Sampler(_model_for_draws(balanced, scenario), table, settings), seed)
    engine = burn_in.engine
    engine.load_kernels()
    stopwatch = Stopwatch()

    count = -(-draws // CHUNK)
    source = on_cluster(burn_in, count, scheduler) if scheduler else on_threads(burn_in, count, workers)
    tally = _Tally(engine, draws, keep, bytes_per_run(len(balanced.groups), _years_to_run), progress)
    with closing(source):
        for chunk in source:
            if tally.add(chunk):
                break
    failures = pd.Series(tally.failures, balanced.groups).sort_values(ascending=False, kind="stable")
    crash_year = np.concatenate(tally.crash_years)
    if not tally.kept:
        raise InputError(_no_survivors(failures, crash_year), file=balanced.web.name)

    retained = Batch.joined(tally.batches)
    warnings = _input_warnings(balanced, pedigree)
    if keep is not None and tally.kept < keep:
        warnings.append(f"Only {tally.kept} of the {keep} webs asked for were retained in {draws:,} draws.")
    warnings += burn_in_cautions(engine, retained, settings.limits)
    return WebEnsemble(
        balance=balanced,
        settings=settings,
        pedigree=table,
        seed=seed,
        failures=failures[failures > 0],
        warnings=warnings,
        cpu_seconds=stopwatch.cpu_seconds + (tally.cpu_seconds if scheduler else 0.0),
        wall_seconds=stopwatch.wall_seconds,
        _parameter_edits=parameter_edits(scenario),
        _crash_year=crash_year,
        _engine=engine,
        _retained=retained,
        _production=np.concatenate(tally.production),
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
    settings, table, stopwatch = settings or EcosenseSettings(), pedigree_of(balanced, pedigree), Stopwatch()
    burn_in = BurnIn(Sampler(_model_for_draws(balanced, None), table, settings), seed)
    draws = burn_in.draw(0)
    return stamp(
        _described(burn_in.engine, burn_in.engine.start(draws), draws.production, np.arange(1, CHUNK + 1)),
        "ecosense prior",
        stopwatch,
        inputs=balanced.web.checksums,
        settings={**settings.to_record(), "match_rpath": balanced.match_rpath},
        seed=seed,
        warnings=_input_warnings(balanced, pedigree),
    )


def _input_warnings(balanced: Balance, pedigree: pd.DataFrame | None) -> list[str]:
    has_default_pedigree = pedigree is None and balanced.web.pedigree is None
    return verdict(balanced).warnings + [DEFAULT_PEDIGREE_NOTE] * has_default_pedigree


def parameter_edits(scenario: Scenario | None) -> tuple[Edit, ...]:
    return tuple(edit for edit in (scenario.edits if scenario else ()) if not edit.is_forcing)


def _with_run_settings(settings: EcosenseSettings, scenario: Scenario | None) -> EcosenseSettings:
    for edit in parameter_edits(scenario):
        if edit.target == "BURN_YEARS":
            settings = replace(settings, burn_years=max(0, int(edit.value)))
        elif edit.target == "SENSE_LIMIT":
            settings = replace(settings, limits=edit.value)
    return settings


def _model_for_draws(balanced: Balance, scenario: Scenario | None) -> Model:
    return replace(build_model(balanced, scenario), staged=not balanced.match_rpath)


class _Tally:
    """Gathers chunks in order. Of a draw that failed it keeps only the year."""

    def __init__(
        self, engine: Engine, draws: int, keep: int | None, run_bytes: int, progress: OnProgress
    ) -> None:
        self.draws, self.keep, self.progress = draws, keep, progress
        self.drawn = self.kept = 0
        self.bytes_per_web = max(8 * (engine.trait.width + engine.state.width), run_bytes)
        self.cpu_seconds = self.last_report = 0.0
        self.failures = np.zeros(len(engine.model.kind) - 1, int)
        self.crash_years: list[np.ndarray] = []
        self.batches: list[Batch] = []
        self.production: list[np.ndarray] = []

    def add(self, chunk: Chunk) -> bool:
        """Returns whether that was the last chunk needed."""
        chunk = chunk.head(self.draws - self.drawn)
        if self.keep is not None and self.kept + len(chunk.retained) >= self.keep:
            chunk = chunk.head(np.flatnonzero(chunk.crash_year < 0)[self.keep - self.kept - 1] + 1)
        self.drawn += len(chunk.crash_year)
        self.kept += len(chunk.retained)
        self._check_room()
        self.cpu_seconds += chunk.cpu_seconds
        self.failures += chunk.failed_groups.sum(axis=0)
        self.crash_years.append(chunk.crash_year)
        self.batches.append(chunk.retained)
        self.production.append(chunk.production)
        done = max(self.drawn / self.draws, self.kept / (self.keep or np.inf))
        if time.monotonic() - self.last_report > _SECONDS_BETWEEN_REPORTS:
            self.last_report = time.monotonic()
            self.progress(Progress(done, f"{self.kept:,} webs retained of {self.drawn:,} drawn"))
        return done >= 1

    def _check_room(self) -> None:
        """Refuse as soon as the share retained so far, less five standard errors, would fill the memory."""
        share = max(0, self.kept - 5 * self.kept**0.5) / self.drawn
        expected = min(self.kept + share * (self.draws - self.drawn), self.keep or np.inf)
        check_memory(
            int(expected * self.bytes_per_web),
            f"{self.kept:,} of the first {self.drawn:,} draws are retained. At that rate the webs",
            f"Only {MOST_BYTES // self.bytes_per_web:,} webs fit. Draw fewer, or say how many to keep.",
        )


def _no_survivors(failures: pd.Series, crash_year: np.ndarray) -> str:
    worst = listed(f"{group} ({count:,})" for group, count in failures[failures > 0].head(3).items())
    return (
        f"none of the {len(crash_year):,} draws survived the burn-in. Half had failed by year "
        f"{np.ceil(np.median(crash_year)):.0f}, most often through {worst}. Try more draws, a narrower "
        "pedigree for those groups and their predators, a narrower vulnerability range, a shorter burn-in or "
        "wider limits."
    )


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
