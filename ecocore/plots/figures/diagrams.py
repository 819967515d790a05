"""Who eats whom, with as many of the names as can be read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecocore.core import counted, listed
from ecocore.files import title_of
from ecocore.foodweb import Balance
from ecocore.piecewise import WebModel
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, shortened
from ecocore.plots.figure import Figure, Panel, chosen, text_table

# The room in the smallest chart that fills a page, and what a letter and a dot take, in units of type size.
_WIDTH, _ROWS, _LETTER, _DOT = 62.0, 19, 0.54, 1.5
_FARTHEST_NUDGE = 2
_LEAST_SHARE = 0.05
_KINDS = {
    "Consumer": palette.member_colour(5),
    "Producer": palette.member_colour(6),
    "Detritus": palette.member_colour(7),
    "Fleet": palette.member_colour(1),
    "Does not balance": palette.TROUBLE,
}


def balance_diagram(balanced: Balance, *, variable: str | None = None) -> Figure:
    """The whole web, or one group or fleet with all that it takes and all that takes it."""
    table, matrix = balanced.table, balanced.flows
    prey, taker = np.nonzero(matrix.to_numpy() > 0)
    ends = {"prey": matrix.index[prey], "taker": matrix.columns[taker]}
    flows = pd.DataFrame({**ends, "flow": matrix.to_numpy()[prey, taker]})
    flows["share"] = flows["flow"] / flows.groupby("taker")["flow"].transform("sum")
    is_faulty = table.index.isin(list(balanced.faults))
    kinds = np.select(
        [is_faulty, *(table["Type"] == code for code in (3, 2, 1))], list(_KINDS)[:0:-1], "Consumer"
    )
    biomass = table["Biomass"].clip(lower=0)
    sizes = 6 + 11 * (biomass / biomass[table["Type"] < 2].max()).clip(upper=1).fillna(0) ** 0.25
    catch = (balanced.web.landings + balanced.web.discards).sum(axis=1).reindex(table.index).fillna(0)
    nodes = pd.DataFrame({"level": table["TL"].fillna(1), "biomass": table["Biomass"], "kind": kinds})
    nodes = nodes.assign(size=sizes.where(table["Type"] < 3, 12), faulty=is_faulty, catch=catch)
    nodes = nodes.sort_values(["faulty", "catch", "biomass"], ascending=False, kind="stable")

    fleets = f" and {counted(len(balanced.fleets), 'fleet')}" * bool(balanced.fleets)
    finding = f"The web of {counted(len(balanced.groups), 'group')}{fleets} balances."
    finding = f"The web does not balance at {listed(balanced.faults, 3)}." if balanced.faults else finding
    links, largest = flows[flows["share"] > _LEAST_SHARE], None
    reading = f"Lines join a feeder to the prey that make over {_LEAST_SHARE:.0%} of its diet."
    if variable is not None:
        (name,) = chosen(variable, table.index, "group")
        eats, eaten = flows[flows["taker"] == name], flows[flows["prey"] == name]
        links = pd.concat([eats, eaten])
        nodes = nodes.loc[
            list(dict.fromkeys([name, *links.sort_values("flow")[::-1][["prey", "taker"]].values.ravel()]))
        ]
        sides = {"takes": _shares(eats, "prey"), "is taken by": _shares(eaten, "taker")}
        mostly = {"takes": "feeds most on", "is taken by": "loses most to"}
        mostly["takes"] = "catches most of" if name in balanced.fleets else mostly["takes"]
        clauses = [
            f"{mostly[verb]} {own.index[0]} ({own.iloc[0]:.0%})" for verb, own in sides.items() if len(own)
        ]
        finding = f"{name} {', and '.join(clauses) or 'takes nothing, and nothing takes it'}."
        cells = [(verb, other, f"{share:.1%}") for verb, own in sides.items() for other, share in own.items()]
        reading, largest = (
            "Lines join it to all that it takes, and all that takes it.",
            text_table([name, "Group", "Share"], cells),
        )

    key = [(kind, colour) for kind, colour in _KINDS.items() if kind in set(nodes["kind"])]
    facts = {"biomass": nodes["biomass"], "trophic_level": nodes["level"]}
    look = {"size": nodes["size"].to_numpy(), "key": key}
    panel = _diagram(nodes["level"], links, nodes["kind"].map(_KINDS).tolist(), facts, _WIDTH, _ROWS, **look)
    reading += " Larger dots hold more biomass. Crowded groups are nudged up or down, or lose their names."
    return Figure(
        f"Who eats whom: {title_of(balanced.web.name)}",
        finding,
        [panel],
        reading,
        table=largest,
        numbers=flows,
    )


def _shares(flows: pd.DataFrame, end: str) -> pd.Series:
    return (flows.set_index(end)["flow"] / flows["flow"].sum()).sort_values(ascending=False)


def model_diagram(model: WebModel) -> Figure:
    """The web of a calibration. Its numbers are those in the names of its parameters."""
    names = [f"{number}  {name}" for number, name in enumerate(model.compartments, 1)]
    links = pd.DataFrame(
        [(names[j], names[i], 0.3) for i, j in model.links], columns=["prey", "taker", "share"]
    )
    crowders = [
        listed(model.compartments[j] for on, j in model.competition if on == i) for i in range(len(names))
    ]
    colours, facts = (
        list(map(palette.member_colour, range(len(names)))),
        {"crowded_by": [c or "nothing" for c in crowders]},
    )
    panel = _diagram(pd.Series(model.trophic_levels(), names), links, colours, facts, 22, 7, size=14)
    relations = {"eats": model.links, "is crowded by": model.competition}
    rows = [
        (model.compartments[i], verb, model.compartments[j])
        for verb, pairs in relations.items()
        for i, j in pairs
    ]
    return Figure(
        "The web",
        f"The web has {counted(len(names), 'compartment')} and {counted(len(links), 'feeding link')}.",
        [panel],
        "A line joins an eater to its food, which is usually below it.",
        numbers=pd.DataFrame(rows, columns=["compartment", "relation", "other"]),
    )


def _diagram(
    levels: pd.Series,
    links: pd.DataFrame,
    colours: list[str],
    facts: dict[str, Any],
    width: float,
    rows: int,
    **look: Any,
) -> Panel:
    """`levels` are by name, with the names that matter most first."""
    step = max(np.ptp(levels), 1) / (rows - 1)
    places = _places((levels - levels.min()) / step, links, width, rows)
    x, y = places["x"], levels.min() + step * places["row"]
    named = places.index[places["is_named"]]
    prey, taker = links["prey"], links["taker"]
    drawn = [
        marks.segments(
            x[prey],
            y[prey],
            x[taker],
            y[taker],
            palette.NEUTRAL,
            size=0.6 + 3 * links["share"].to_numpy(),
            alpha=0.3 if len(links) > 60 else 0.7,
        ),
        marks.dots(x, y, colours, facts={"name": levels.index, **facts}, **look),
        marks.words(x[named] + 0.6 * _DOT, y[named], list(map(shortened, named))),
    ]
    up = Axis(levels.min() - 0.7 * step, levels.min() + (rows - 0.3) * step, label="Trophic level")
    return Panel(Axis(-1, width, is_shown=False), up, drawn)


def _places(heights: pd.Series, links: pd.DataFrame, width: float, rows: int) -> pd.DataFrame:
    """Each name gets the nearest row that has room for it, and in that row a place above its prey."""
    places = pd.DataFrame({"row": heights.round().astype(int), "width": _DOT, "is_named": False, "x": np.nan})
    used = np.bincount(places["row"], minlength=rows) * _DOT
    for name, height in heights.items():
        own, needed = places.at[name, "row"], _DOT + 0.8 + _text_width(name)
        used[own] -= _DOT
        near = sorted(range(rows), key=lambda row: abs(row - height))[: 2 * _FARTHEST_NUDGE + 1]
        if (row := next((row for row in near if used[row] + needed <= width), None)) is not None:
            places.loc[name, ["row", "width", "is_named"]] = row, needed, True
        used[places.at[name, "row"]] += places.at[name, "width"]
    for position, (row, members) in enumerate(places.groupby("row")):
        wanted = [_middle_of_prey(name, links, places["x"], width) for name in members.index]
        widths = members["width"].iloc[np.argsort(wanted, kind="stable")]
        gap = max(width - used[row], 0) / (len(members) + 1)
        # Staggered, or an omnivore's line would hide behind the chain that it skips.
        first = gap * (0.6 if position % 2 else 1.3)
        places.loc[widths.index, "x"] = first + (widths + gap).cumsum().shift(fill_value=0)
    return places


def _middle_of_prey(name: str, links: pd.DataFrame, placed: pd.Series, width: float) -> float:
    diet = links[links["taker"] == name]
    x = placed[diet["prey"]].to_numpy()
    known = np.isfinite(x)
    return float(np.average(x[known], weights=diet["share"][known])) if known.any() else width / 2


def _text_width(name: str) -> float:
    return _LETTER * sum(
        1.9 if ord(letter) > 0x2E7F else 1.3 if letter.isupper() else 1 for letter in shortened(name)
    )


def names_that_fit(names: Sequence[str], x: ArrayLike, y: ArrayLike, axes: tuple[Axis, Axis]) -> marks.Mark:
    """Names beside their points, in a chart that fills a page. None covers an earlier name, or a point."""
    across, up, line = axes[0].percent(np.asarray(x)), axes[1].percent(np.asarray(y)), 100 / _ROWS
    kept: dict[int, float] = {}
    for at, name in enumerate(names):
        end = across[at] + 1 + 100 * _text_width(name) / _WIDTH
        on_points = (np.abs(up - up[at]) < line / 2) & (across > across[at]) & (across < end)
        on_names = (abs(up[at] - up[k]) < line and across[k] < end and across[at] < kept[k] for k in kept)
        if end < 100 and 3 < up[at] < 97 and not (on_points.any() or any(on_names)):
            kept[at] = end
    rows = list(kept)
    places = axes[0].at((across[rows] + 1) / 100), axes[1].at(up[rows] / 100)
    return marks.words(*places, [shortened(names[row]) for row in rows])
