"""Carries the retained webs through a scenario, on threads or on a cluster."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from ecocore.core import InputError, OnProgress, Progress, ignore_progress, listed
from ecocore.core.frames import frame_to_record
from ecocore.foodweb.inference.ecosense import WebEnsemble
from ecocore.foodweb.inference.sampling import starting_pedigree
from ecocore.foodweb.inputs.scenario import (
    Scenario,
    is_unforced,
    parameter_edits,
    replaced_catches,
    scenario_cautions,
)
from ecocore.foodweb.inputs.settings import bytes_per_run, check_room_for_runs
from ecocore.foodweb.kernels.arrays import Forcing
from ecocore.foodweb.model.assessment import needs_unfished, seen_per_biomass, unfished_biomass
from ecocore.foodweb.model.batch import Batch
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing, first_forced_month
from ecocore.foodweb.model.simulation import fleet_variables, run_cautions
from ecocore.numerics.cluster import on_cluster
from ecocore.numerics.lanes import WIDTH
from ecocore.numerics.parallel import on_threads, thread_count
from ecocore.results import Stopwatch, stamp

T = TypeVar("T")

YEARLY = {
    **dict.fromkeys(("biomass", "catch"), "group"),
    **dict.fromkeys(("spawning_biomass", "spawning_output"), "species"),
    **dict.fromkeys(("fleet_catch", "value"), "fleet"),
}
_MOST_WEBS_PER_PIECE = 64
_FAR, _MANY = 2.0, 1 / 3
_SCREEN = "A screen on the biomass after the burn-in keeps the webs near the balance."
# A result's file is made in memory beside it, so larger yearly records keep seven digits and half the room.
_MOST_BYTES_AT_FULL_PRECISION = 200_000_000


class Crew(NamedTuple):
    """Who does the work: threads of this computer, or the workers of a Dask scheduler."""

    workers: int | None = None
    scheduler: str | None = None

    def share(
        self, work: Callable[[Any], T], webs: int, part: Callable[[slice], Any]
    ) -> Iterator[tuple[slice, T]]:
        """`work` on `part(rows)`, for rows that together cover the webs."""
        size = min(_MOST_WEBS_PER_PIECE, WIDTH * -(-webs // (WIDTH * thread_count(self.workers))))
        pieces = [slice(first, min(first + size, webs)) for first in range(0, webs, size)]
        if self.scheduler:
            done = on_cluster(work, len(pieces), self.scheduler, lambda number: part(pieces[number]))
        else:
            done = on_threads(lambda number: work(part(pieces[number])), len(pieces), self.workers)
        return zip(pieces, done, strict=True)


@dataclass(frozen=True, eq=False)
class Course:
    """A scenario made ready for the kernels. Its years count from the start of the burn-in."""

    engine: Engine
    forcing: Forcing
    burnt_months: int
    forced_in_burn_in: bool
    caps_by_share: bool

    @classmethod
    def of(cls, webs: WebEnsemble, scenario: Scenario) -> "Course":
        scenario.check(webs.balance.web)
        if parameter_edits(scenario) not in ((), webs._parameter_edits):
            cause = "this scenario changes parameters, and the webs were drawn around other values."
            raise InputError(f"{cause} Draw them again, giving draw_webs this scenario.", file=scenario.file)
        model, burnt = webs._engine.model, 12 * webs.settings.burn_years
        forcing = build_forcing(model, scenario)
        is_early = first_forced_month(model, forcing) < burnt
        return cls(webs._engine, forcing, burnt, is_early, scenario.cap_share is not None)

    def start(self, retained: Batch, seen: np.ndarray) -> Batch:
        """These webs at the end of the burn-in, which is run again if the scenario acts in it."""
        self.engine.load_kernels()
        batch = self.engine.restart(retained) if self.forced_in_burn_in else retained.branch()
        if self.caps_by_share:
            self.engine.state(batch.states, "cap_unit")[:, 0] = self.engine.unforced_catch(retained)
        if self.forced_in_burn_in:
            self.engine.advance(batch, self.forcing, range(self.burnt_months), seen=seen)
        return batch


def pieces_of(
    webs: WebEnsemble, scenario: Scenario, crew: Crew
) -> Callable[[slice], tuple[Batch, np.ndarray]]:
    """Gives some of the webs, with what the manager sees in each."""
    unfished = unfished_levels(webs, crew) if needs_unfished(scenario) else None
    numbers = webs._draw_numbers.tolist()

    def piece(rows: slice) -> tuple[Batch, np.ndarray]:
        own = None if unfished is None else unfished[rows]
        return webs._retained[rows], seen_per_biomass(webs._engine, scenario, own, webs.seed, numbers[rows])

    return piece


class Run:
    """The retained webs through one scenario, whose years count from the start of the burn-in.

    `reference` and `end` are the monthly records that close the burn-in and the run.
    """

    def __init__(
        self,
        webs: WebEnsemble,
        scenario: Scenario,
        crew: Crew,
        *,
        recorded_years: int,
        progress: OnProgress = ignore_progress,
    ) -> None:
        course, engine, balanced = Course.of(webs, scenario), webs._engine, webs.balance
        check_room_for_runs(len(webs), len(balanced.groups), recorded_years, scenario.file)
        # Each is an array of its own, which a file can then take without a copy.
        sizes = {
            "group": len(balanced.groups),
            "species": len(balanced.species),
            "fleet": len(balanced.fleets),
        }
        is_large = len(webs) * bytes_per_run(sizes["group"], recorded_years) > _MOST_BYTES_AT_FULL_PRECISION
        self.yearly = {
            name: np.empty((len(webs), recorded_years, sizes[by]), np.float32 if is_large else np.float64)
            for name, by in YEARLY.items()
            if by != "fleet" or name in fleet_variables(balanced)
        }
        self.reference = np.empty((len(webs), sizes["group"]))
        self.batch = webs._retained.branch()
        work, pieces = partial(_run_piece, course, recorded_years), pieces_of(webs, scenario, crew)
        for rows, (states, failed_month, reference, records) in crew.share(work, len(webs), pieces):
            self.batch.states[rows], self.batch.failed_month[rows] = states, failed_month
            self.reference[rows] = reference
            for name, values in self.yearly.items():
                values[rows] = engine.ledger(records, name)[..., 1 if YEARLY[name] == "group" else 0 :]
            progress(Progress(rows.stop / len(webs), f"Running the scenario on {len(webs):,} webs"))

        self.end = _last_record(engine, self.batch)
        if is_unforced(scenario):
            webs._unperturbed_ends[scenario.years] = self.end
        self.warnings = [*scenario_cautions(scenario, balanced.web), *run_cautions(engine, self.batch)]
        self.warnings += _amounts_cautions(webs, scenario)
        if course.forced_in_burn_in:
            self.warnings.insert(
                0,
                "The scenario acts before the burn-in ends. Webs were retained without it and then run again "
                "from the start, so the end of the burn-in is a state that the scenario has already changed.",
            )
        if failed := self.batch.failed.sum():
            self.warnings.append(f"{failed} of {len(webs)} runs failed, and are left out of the quantiles.")


def catch_caution(webs: WebEnsemble) -> str:
    """Says so if the burn-in has carried the total catch far from that of the balance."""
    web, catch = webs.balance.web, float(np.median(webs._engine.unforced_catch(webs._retained)))
    stated = float((web.landings + web.discards).to_numpy().sum())
    if stated / _FAR <= catch <= stated * _FAR:
        return ""
    return (
        f"After the burn-in the median web yields {catch:.3g} in all, where the balance has {stated:.3g}. "
        f"Totals then give some groups the wrong weight. {_SCREEN}"
    )


def _amounts_cautions(webs: WebEnsemble, scenario: Scenario) -> list[str]:
    """An amount that suits the balance means something else in a web that has drifted from it."""
    engine, groups = webs._engine, webs.balance.groups
    ratios = (engine.state(webs._retained.states, "biomass") / engine.model.base.base_biomass)[:, 1:]
    is_adrift = dict(zip(groups, ((ratios > _FAR) | (ratios < 1 / _FAR)).mean(axis=0) > _MANY, strict=True))
    named = [rule.group for rule in scenario.rules if rule.trigger and not rule.of_unfished]
    cautions = [catch_caution(webs)] if (scenario.cap, scenario.cap_share) != (None, None) else []
    if adrift := [name for name in dict.fromkeys([*named, *replaced_catches(scenario)]) if is_adrift[name]]:
        cautions.append(
            f"The scenario gives amounts for {listed(adrift)}, but in many webs the burn-in has doubled or "
            f"halved that biomass. Only a rule can take shares of unfished biomass instead. {_SCREEN}"
        )
    return list(filter(None, cautions))


def _run_piece(
    course: Course, recorded_years: int, piece: tuple[Batch, np.ndarray]
) -> tuple[np.ndarray, ...]:
    engine, forcing, batch, seen = course.engine, course.forcing, course.start(*piece), piece[1]
    reference, months = _last_record(engine, batch), len(forcing.regime)
    first_recorded = months - 12 * recorded_years
    engine.advance(batch, forcing, range(course.burnt_months, first_recorded), seen=seen)
    records = engine.new_records(len(batch), recorded_years, "value")
    engine.advance(batch, forcing, range(first_recorded, months), records=records, seen=seen)
    return batch.states, batch.failed_month, reference, records


def _last_record(engine: Engine, batch: Batch) -> np.ndarray:
    return np.where(batch.failed[:, None], np.nan, engine.state(batch.states, "recorded")[:, 1:])


def unperturbed_end(webs: WebEnsemble, years: int, crew: Crew) -> np.ndarray:
    if years not in webs._unperturbed_ends:
        Run(webs, Scenario(years), crew, recorded_years=0)
    return webs._unperturbed_ends[years]


def unfished_levels(webs: WebEnsemble, crew: Crew) -> np.ndarray:
    """By web and group. They are found once, from the end of the burn-in."""
    if "unfished" not in webs._known:
        done = crew.share(partial(unfished_biomass, webs._engine), len(webs), webs._retained.__getitem__)
        webs._known["unfished"] = np.concatenate([levels for _, levels in done])
    return webs._known["unfished"]


def stamped(
    result: xr.Dataset,
    command: str,
    webs: WebEnsemble,
    stopwatch: Stopwatch,
    settings: dict[str, Any],
    warnings: list[str],
    **extra: Any,
) -> xr.Dataset:
    """Attach the record of the runs, together with that of the draws which they went on from."""
    has_own_pedigree = np.array_equal(webs.pedigree, starting_pedigree(webs.balance))
    return stamp(
        result,
        command,
        stopwatch,
        inputs=webs.balance.web.checksums,
        settings={
            **webs.settings.to_record(),
            "match_rpath": webs.balance.match_rpath,
            "draws": len(webs._outcomes),
            **settings,
            "edited_pedigree": None if has_own_pedigree else frame_to_record(webs.pedigree),
        },
        seed=webs.seed,
        warnings=[*webs.warnings, *warnings],
        retained=len(webs),
        **extra,
        failures_by_group=webs.failures.to_dict(),
        cpu_seconds=webs.cpu_seconds + stopwatch.cpu_seconds,
        wall_seconds=webs.wall_seconds + stopwatch.wall_seconds,
    )


def coordinates(webs: WebEnsemble) -> dict[str, np.ndarray]:
    return {"draw": webs._draw_numbers, "group": np.array(webs.balance.groups)}
