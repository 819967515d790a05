"""A forcing with a value for each calendar year, as in one column of a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated

import pandas as pd
from pydantic import Field

from ecocore.core import Displayed, limits, suggestion
from ecocore.core.settings import Name, Number, Settings, Whole, conform
from ecocore.foodweb.inputs.edits import FORCINGS, VALUES, Edit, producers
from ecocore.foodweb.inputs.web import FoodWeb

CalendarYear = Annotated[Whole, Field(ge=0, le=9999)]
# The plain words for the commonest targets.
_PLAIN_TARGETS = {"production": "ProductionMultiplier", "effort": "ForcedEffort", "catch": "TotalCatch"}
SERIES_TARGETS = (*_PLAIN_TARGETS, *FORCINGS)


@dataclass(frozen=True)
class ForcingSeries(Settings, Displayed):
    """The `values` of one forcing, a year each, from the calendar year `first_year` on.

    `target` is "production" (a factor on a producer's, or without a `group` on every producer's), "effort"
    (a factor on a fleet's), "catch" (a group's whole yearly catch), or any forcing that an `Edit` takes.
    `notes` say what the reader of its table assumed.
    """

    target: Name
    first_year: CalendarYear
    values: Annotated[tuple[Number, ...], Field(min_length=1, max_length=10 * limits.YEARS)]
    group: Name | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)

    def _faults(self) -> Iterator[tuple[str, str]]:
        if self.target not in SERIES_TARGETS:
            hint = suggestion(self.target, SERIES_TARGETS) or f" Choose from {', '.join(SERIES_TARGETS)}."
            yield "target", f"there is no forcing {self.target!r:.60}.{hint}"
        elif self.group is None and self.edit_target != "ProductionMultiplier":
            yield "group", f"{self.target} needs the name of a group or fleet."
        else:
            year, lowest = min(zip(self.years, self.values, strict=True), key=lambda pair: pair[1])
            conform(VALUES[self.edit_target], lowest, f"year {year}")

    @property
    def edit_target(self) -> str:
        return _PLAIN_TARGETS.get(self.target, self.target)

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.values))

    @property
    def heading(self) -> str:
        return f"{self.target}: {self.group}" if self.group else self.target

    def _display(self) -> tuple[str, pd.DataFrame]:
        about = f"{self.heading}, {self.years[0]} to {self.years[-1]}"
        return about, pd.DataFrame({"value": self.values}, self.years)

    def subjects(self, web: FoodWeb) -> list[Edit]:
        """An edit, without a value of its own, for each group or fleet that the series acts on."""
        return [Edit(self.edit_target, 0, name) for name in ([self.group] if self.group else producers(web))]
