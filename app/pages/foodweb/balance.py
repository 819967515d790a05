"""The web as it balances: as a table, with what does not balance and what drifts, and as who eats whom."""

import numpy as np
import pandas as pd
from bokeh.models import Range1d

from ecocore import InputError
from ecocore.core import listed
from ecocore.foodweb import Balance, drift_warning
from ecocore.plots import palette

from ...charts.chart import Chart
from ...charts.plots import add_hover, empty_source, figure, on_tap
from ...framework.inputs import remembering
from ...states.foodweb import FoodWebState
from ...widgets.controls import download_button, offer
from ...widgets.text import Hint, Notice, Table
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
_KINDS = {
    "Consumer": palette.member_colour(5),
    "Producer": palette.member_colour(6),
    "Detritus": palette.member_colour(7),
    "Fleet": palette.member_colour(1),
    "Does not balance": palette.TROUBLE,
}
_LEAST_SHARE = 0.05
# The plot's size in pixels on the smallest screen, and the room that a name takes.
_WIDTH, _HEIGHT, _LETTER, _LINE = 860, 490, 6.2, 17


def why_not_at_rest(state: FoodWebState) -> str:
    try:
        return drift_warning(state.balanced, state.settings.method, ())
    except InputError as error:
        return f"This web cannot be run. {error}"


class BalanceTable(WebView):
    def build(self) -> None:
        self.drift, self._notes = Notice(), Notice()
        self.table = Table(sizing_mode="stretch_both", formats={"EE": ".2f", "Trophic level": ".2f"})
        download = download_button(
            "Download the balance", "balance.csv", lambda: self.state.balanced.table.reset_index()
        )
        self.controls = [Hint(_EXPLANATION), self.drift, self._notes, download]
        self.results = [self.notice, self.table]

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
            self.notice.warn(f"Not balanced: {listed(balanced.faults)}. These come first, with the reason.")
        else:
            self.notice.show(f"All {len(table)} groups balance.", "success")
        self.table.param.update(frame=table, marked=list(balanced.faults))
        warning = why_not_at_rest(self.state)
        at_rest = "The web is at rest: with no forcing, no group drifts."
        self.drift.show(warning or at_rest, "warning" if warning else "success")
        self._notes.show("\n".join([*balanced.web.notes, *balanced.notes]))


class Diagram(WebView):
    def build(self) -> None:
        self.group = self.choice("Follow a group or fleet", margin=(6, 10))
        self._lay_out = remembering(_lay_out)
        plot = figure(y_label="Trophic level", x_range=Range1d(-16, _WIDTH))
        plot.xaxis.visible = plot.xgrid.visible = False
        self.links = empty_source("x0", "y0", "x1", "y1", "width", "alpha", name="links")
        thread = {"line_width": "width", "alpha": "alpha", "color": palette.NEUTRAL}
        plot.segment("x0", "y0", "x1", "y1", source=self.links, **thread)
        columns = ("x", "y", "size", "colour", "alpha", "name", "Biomass", "TL", "EE")
        self.nodes = empty_source(*columns, name="nodes")
        dots = plot.scatter("x", "y", size="size", color="colour", alpha="alpha", source=self.nodes)
        look = {"text_font_size": "12px", "text_baseline": "middle", "text_color": palette.INK}
        names = plot.text("x", "y", "name", x_offset=11, text_alpha="alpha", source=self.nodes, **look)
        facts = {"Biomass": "@Biomass{number}", "Trophic level": "@TL{0.00}", "EE": "@EE{0.00}"}
        add_hover(plot, dots, {"Group": "@name", **facts})
        on_tap(plot, [dots, names], "name", self._follow)
        reading = (
            "Larger dots hold more biomass. Lines join a feeder to prey that is over 5% of its "
            "diet. Click a group to follow it. Crowded groups are nudged up or down."
        )
        self.chart = Chart(self.workspace, plot, title="Who eats whom", reading=reading)
        self._eats, self._eaten = (Table(formats={"Share": ".1%"}) for _ in range(2))
        self._hint = Hint()
        self.controls = [self.group, self._hint, self._eats, self._eaten]
        self.results = [self.chart]

    def refresh(self) -> None:
        balanced = self.state.balanced
        offer(self.group, [WHOLE_WEB, *balanced.table.index])
        chosen, (flows, nodes) = self.group.value, self._lay_out(balanced)
        self.chart.numbers = flows
        following = chosen != WHOLE_WEB
        eats, eaten = flows[flows["taker"] == chosen], flows[flows["prey"] == chosen]
        shown = pd.concat([eats, eaten]) if following else flows[flows["share"] > _LEAST_SHARE]
        start, end = nodes.loc[shown["prey"]], nodes.loc[shown["taker"]]
        self.links.data = {
            "x0": start["x"].tolist(),
            "y0": start["y"].tolist(),
            "x1": end["x"].tolist(),
            "y1": end["y"].tolist(),
            "width": (0.6 + 3.5 * shown["share"]).tolist(),
            "alpha": [0.6 if following else 0.28] * len(shown),
        }
        near = nodes.index.isin([chosen, *shown["prey"], *shown["taker"]]) | (not following)
        self.nodes.data = nodes.assign(alpha=np.where(near, 1.0, 0.2), name=nodes.index).to_dict("list")
        present = set(nodes["colour"])
        self.chart.key = [(kind, colour, "point") for kind, colour in _KINDS.items() if colour in present]
        hint = "Choose one to see all that it eats, and all that eats or catches it."
        self._hint.text = "" if following else hint
        self._eats.frame = _largest(eats, "prey", "It takes")
        self._eaten.frame = _largest(eaten, "taker", "It is taken by")

    def _follow(self, name: str) -> None:
        self.group.value = WHOLE_WEB if name == self.group.value else name


