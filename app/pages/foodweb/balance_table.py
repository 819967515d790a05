"""The mass balance as a table, with what does not balance and what drifts."""

from functools import lru_cache
from typing import TYPE_CHECKING

from ecocore import InputError
from ecocore.core import csv_text, listed
from ecocore.foodweb import Balance, drift

from ...widgets.controls import download_button
from ...widgets.text import Notice, Table, Text
from .view import View

if TYPE_CHECKING:
    from .page import FoodWebPage

_HEADINGS = {
    "Biomass": "Biomass (t/km²)",
    "PB": "P/B (per year)",
    "QB": "Q/B (per year)",
    "EE": "EE",
    "GE": "P/Q",
    "TL": "Trophic level",
}
_EXPLANATION = (
    "In a balanced web, no group loses more to predators and fleets than it produces.\n\n"
    "P/B is production and Q/B consumption, for each tonne of biomass. EE is the share of production that is "
    "eaten or caught, so it cannot pass 1. The last column says which value was solved for and not given."
)


@lru_cache(maxsize=2)
def drift_warning(balanced: Balance) -> str:
    try:
        changes = drift(balanced)
    except InputError as error:
        return f"This web cannot be run. {error}"
    if changes.empty:
        return ""
    if changes.isna().any():
        return f"With no forcing at all, the run fails through {listed(changes.index[changes.isna()])}."
    moves = listed((f"{group} ({change:+.0%})" for group, change in changes.items()), most=12)
    return (
        f"This web is not at rest. In 50 years with no forcing, these groups drift: {moves}. Biomass "
        "accumulation is the usual cause. Responses relative to the same web left alone remove it."
    )


class BalanceTable(View):
    def __init__(self, page: "FoodWebPage") -> None:
        super().__init__(page)
        self.verdict, self.drift, self._notes = Notice(), Notice(), Notice()
        self.table = Table(sizing_mode="stretch_both", formats={"EE": ".2f", "Trophic level": ".2f"})
        download = download_button("Download the balance", "balance.csv", self._csv)
        self.controls = [Text(_EXPLANATION, kind="hint"), self.drift, self._notes, download]
        self.results = [self.verdict, self.table]

    def redraw(self) -> None:
        balanced = self.state.balanced
        table = balanced.table.loc[balanced.groups, list(_HEADINGS)].rename(columns=_HEADINGS)
        given = balanced.web.groups.loc[balanced.groups, ["Biomass", "PB", "EE"]]
        table["Solved for"] = [
            ", ".join(row.index[row]).replace("PB", "P/B") for _, row in given.isna().iterrows()
        ]
        table.insert(0, "Group", table.index)
        if balanced.faults:
            table["Why it does not balance"] = [balanced.faults.get(group, "") for group in table.index]
            table = table.iloc[(~table.index.isin(list(balanced.faults))).argsort(kind="stable")]
            self.verdict.show(
                f"Not balanced: {listed(balanced.faults)}. These come first, with the reason.", "warning"
            )
        else:
            self.verdict.show(f"All {len(table)} groups balance.", "success")
        self.table.param.update(frame=table, marked=list(balanced.faults))
        warning = drift_warning(balanced)
        self.drift.show(
            warning or "The web is at rest: with no forcing, no group drifts.",
            "warning" if warning else "success",
        )
        self._notes.show("\n".join(balanced.web.notes))

    def _csv(self) -> str:
        return csv_text(self.state.balanced.table.reset_index())
