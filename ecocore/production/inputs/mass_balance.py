"""What a mass-balance model consists of: its groups, its age structure, and what is estimated."""

import math
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from ecocore.core import limits

FORMAT = 1
MODEL = "mass_balance"

# Parameters are named kind[subject]. The kinds that start with log_ are estimated as logarithms.
RATE_KINDS = ("delta", "log_B", "log_PB", "log_QB", "EE", "xi")
ERROR_KINDS = ("log_tau", "log_sigma_consumption", "log_sigma_recruitment")
OBSERVATION_KINDS = ("log_q", "log_sigma_index", "log_sigma_catch")
LINK = " > "

DEFAULT_VULNERABILITY = 2.0
DEFAULT_OBSERVATION_SD = 0.1


def split_name(name: str) -> tuple[str, str]:
    """'log_B[cod]' as ('log_B', 'cod')."""
    kind, _, rest = name.partition("[")
    return kind, rest.removesuffix("]")


def to_natural(kind: str, value: float) -> float:
    """From the scale on which a parameter is estimated to the one on which people think of it."""
    return value if kind == "EE" else math.exp(value) + (kind == "xi")


def from_natural(kind: str, value: float) -> float:
    return value if kind == "EE" else math.log(value - (kind == "xi"))


@dataclass(frozen=True)
class Prior:
    """A normal density on the scale of estimation."""

    mean: float
    sd: float


@dataclass(frozen=True)
class Group:
    """One group's settings. A rate or diet left as None is taken from the data."""

    type: str | None = None
    B: float | None = None
    PB: float | None = None
    QB: float | None = None
    EE: float | None = None
    U: float | None = None
    diet: dict[str, float] | None = None
    vulnerability: float | dict[str, float] = DEFAULT_VULNERABILITY
    delta: float = 0.0
    tau: float | None = None
    consumption_sd: float | None = None
    q: float | dict[str, float] = 1.0
    index_sd: float | dict[str, float] = DEFAULT_OBSERVATION_SD
    catch_sd: float = DEFAULT_OBSERVATION_SD

    def vulnerability_of(self, prey: str) -> float:
        given = self.vulnerability
        return given.get(prey, DEFAULT_VULNERABILITY) if isinstance(given, dict) else given


@dataclass(frozen=True)
class Population:
    """Groups that are consecutive ages of one species. `stanzas` gives each one's upper age, rising."""

    stanzas: dict[str, int]
    K: float
    leading: str
    d: float = 2 / 3
    maturity_weight: float | None = None
    maturity_age: float | None = None
    maturity_slope: float | None = None
    compensation: float = 2.0
    steps_per_year: int = 1
    recruitment_sd: float | None = None


@dataclass(frozen=True)
class MassBalanceConfig:
    """A state-space mass-balance model. Get one from `configuration` or `parse_config`."""

    name: str
    groups: dict[str, Group]
    target: str
    estimate: tuple[str, ...] = ()
    priors: dict[str, Prior] = field(default_factory=dict)
    populations: dict[str, Population] = field(default_factory=dict)
    taxon: str | None = None
    years: tuple[int, int] | None = None
    steps: int = 10
    integrator: str = "ABM"
    integrate_fishing: bool = False
    match_ecostate: bool = False

    def __post_init__(self) -> None:
        limits.PRODUCTION_STEPS.check(self.steps, "steps")

    @property
    def integrates_fishing(self) -> bool:
        """Whether ln F joins the deviations in Laplace's approximation, rather than being profiled.

        It must if an observation error is estimated, since profiling drives that estimate towards zero.
        """
        kinds = {split_name(name)[0] for name in self.estimate}
        return self.integrate_fishing or not kinds.isdisjoint(("log_sigma_index", "log_sigma_catch"))

    @property
    def errors(self) -> list[str]:
        """Each yearly random deviation in the model, by the name of its log standard deviation."""
        return [name for name, sd in self.error_sds.items() if sd is not None or name in self.estimate]

    @property
    def error_sds(self) -> dict[str, float | None]:
        return {
            **{f"log_tau[{name}]": group.tau for name, group in self.groups.items()},
            **{f"log_sigma_consumption[{name}]": group.consumption_sd for name, group in self.groups.items()},
            **{
                f"log_sigma_recruitment[{name}]": ages.recruitment_sd
                for name, ages in self.populations.items()
            },
        }

    @property
    def dynamic_parameters(self) -> list[str]:
        """The estimated parameters that move biomass, as against those that describe its measurement."""
        return [name for name in self.estimate if split_name(name)[0] not in OBSERVATION_KINDS]

    def population_of(self, group: str) -> Population | None:
        return next((ages for ages in self.populations.values() if group in ages.stanzas), None)

    def has_known_biomass(self, group: str) -> bool:
        """Whether B is an input, so that the balance solves for the group's efficiency."""
        given = self.groups[group].B is not None or f"log_B[{group}]" in self.estimate
        return given or self.population_of(group) is not None

    def to_record(self) -> dict[str, Any]:
        """The configuration as its TOML file holds it. `parse_config` is the inverse."""
        return {"format": FORMAT, "model": MODEL, **_plain(self)}


def _plain(value: Any) -> Any:
    """Nested settings as dicts and lists, without those left at their defaults."""
    if isinstance(value, MassBalanceConfig | Group | Population | Prior):
        chosen = {}
        for setting in fields(value):
            default = setting.default if setting.default_factory is MISSING else setting.default_factory()
            if getattr(value, setting.name) != default:
                chosen[setting.name] = getattr(value, setting.name)
        return _plain(chosen)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return list(value) if isinstance(value, tuple) else value
