"""Management options: their table by measure, the trade-off between two measures, and the room's ranking."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import counted
from ecocore.foodweb import AMOUNTS, AVERAGED, NO_CHANGE, comparison_tables, letters, rivals
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, change, number, percent, shortened
from ecocore.plots.figure import Figure, Panel, chosen, flag_of, text_table
from ecocore.plots.figures.foodweb.gains import UNIT
from ecocore.results import run_record

# What is said of an option that does better, of one that does worse, and of the measure itself.
_PHRASES = {
    "catch": ("gives more catch{whose}", "gives less catch{whose}", "the catch{whose}"),
    "value": ("gives more value{whose}", "gives less value{whose}", "the value{whose}"),
    "variability": (
        "steadies the catch{whose}",
        "unsettles the catch{whose}",
        "the swings in the catch{whose}",
    ),
    "below": ("is safer for {name}", "is riskier for {name}", "the risk to {name}"),
    "falls": ("makes fewer groups fall", "makes more groups fall", "the groups that fall"),
}
# The room that a letter takes beside its dot, in per cent of the panel's sides.
_LETTER_WIDTH, _LINE_HEIGHT, _GAP = 1.35, 14, 1.1
_UNBROKEN = "\N{NO-BREAK SPACE}"
_FEW_PEOPLE, _MOST_NAMED = 6, 3
_MARKS = "✓ 9: better in 9 webs of 10 · ✗: worse · ?: webs disagree"
_READING = (
    "Options are compared one web at a time, and “✓ 3” means mostly the same in the other 7 webs of 10. "
    "“Like” means that the webs cannot tell two apart. A risk is the chance in any one year. Bars hold half "
    "of the webs. Fleets are assumed to fish one group without catching another."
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
    called, shared = letters(names), _shared_start(names)
    verdicts = [_verdict(*rivals(result, name), called) for name in names]
    rows = [
        [
            name if name == NO_CHANGE else f"{called[name]}. {name.removeprefix(f'{shared}: ')}",
            *(_cell(column, name, against).replace(" ", _UNBROKEN) for column in columns),
            *[verdict] * any(verdicts),
        ]
        for name, verdict in zip(names, verdicts, strict=True)
    ]
    headings = [f"Option for {shared}" if shared else "Option", *result["label"].values.tolist()]
    span = counted(run_record(result)["settings"]["years"], "year")
    return Figure(
        f"Options over {span}, against {called[against]} ({_MARKS})",
        _finding([result.sel(measure=measure) for measure in dict.fromkeys(axes)], option, against, called),
        [_panel(result, axes, against)],
        _READING,
        flag_of(result) or "Totals far from the balance" * bool(result.attrs["totals_adrift"]),
        text_table([*headings, *["Overall"] * any(verdicts)], rows),
        dict(comparison_tables(result))["options"],
        table_leads=True,
        table_is_key=True,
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
        table_leads=len(table) <= _FEW_PEOPLE,
        numbers=tally.rename_axis("option").reset_index(),
    )


def _shared_start(names: list[str]) -> str:
    """The group, if every option is named as the page names a rule on it."""
    starts = {name.partition(": ")[0] if ": " in name else "" for name in names if name != NO_CHANGE}
    return starts.pop() if len(starts) == 1 else ""


def _verdict(winners: list[str], alike: list[str], called: dict[str, str]) -> str:
    named = ", ".join(called[name] for name in (winners or alike)[:_MOST_NAMED])
    named += "…" * (len(winners or alike) > _MOST_NAMED)
    return (named and f"{'Beaten by' if winners else 'Like'} {named}").replace(" ", _UNBROKEN)


def _tenths(share: float) -> str:
    """Only every web counts as ten."""
    return "10" if share == 1 else str(min(round(10 * share), 9) or "<1")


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
    value = forms.get(kind, f"{typical:.1f}" if kind == "falls" else number(typical))
    if option == against:
        return value
    if (ratios := _ratios(column, against)) is not None:
        value = change(np.median(ratios[column["option"].values.tolist().index(option)]))
    (better, is_better), (worse, is_worse) = _sides(column, option, against)
    if is_better or is_worse:
        return f"{value}  ✓ {_tenths(better)}" if is_better else f"{value}  ✗ {_tenths(worse)}"
    return value + "  ?" * (max(better, worse) >= 0.05)


def _finding(columns: list[xr.Dataset], option: str, against: str, called: dict[str, str]) -> str:
    if option == against:
        return "There is no option yet to set against this one."
    clauses, signs, unclear = [], set(), []
    for column in columns:
        name = column["of"].item()
        is_of_group = column["label"].item().endswith(f"of {name}")
        whose = f" {'of' if is_of_group else 'for'} {name}" * bool(name)
        *verbs, noun = (words.format(name=name, whose=whose) for words in _PHRASES[column["kind"].item()])
        told = [(side, share) for side, (share, tells) in enumerate(_sides(column, option, against)) if tells]
        for side, share in told:
            signs.add(side)
            count = _tenths(share)
            webs = "every web" if count == "10" else f"{count} web{'s' * ('1' not in count)} of 10"
            clauses.append(f"{verbs[side]} in {webs}")
        unclear += [noun] * (not told)
    if not clauses:
        return f"The webs cannot tell {called[option]} from {called[against]} by {' or '.join(unclear)}."
    joined = (", but " if len(signs) > 1 else ", and ").join(clauses)
    told_apart = f"Against {called[against]}, {called[option]} {joined}."
    return told_apart + "".join(f" {noun[0].upper()}{noun[1:]} cannot be told apart." for noun in unclear)


def _placed(column: xr.Dataset, against: str, margin: float) -> tuple[np.ndarray, Axis]:
    """The lower quartile, the typical value and the upper quartile of each option, and an axis for them."""
    kind, ratios, label = column["kind"].item(), _ratios(column, against), column["label"].item()
    in_percent = kind in ("below", "variability")
    scores = (100 if in_percent else 1) * column["score"].values if ratios is None else 100 * (ratios - 1)
    spread = (
        np.tile(scores.mean(axis=1), (3, 1))
        if kind in AVERAGED
        else np.quantile(scores, [0.25, 0.5, 0.75], 1)
    )
    style = "percent" if in_percent else "number"
    least = [0, 1] if ratios is None and kind not in AMOUNTS else [] if ratios is None else [-1, 1]
    axis = Axis.around(spread, least, margin=margin, label=label, style=style if ratios is None else "change")
    return spread, axis


def _panel(result: xr.Dataset, measures: list[str], against: str) -> Panel:
    names = result["option"].values.tolist()
    # The margins leave room for a label on either side of any dot.
    (x0, x, x1), across = _placed(result.sel(measure=measures[0]), against, 0.24)
    (y0, y, y1), up = _placed(result.sel(measure=measures[1]), against, 0.12)
    is_beaten, called = result["beats"].any("option").values, letters(names)
    colours = np.where(np.array(names) == against, palette.NEUTRAL, palette.POSTERIOR)
    colours = np.where(is_beaten, palette.TROUBLE, colours).tolist()
    key = [
        (f"{called[name]}. {shortened(name)}{' (beaten)' * bool(beaten)}", colour)
        for name, beaten, colour in zip(names, is_beaten, colours, strict=True)
        if name != NO_CHANGE
    ]
    texts = [called[name] for name in names]
    starts = _label_starts(texts, across.percent(x), up.percent(y))
    drawn = [
        marks.segments(
            np.r_[x0, x], np.r_[y, y0], np.r_[x1, x], np.r_[y, y1], colours * 2, size=2, alpha=0.3
        ),
        marks.dots(x, y, colours, size=13, facts={"name": names, "across": x, "up": y}, key=key),
        marks.words(across.at(starts / 100), y, texts, size=1.15),
    ]
    return Panel(across, up, drawn)


def _label_starts(texts: list[str], xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Each label is level with its dot, in the nearest place that no dot or other label takes."""
    taken, starts = [(x - _GAP, x + _GAP, y) for x, y in zip(xs, ys, strict=True)], np.empty(len(texts))
    # Each option's row in the table leaves the panel lower.
    line_height = _LINE_HEIGHT + len(texts)
    # No change comes first, since its long label is the hardest to place.
    for row in (0, *1 + np.argsort(xs[1:], kind="stable")):
        x, y, width = xs[row], ys[row], _LETTER_WIDTH * len(texts[row]) + _GAP / 2
        tries = [start for gap in np.arange(1.01 * _GAP, 100, 0.5) for start in (x + gap, x - gap - width)]
        near = [(left, right) for left, right, height in taken if abs(height - y) < line_height]
        free = (s for s in tries if 0 < s < 100 - width and all(s + width <= a or b <= s for a, b in near))
        starts[row] = next(free, x)
        taken.append((starts[row], starts[row] + width, y))
    return starts
