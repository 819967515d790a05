"""Draws a chunk of webs and keeps the survivors of the burn-in: the unit of work for a thread or cluster."""

import time
from dataclasses import dataclass

import numpy as np

from ecocore.foodweb.inference.sampling import Sampler
from ecocore.foodweb.inputs.scenario import Scenario
from ecocore.foodweb.model.engine import Batch, Engine
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import Parameters

# Each chunk has its own random stream, so a draw depends on the seed and its number alone.
CHUNK = 250


@dataclass(frozen=True, eq=False)
class Chunk:
    """The fate of consecutive draws, and the survivors with their P/B."""

    crash_year: np.ndarray  # -1 if retained
    failed_groups: np.ndarray  # (draw, group)
    retained: Batch
    production: np.ndarray
    cpu_seconds: float

    def head(self, draws: int) -> "Chunk":
        kept = slice(int((self.crash_year[:draws] < 0).sum()))
        return Chunk(
            self.crash_year[:draws],
            self.failed_groups[:draws],
            self.retained[kept],
            self.production[kept],
            self.cpu_seconds,
        )


class BurnIn:
    """Callable on a chunk's number. It can be pickled."""

    def __init__(self, sampler: Sampler, seed: int) -> None:
        self.sampler, self.seed = sampler, seed
        self.engine = Engine(sampler.model, sampler.settings.method)
        self.unforced = build_forcing(sampler.model, Scenario(max(1, sampler.settings.burn_years)))

    def draw(self, number: int) -> Parameters:
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        return self.sampler.parameters(self.sampler.variates(random, CHUNK))

    def __call__(self, number: int) -> Chunk:
        self.engine.load_kernels()
        started = time.thread_time()
        settings, draws = self.sampler.settings, self.draw(number)
        batch, years = self.engine.start(draws), settings.burn_years
        self.engine.advance(batch, self.unforced, range(12 * years), burn_years=years, limits=settings.limits)
        return Chunk(
            crash_year=np.where(batch.failed, batch.failed_month // 12 + 1, -1).astype(np.int16),
            failed_groups=np.isnan(self.engine.state(batch.states, "biomass")[:, 1:]),
            retained=batch[~batch.failed],
            production=draws.production[~batch.failed],
            cpu_seconds=time.thread_time() - started,
        )
