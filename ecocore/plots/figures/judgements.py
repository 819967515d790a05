"""The room's questions: which of them matter, and every judgement of one under their pool."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.core import counted, listed
from ecocore.elicitation import SETTLED_BELOW, Answer, Pool, Question, agenda_table
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, shortened
from ecocore.plots.figure import Figure, Panel, text_table

_LABELS = {"factor": "Factor", "years": "Years", "chance": "Chance", "share": "Share"}
# Positive amounts that span a wider ratio than this get a log axis.
_WIDE = 30
# The height of the pool's hill, in rows.
_HILL = 1.6


def agenda(result: xr.Dataset, *, stock: str | None = None, year: int | None = None) -> Figure:
    table = agenda_table(result, stock=stock, year=year)
    effect, sure, y = 100 * table["effect"], 100 * table["importance"], -np.arange(len(table))
    kinds = {"Worth asking": palette.POSTERIOR, "Settled by the data": palette.NEUTRAL}
    colours = [list(kinds.values())[int(settled)] for settled in table["settled"]]
    facts = {"name": table["title"], "stock": table["stock"], "move": effect, "beyond_noise": sure}
    drawn = [
        marks.boxes(0, y - 0.32, effect, y + 0.32, colours, alpha=0.25, facts=facts),
        marks.boxes(0, y - 0.32, sure, y + 0.32, colours, alpha=0.9, key=list(kinds.items())),
        marks.up(100 * SETTLED_BELOW, dashed=True),
    ]
    label = "How far the edge of the 90% band moves, as a share of its width"
    x = Axis.around(effect, 200 * SETTLED_BELOW, from_zero=True, label=label, style="percent")
    worth = [f"“{title}”" for title in table["title"][~table["settled"]]]
    settled = f" The data have settled {len(table) - len(worth)} of the {len(table)} questions."
    finding = "The data have settled every question: no plausible answer moves the forecast much."
    if worth:
        then = f", then {listed(worth[1:3])}" * (len(worth) > 1)
        finding = f"Ask first about {worth[0]}{then}.{settled * (len(worth) < len(table))}"
    rows = (
        [
            row.title,
            f"{row.low_answer} and {row.high_answer}",
            row.stock,
            f"{abs(row.shift):.0%}",
            f"{row.width_ratio:.2f}",
        ]
        for row in table.itertuples()
    )
    headings = ["Question", "Best guesses tried", "Stock", "Shift of the median, in bands", "Ratio of widths"]
    whose = (
        table["stock"][0]
        if (result.attrs["stock"] if stock is None else stock)
        else "the stock that moves most"
    )
    return Figure(
        f"What moves the forecast for {table['year'][0]}",
        finding,
        [Panel(x, Axis.of_rows(table["title"]), drawn)],
        "The model was fitted with a low and a high plausible answer to each question. A bar is the "
        f"difference for {whose}. Its pale end could be chance, since the fits are short.",
        table=text_table(headings, rows),
        numbers=table,
    )


def question_axis(question: Question, *values: ArrayLike) -> Axis:
    label, (lowest, highest) = _LABELS.get(question.unit, question.amount_unit), question.domain
    shown = np.concatenate([np.ravel(part) for part in values])
    is_wide = lowest == 0 < _WIDE * shown.min() < shown.max() and question.bounds is None
    axis = Axis.around(shown, log=question.unit in ("factor", "years") or bool(is_wide), margin=0.08)
    axis = Axis(0, 1) if question.unit == "chance" else axis
    axis = Axis(max(axis.low, lowest), min(axis.high, highest), axis.log, label)
    if question.unit == "amount":
        return axis
    ticks = [tick for tick, _ in axis.ticks()]
    return replace(axis, names=tuple(zip(ticks, question.format_all(ticks), strict=True)))


def pool_density(pool: Pool, axis: Axis, points: int = 120) -> tuple[np.ndarray, np.ndarray]:
    """Values along the axis, and the pool's density there on that axis's scale, with a peak of 1."""
    edges = axis.at(np.linspace(0, 1, points + 1))
    mass = np.diff(pool.cdf(edges))
    return (edges[:-1] + edges[1:]) / 2, mass / (mass.max() or 1)


def revealed(
    pool: Pool,
    *,
    names: Sequence[str] = (),
    reasons: Sequence[str] = (),
    title: str = "",
    earlier: Mapping[str, Answer] | None = None,
    agreed: Answer | None = None,
    truth: float | None = None,
) -> Figure:
    """`names` and `reasons` go with the pool's answers. `earlier` are the pools of other rounds, by name.

    `truth` is that of a round for practice.
    """
    question, count = pool.question, len(pool.answers)
    names, reasons = list(names) or [f"Answer {n + 1}" for n in range(count)], list(reasons) or [""] * count
    rows = [("Pool", pool.answer, palette.PRIOR, "")]
    rows += [] if agreed is None else [("Agreed", agreed, palette.POSTERIOR, "")]
    rows += [(name, answer, palette.COMPARISON, "") for name, answer in (earlier or {}).items()]
    missed = [truth is not None and not answer.low <= truth <= answer.high for answer in pool.answers]
    own_colours = [palette.TROUBLE if has_missed else palette.OBSERVED for has_missed in missed]
    rows += zip(names, pool.answers, own_colours, reasons, strict=True)
    who, answers, colours, why = zip(*rows, strict=True)
    low, best, high = np.array([answer.values for answer in answers]).T
    x, y = question_axis(question, low, high, [] if truth is None else truth), -np.arange(len(rows))
    values, density = pool_density(pool, x)
    facts = {"name": who, "low": low, "best": best, "high": high, "reason": why}
    drawn = [
        marks.area(values, 0, _HILL * density, palette.PRIOR, alpha=0.35),
        marks.segments(low, y, high, y, colours, size=6),
        marks.dots(best, y, colours, size=15, facts=facts),
    ]
    up = Axis(0.4 - len(rows), _HILL + 0.1, names=tuple(zip(map(float, y), map(shortened, who), strict=True)))
    finding = (
        f"The room agreed on {question.describe(agreed)}."
        if agreed
        else f"Together, the room says {question.describe(pool.answer)}."
    )
    if truth is not None:
        drawn.append(marks.up(truth, palette.KNOWN_TRUTH, size=3, label="True value"))
        finding = (
            f"The true value is {question.format(truth, 4)}. It lies within {count - sum(missed)} of "
            f"{counted(count, 'range')}, where 9 in 10 should hold it."
        )
    cells = zip(
        names,
        map(question.describe, pool.answers),
        (f"{weight / sum(pool.weights):.0%}" for weight in pool.weights),
        reasons,
        strict=True,
    )
    return Figure(
        title or question.title,
        finding,
        [Panel(x, up, drawn)],
        "Each dot is a best guess, and each bar runs from 5% to 95%. The pool mixes everyone's judgement: "
        "its hill is highest where the room puts most belief."
        + " A red bar missed the true value."
        * any(missed),
        table=text_table(["Who", "Judgement", "Share of the pool", "Reason"], cells),
    )
