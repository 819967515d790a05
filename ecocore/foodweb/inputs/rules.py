"""A harvest rule, which sets a group's fishing rate each year from its biomass."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from ecocore.core.settings import Name, NotNegative, Settings, Switch

# A prey may be scarcer once its predators are unfished, so a share can pass 1. Far more is a percentage.
_LARGEST_SHARE = 3


@dataclass(frozen=True)
class HarvestRule(Settings):
    """At the start of each year, set the fishing rate on `group` from its biomass B.

    The rate, per year, is `fishing` if B is at or above `trigger`, 0 at or below `limit`, and on a straight
    line between. For a stanza, B is its species' spawning biomass. The rule replaces the fleets' rate on
    the group, and they share its catch as in the balance. Their catches of other groups go on as before.

    of_unfished: the levels are shares of each web's own unfished biomass, not amounts in the web's unit.
        That is the mean of the last 20 of 100 years in which no fleet fishes.
    error: the manager sees B exp(`error` z), with a new standard normal z each year.
    """

    group: Name
    fishing: Annotated[NotNegative, Field(le=100)]
    trigger: NotNegative = 0.0
    limit: NotNegative = 0.0
    of_unfished: Switch = False
    error: Annotated[NotNegative, Field(le=2)] = 0.0

    def _faults(self) -> Iterator[tuple[str, str]]:
        if self.limit > self.trigger:
            limit, trigger = (
                f"{100 * x:g}%" if self.of_unfished else f"{x:g}" for x in (self.limit, self.trigger)
            )
            yield "limit", f"must not be above the trigger, and {limit} is above {trigger}."
        elif self.of_unfished and self.trigger > _LARGEST_SHARE:
            yield "trigger", f"must be a share of unfished biomass, such as 0.4, not {self.trigger:g}."
