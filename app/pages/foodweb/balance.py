"""The web as it balances: as a table, with what does not balance and what drifts, and as who eats whom."""

from ecocore import InputError
from ecocore.core import listed
from ecocore.foodweb import drift_warning
from ecocore.plots import figures

from ...framework.inputs import remembering
from ...states.foodweb import FoodWebState
from ...widgets.controls import download_button, offer, select
from ...widgets.text import Hint, Notice, Table, Title
from .view import WebView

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
WHOLE_WEB = "The whole web"


def why_not_at_rest(state: FoodWebState) -> str:
    try:
        return drift_warning(state.balanced, state.settings.method, ())
    except InputError as error:
        return f"This web cannot be run. {error}"


class BalanceTable(WebView):
    def build(self) -> None:
        self.finding, self.drift, self._notes = Title(), Notice(), Notice()
        self.table = Table(sizing_mode="stretch_both", formats={"EE": ".2f", "Trophic level": ".2f"})
        download = download_button(
            "Download the balance", "balance.csv", lambda: self.state.balanced.table.reset_index()
        )
        self.controls = [Hint(_EXPLANATION), self.drift, self._notes, download]
        self.results = [self.finding, self.table]

    def refresh(self) -> None:
        balanced = self.state.balanced
        table = balanced.table.loc[balanced.groups, list(_HEADINGS)].rename(columns=_HEADINGS)
        given = balanced.web.groups.loc[balanced.groups].rename(columns={"PB": "P/B", "QB": "Q/B"})
        missing = given[["Biomass", "P/B", "Q/B", "EE"]].isna()
        missing["Q/B"] &= table[_HEADINGS["QB"]] > 0
        table["Solved for"] = [", ".join(row.index[row]) for _, row in missing.iterrows()]
        table.insert(0, "Group", table.index)
        if balanced.faults:
            table["Why it does not balance"] = [balanced.faults.get(group, "") for group in table.index]
            table = table.iloc[(~table.index.isin(list(balanced.faults))).argsort(kind="stable")]
            self.finding.text = f"The web does not balance at {listed(balanced.faults)}."
        else:
            self.finding.text = f"All {len(table)} groups balance."
        self.table.param.update(frame=table, marked=list(balanced.faults))
        warning = why_not_at_rest(self.state)
        at_rest = "The web is at rest: with no forcing, no group drifts."
        self.drift.show(warning or at_rest, "warning" if warning else "success")
        self._notes.show("\n".join([*balanced.web.notes, *balanced.notes]))


class Diagram(WebView):
    def build(self) -> None:
        self.group, self._figure = (
            self.bind(select("Follow a group or fleet")),
            remembering(figures.balance_diagram),
        )
        self.controls = [
            self.group,
            Hint("Choose or click one, to see all that it takes and all that takes it."),
        ]

    def refresh(self) -> None:
        offer(self.group, [WHOLE_WEB, *self.state.balanced.table.index])
        followed = None if self.group.value == WHOLE_WEB else self.group.value
        self.show(self._figure(self.state.balanced, variable=followed))

    def note_click(self, name: str) -> None:
        self.group.value = WHOLE_WEB if name == self.group.value else name
