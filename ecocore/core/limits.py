"""The largest inputs and amounts of work that are accepted. Each is well above real use.

Nothing slow may be imported here, since the command line checks its options before it loads a model.
"""

from dataclasses import dataclass
from numbers import Integral

from ecocore.core.errors import InputError


@dataclass(frozen=True)
class Count:
    """The whole numbers that an option may take."""

    least: int
    most: int

    def __str__(self) -> str:
        return f"{self.least:,} to {self.most:,}"

    def check(self, value: object, place: str, file: object = "") -> None:
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not (is_whole and self.least <= int(value) <= self.most):  # type: ignore[call-overload]
            raise InputError(f"must be a whole number from {self}, not {value!r}.", file=file, place=place)

    def check_if_given(self, value: object, place: str) -> None:
        if value is not None:
            self.check(value, place)


MEGABYTE = 1_000_000

FILE_BYTES = 50 * MEGABYTE
UNPACKED_BYTES = 100 * MEGABYTE
SETTINGS_BYTES = 2 * MEGABYTE
FILES = 1_000
INPUTS = 50
ROWS = 200_000
COLUMNS = 2_000
CELLS = 1_000_000
R_OBJECTS = 150_000
NAME_LENGTH = 200

GROUPS = 500
VARIABLES = 50
SIMULATORS = 100
YEARS = 1_000

MOST_BYTES = 4_000 * MEGABYTE
WORKERS = Count(1, 1_024)

ENSEMBLE_DRAWS = Count(1, 1_000_000)
SWEEPS = Count(4, 1_000_000)
WARMUP = Count(0, 1_000_000)
STAN_CHAINS = Count(2, 64)
HIDDEN_YEARS = Count(1, YEARS)
HORIZON = Count(1, 500)

WEBS = Count(1, 10_000_000)
BURN_YEARS = Count(0, YEARS // 2)
LEAD_IN_YEARS = Count(0, YEARS)
RK4_STEPS = 1_000
EDITS = 20_000
MULTIPLIERS = 1_000
OPTIONS = 50

PRODUCTION_DRAWS = Count(1, 100_000)
PRODUCTION_YEARS = Count(1, 200)
PEELS = Count(1, 20)
PRODUCTION_GROUPS = 30
CONTINUOUS_INDICES = 30
CATCH_OPTIONS = 20
PRODUCTION_STEPS = Count(5, 400)
AGE_BINS = 400
# Years × steps × (groups + diet links). Each takes about a kilobyte.
PRODUCTION_SIZE = 2_000_000
PRODUCTION_UNKNOWNS = 5_000

STARTS = Count(1, 10_000)
ITERATIONS = Count(1, 1_000_000)
ITERATIONS_OF_ALL_STARTS = 10_000_000
SEGMENT_ROWS = Count(2, ROWS)
SEGMENTS = Count(1, ROWS)
COMPARED_MODELS = 100
CURVE_POINTS = Count(1, 1_000_000)
FORECAST_DRAWS = Count(2, 100_000)
FORECAST_NUMBERS = 50_000_000
# How far past its last time a series may be forecast, in multiples of its own length.
FORECAST_LENGTHS = 100


def check_count(count: int, most: int, what: str, file: object = "") -> None:
    if count > most:
        raise InputError(f"{count:,} {what} are more than the limit of {most:,}", file=file)


def check_memory(needed_bytes: int, what: str, advice: str, file: object = "") -> None:
    """Refuse work that would not fit in memory. `what` names it, and `advice` says how to make it smaller."""
    if needed_bytes > MOST_BYTES:
        cause = (
            f"{what} would need about {needed_bytes / 1e9:,.1f} GB of memory, and the limit is "
            f"{MOST_BYTES / 1e9:g} GB. {advice}"
        )
        raise InputError(cause, file=file)
