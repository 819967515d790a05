"""What the room said in one round: every judgement under the pool."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecocore.elicitation import Answer, Pool, Question
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, shortened
from ecocore.plots.figure import Figure, Panel, text_table

_LABELS = {"factor": "Factor", "years": "Years", "chance": "Chance"}
# The height of the pool's hill, in rows.
_HILL = 1.6


def question_axis(question: Question, values: ArrayLike) -> Axis:
    label = _LABELS.get(question.unit, question.amount_unit)
    axis = (
        Axis(0, 1)
        if question.unit == "chance"
        else Axis.around(values, log=question.unit != "amount", margin=0.08)
    )
    axis = Axis(max(axis.low, 1) if question.unit == "factor" else axis.low, axis.high, axis.log)
    names = tuple((tick, question.format(tick)) for tick, _ in axis.ticks())
    return Axis(axis.low, axis.high, axis.log, label, names=names)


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
) -> Figure:
    """`names` and `reasons` go with the pool's answers. `earlier` are the pools of other rounds, by name."""
    question, count = pool.question, len(pool.answers)
    names, reasons = list(names) or [f"Answer {n + 1}" for n in range(count)], list(reasons) or [""] * count
    rows = [("Pool", pool.answer, palette.PRIOR, "")]
    rows += [] if agreed is None else [("Agreed", agreed, palette.POSTERIOR, "")]
    rows += [(name, answer, palette.COMPARISON, "") for name, answer in (earlier or {}).items()]
    rows += zip(names, pool.answers, [palette.OBSERVED] * count, reasons, strict=True)
    who, answers, colours, why = zip(*rows, strict=True)
    low, best, high = np.array([answer.values for answer in answers]).T
    x, y = question_axis(question, [low, high]), -np.arange(len(rows))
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
        "its hill is highest where the room puts most belief.",
        table=text_table(["Who", "Judgement", "Share of the pool", "Reason"], cells),
    )
