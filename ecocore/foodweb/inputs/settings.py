"""How a web is integrated, and how Ecosense draws and tests webs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from ecocore.core import Displayed, InputError
from ecocore.core.limits import BURN_YEARS, MOST_BYTES, check_memory
from ecocore.core.settings import Number, Settings, Whole, conform, entries, within

FORMAT = 2
_WIDEST_RANGE = 20.0


def _log_range(ends: tuple[float, float]) -> tuple[float, float]:
    low, high = ends
    if not -_WIDEST_RANGE <= low <= high <= _WIDEST_RANGE:
        raise InputError(
            f"give a lower and an upper end within ±{_WIDEST_RANGE:g}, not {low:g} and {high:g}."
        )
    return ends


def _around_one(ends: tuple[float, float]) -> tuple[float, float]:
    low, high = ends
    if not 0 <= low < 1 < high:
        raise InputError(
            f"give one below 1 and one above, such as 0.0001 and 10000, not {low:g} and {high:g}."
        )
    return ends


Method = Literal["Rosenbrock", "AB", "RK4"]
LogRange = Annotated[tuple[Number, Number], AfterValidator(_log_range)]
BiomassLimits = Annotated[tuple[Number, Number], AfterValidator(_around_one)]


@dataclass(frozen=True, kw_only=True)
class EcosenseSettings(Settings, Displayed):
    """How webs are drawn and tested. The default rule for keeping a web is that of Rpath's Ecosense vignette.

    vulnerability, handling: a link's V - 1 and D - 1 are multiplied by exp(u), with u uniform on the range.
    burn_years: the length of the unforced burn-in. As in Rpath, its last year is not tested.
    limits: a draw fails if a group's biomass leaves this range, relative to its start.
    method: "Rosenbrock", "AB" or "RK4". By default the first, or "AB" for a balance that matches Rpath.
    no_negative_respiration: a screen, which drops the webs in which some group makes energy from nothing.
    within_factor: a screen, which drops the webs in which some group ends the burn-in at more than this many
        times its biomass in the balance, or at less than that biomass divided by it.
    """

    vulnerability: LogRange = (-4.5, 4.5)
    handling: LogRange = (0.0, 0.0)
    burn_years: Annotated[Whole, within(BURN_YEARS)] = 50
    limits: BiomassLimits = (1e-4, 1e4)
    method: Method | None = None
    no_negative_respiration: bool = False
    within_factor: Annotated[Number, Field(gt=1)] | None = None
    _labels: ClassVar = {"burn_years": "burn-in"}

    def to_record(self) -> dict[str, Any]:
        return {"format": FORMAT} | {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "EcosenseSettings":
        return conform(cls, entries(record, FORMAT, "set of Ecosense settings"))


def bytes_per_run(groups: int, years: int) -> int:
    return 16 * groups * years


def check_room_for_runs(webs: int, groups: int, years: int, file: str) -> None:
    each = bytes_per_run(groups, max(years, 1))
    advice = f"Keep at most {MOST_BYTES // each:,} webs, or run fewer years."
    check_memory(webs * each, f"{years} years of {webs:,} webs", advice, file)
