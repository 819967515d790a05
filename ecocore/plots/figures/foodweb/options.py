"""Management options: their table by measure, the trade-off between two measures, and the room's ranking."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import counted
from ecocore.foodweb import AMOUNTS, NO_CHANGE, comparison_tables, standing
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, change, number, percent, shortened
from ecocore.plots.figure import Figure, Panel, chosen, flag_of, text_table
from ecocore.plots.figures.foodweb.gains import UNIT
from ecocore.results import run_record

# How an option that does better, or worse, is spoken of.
_VERBS = {
    "catch": ("gives more {what}", "gives less {what}"),
    "value": ("gives more {what}", "gives less {what}"),
    "variability": ("gives a steadier {what}", "gives a less steady {what}"),
    "below": ("is safer for {what}", "is riskier for {what}"),
    "falls": ("makes fewer groups fall", "makes more groups fall"),
}
# The room that a name takes beside its dot, in per cent of the panel's sides.
_LETTER_WIDTH, _LINE_HEIGHT, _GAP = 1.3, 10, 1.2
_READING = (
    "Options are compared one web at a time. “Better in 3 of 10” means mostly the same in the rest. A dot is "
    "the median, or the chance in any one year, and its bars hold half of the webs. Fleets are assumed to "
    "catch one group without catching another."
)


def trade_offs(
    result: xr.Dataset,
    *,
    x: str | None = None,
    y: str | None = None,
    option: str | None = None,
    against: str = NO_CHANGE,
) -> Figure:
    """`x` and `y` are measures, by default the first two. The finding is of `option`, by default the last."""
    names, measures = result["option"].values.tolist(), result["measure"].values.tolist()
    (against,) = chosen(against, names, "option")
    others = [name for name in names if name != against]
    (option,) = chosen(option or (others or names)[-1], names, "option")
    axes = [chosen(x or measures[0], measures, "measure")[0]]
    axes += chosen(y or next((m for m in measures if m not in axes), axes[0]), measures, "measure")
    columns = [result.sel(measure=measure) for measure in measures]
    verdicts = [standing(result, name) for name in names]
    rows = [
        [name, *(_cell(column, name, against) for column in columns), *[verdict] * any(verdicts)]
        for name, verdict in zip(names, verdicts, strict=True)
    ]
    headings = [f"Against “{against}”", *result["label"].values.tolist(), *["Overall"] * any(verdicts)]
    span = counted(run_record(result)["settings"]["years"], "year")
    return Figure(
        f"Options over {span}, in {counted(result.sizes['draw'], 'web')}",
        _finding([result.sel(measure=measure) for measure in dict.fromkeys(axes)], option, against),
        [_panel(result, axes, against)],
        _READING,
        flag_of(result),
        text_table(headings, rows),
        dict(comparison_tables(result))["options"],
        table_leads=True,
    )


def ranked(ballot: Any) -> Figure:
    """A revealed `workshop.Ballot`."""
    tally, count = ballot.tally, len(ballot.options)
    rows, facts = -np.arange(count), {"name": tally.index, **tally}
    drawn = [
        marks.segments(1, rows, count, rows, palette.GRID, size=1),
        marks.dots(tally["mean_place"], rows, palette.POSTERIOR, size=14, facts=facts),
    ]
    x = Axis.around([1, count], label="Mean place, where 1 is best", style="whole")
    people = [[each.label, " › ".join(each.options), each.reason] for each in ballot.rankings]
    table = text_table(["Who", "Ranking, best first", "Reason"], people)
    return Figure(
        "How the room ranked the options",
        ballot.outcome,
        [Panel(x, Axis.of_rows(tally.index.tolist()), drawn)],
        "Everyone ranked alone, before the reveal. Options that someone left out share their last places.",
        table=table if any(table["Reason"]) else table.drop(columns="Reason"),
        numbers=tally.rename_axis("option").reset_index(),
    )


def _in_ten(share: float, noun: str = "") -> str:
    if share == 1:
        return "every web"
    count = min(round(10 * share), 9)
    return " ".join(filter(None, [str(count or "under 1"), noun and noun + "s" * (count > 1), "of 10"]))


def _sides(column: xr.Dataset, option: str, against: str) -> Iterator[tuple[float, bool]]:
    """The share of webs in which the option is better, and whether that tells; then the same for worse."""
    for one, other in ((option, against), (against, option)):
        pair = column.sel(option=one, rival=other)
        yield float(pair["better"]), bool(pair["is_better"])


def _ratios(column: xr.Dataset, against: str) -> np.ndarray | None:
    """By option and web. An amount differs so much between webs that only its change says anything."""
    base = column["score"].sel(option=against).values
    return column["score"].values / base if column["kind"].item() in AMOUNTS and (base > 0).all() else None


def _cell(column: xr.Dataset, option: str, against: str) -> str:
    kind, typical = column["kind"].item(), float(column["typical"].sel(option=option))
    forms = {"catch": f"{number(typical)} {UNIT}", "below": percent(typical), "variability": f"{typical:.1%}"}
    value = forms.get(kind, number(typical))
    if option == against:
        return value
    if (ratios := _ratios(column, against)) is not None:
        value = change(np.median(ratios[column["option"].values.tolist().index(option)]))
    (better, is_better), (worse, is_worse) = _sides(column, option, against)
    if is_better or is_worse:
        return f"{value} · {'better' if is_better else 'worse'} in {_in_ten(better if is_better else worse)}"
    return f"{value} · {'unclear' if max(better, worse) >= 0.05 else 'same'}"


def _finding(columns: list[xr.Dataset], option: str, against: str) -> str:
    if option == against:
        return "There is no option yet to set against this one."
    clauses, signs, unclear = [], set(), []
    for column in columns:
        kind, label = column["kind"].item(), column["label"].item()
        what = label.removeprefix("Yearly change in ").replace("Total", "total", 1)
        what = column["measure"].item().split(":", 1)[1].rpartition(":")[0] if kind == "below" else what
        what = what if kind == "below" else what[0].lower() + what[1:]
        told = [(side, share) for side, (share, tells) in enumerate(_sides(column, option, against)) if tells]
        for side, share in told:
            signs.add(side)
            clauses.append(f"{_VERBS[kind][side].format(what=what)} in {_in_ten(share, 'web')}")
        unclear += [f"the {label[0].lower()}{label[1:]}"] * (not told)
    if not clauses:
        return f"The webs cannot tell “{option}” from “{against}” by {' or '.join(unclear)}."
    told_apart = (
        f"Against “{against}”, “{option}” {(', but ' if len(signs) > 1 else ', and ').join(clauses)}."
    )
    return told_apart + "".join(f" They cannot be told apart by {words}." for words in unclear)


def _placed(column: xr.Dataset, against: str) -> tuple[np.ndarray, Axis]:
    """The lower quartile, the typical value and the upper quartile of each option, and an axis for them."""
    kind, ratios, label = column["kind"].item(), _ratios(column, against), column["label"].item()
    in_percent = kind in ("below", "variability")
    scores = (100 if in_percent else 1) * column["score"].values if ratios is None else 100 * (ratios - 1)
    spread = (
        np.tile(scores.mean(axis=1), (3, 1)) if kind == "below" else np.quantile(scores, [0.25, 0.5, 0.75], 1)
    )
    style = "percent" if in_percent else "whole" if kind == "falls" else "number"
    least = [0, 1] if ratios is None and kind not in AMOUNTS else [] if ratios is None else [-1, 1]
    axis = Axis.around(spread, least, margin=0.12, label=label, style=style if ratios is None else "change")
    return spread, axis


def _panel(result: xr.Dataset, measures: list[str], against: str) -> Panel:
    names = result["option"].values.tolist()
    ((x0, x, x1), across), ((y0, y, y1), up) = (_placed(result.sel(measure=m), against) for m in measures)
    is_beaten = result["beats"].any("option").values
    colours = np.where(is_beaten, palette.TROUBLE, palette.POSTERIOR)
    colours = np.where((np.array(names) == against) & ~is_beaten, palette.NEUTRAL, colours).tolist()
    key = [("Beaten on every measure", palette.TROUBLE)] * bool(is_beaten.any())
    drawn = [
        marks.segments(
            np.r_[x0, x], np.r_[y, y0], np.r_[x1, x], np.r_[y, y1], colours * 2, size=2, alpha=0.45
        ),
        marks.dots(x, y, colours, size=13, facts={"name": names, "across": x, "up": y}, key=key),
    ]
    return Panel(across, up, [*drawn, *_names(names, across, across.percent(x), up, up.percent(y))])


def _names(names: list[str], across: Axis, xs: np.ndarray, up: Axis, ys: np.ndarray) -> Iterator[marks.Mark]:
    """Each name stands by its dot, on the side with more room, and moves to where no other name is."""
    texts, taken, heights = [shortened(name) for name in names], list[tuple[float, float, float]](), []
    is_leftward = xs > 50
    for text, x, y, leftward in zip(texts, xs, ys, is_leftward, strict=True):
        width = _LETTER_WIDTH * len(text) + _GAP
        start, end = (x - width, x) if leftward else (x, x + width)
        tries = sorted(y + _LINE_HEIGHT * np.arange(-9.5, 10), key=lambda at: round(abs(at - y - 1), 6))
        free = (
            at
            for at in tries
            if _LINE_HEIGHT / 2 < at < 100 - _LINE_HEIGHT / 2
            and not any(
                start < right and left < end and abs(at - h) < _LINE_HEIGHT for left, right, h in taken
            )
        )
        heights.append(next(free, y))
        taken.append((start, end, heights[-1]))
    x, y = across.at((xs + np.where(is_leftward, -_GAP, _GAP)) / 100), up.at(np.array(heights) / 100)
    yield marks.segments(across.at(xs / 100), up.at(ys / 100), x, y, palette.NEUTRAL, size=1)
    for side, align in ((~is_leftward, "left"), (is_leftward, "right")):
        yield marks.words(x[side], y[side], np.array(texts, object)[side].tolist(), align=align)