def _lay_out(balanced: Balance) -> tuple[pd.DataFrame, pd.DataFrame]:
    flows = _flows(balanced)
    return flows, _nodes(balanced, flows)


def _flows(balanced: Balance) -> pd.DataFrame:
    matrix = balanced.flows
    prey, taker = np.nonzero(matrix.to_numpy() > 0)
    ends = {"prey": matrix.index[prey], "taker": matrix.columns[taker]}
    flows = pd.DataFrame({**ends, "flow": matrix.to_numpy()[prey, taker]})
    return flows.assign(share=flows["flow"] / flows.groupby("taker")["flow"].transform("sum"))


def _largest(flows: pd.DataFrame, end: str, heading: str) -> pd.DataFrame | None:
    table = pd.DataFrame({heading: flows[end], "Share": flows["flow"] / flows["flow"].sum()})
    return table.nlargest(7, "Share") if len(table) else None


def _nodes(balanced: Balance, flows: pd.DataFrame) -> pd.DataFrame:
    table = balanced.table
    kinds = np.select(
        [table.index.isin(list(balanced.faults)), table["Type"] == 3, table["Type"] == 2, table["Type"] == 1],
        ["Does not balance", "Fleet", "Detritus", "Producer"],
        "Consumer",
    )
    biomass = table["Biomass"].clip(lower=0)
    sizes = 5 + 15 * (biomass / biomass[table["Type"] < 2].max()).clip(upper=1) ** 0.25
    size = np.where(table["Type"] == 3, 12, sizes)
    nodes = table[["Biomass", "TL", "EE"]].assign(size=size, colour=[_KINDS[kind] for kind in kinds])
    return nodes.join(_positions(table["TL"], flows))


def _positions(levels: pd.Series, flows: pd.DataFrame) -> pd.DataFrame:
    """From the bottom up, put each group in the free place nearest to the middle of its prey."""
    line = _LINE * max(levels.max() - levels.min(), 1) / _HEIGHT
    xs, lifts = (grid.ravel() for grid in np.meshgrid(np.arange(0, _WIDTH, 8.0), np.arange(-6, 6.5, 0.5)))
    bottom = levels.index[levels <= levels.min() + 1e-9]
    placed: dict[str, tuple[float, float, float]] = {}
    for name, level in levels.sort_values(kind="stable").items():
        width = 30 + _LETTER * len(name)
        diet = flows[(flows["taker"] == name) & flows["prey"].isin(list(placed))]
        if len(diet):
            middle = np.average([placed[prey][0] for prey in diet["prey"]], weights=diet["share"])
        else:
            share = (bottom.get_loc(name) + 0.5) / len(bottom) if name in bottom else 0.5
            middle = (_WIDTH - width) * share
        ys = level + line * lifts
        cost = np.abs(xs - middle) + 500 * np.abs(lifts) + 1e6 * (xs + width > _WIDTH + 20)
        for x, y, other_width in placed.values():
            beside = (xs < x + other_width) & (x < xs + width)
            # Overlap is all but forbidden, and a little air is worth a detour.
            cost += beside * (1e5 * (np.abs(ys - y) < line) + 160 * (np.abs(ys - y) < 2.5 * line))
        best = cost.argmin()
        placed[name] = (xs[best], ys[best], width)
    return pd.DataFrame.from_dict(placed, orient="index", columns=["x", "y", "width"])[["x", "y"]]
