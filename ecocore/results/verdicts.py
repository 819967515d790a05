"""Whether a result can be relied on, asked in one way of every model."""

import re
from dataclasses import dataclass
from html import escape
from textwrap import wrap
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import InputError, with_article
from ecocore.results.chains import Convergence
from ecocore.results.record import Result, run_record

NOTHING_TO_CONVERGE = "This is not a fit, so it has nothing to converge."
_MOST_LINES = 30
_TECHNICAL = re.compile("R-hat|effective (sample|draws)|diverge|tree depth")


@dataclass(frozen=True)
class Verdict:
    """What to know before trusting a result.

    `converged` is False for a fit that did not converge, a run that blew up or stopped early, and the
    ensemble's quick point estimate. It is True where nothing had to converge. `warnings` are sentences, and
    `summary` says how the result stands.
    """

    converged: bool
    warnings: list[str]
    summary: str

    @property
    def lines(self) -> list[str]:
        """The summary and then the warnings, with nothing said twice."""
        return list(dict.fromkeys([self.summary, *self.warnings]))

    def in_plain_words(self) -> tuple[list[str], list[str]]:
        """The lines that anyone can read, and apart from them those that quote a sampler's diagnostics."""
        technical = [line for line in self.lines if _TECHNICAL.search(line)]
        summary = _plain_summary(self.converged) if self.summary in technical else self.summary
        return list(
            dict.fromkeys([summary, *(line for line in self.lines if line not in technical)])
        ), technical

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def __repr__(self) -> str:
        sentences = [f"Verdict(converged={self.converged}): {self.summary}", *self.lines[1:]]
        lines = [line for each in sentences for line in wrap(each, 100, subsequent_indent="  ")]
        rest = ["… See `warnings` for the rest."] if len(lines) > _MOST_LINES else []
        return "\n".join(lines[:_MOST_LINES] + rest)

    def _repr_html_(self) -> str:
        summary, *warnings = map(escape, self.lines)
        return f"<p><strong>{summary}</strong></p><ul>{''.join(f'<li>{each}</li>' for each in warnings)}</ul>"


def verdict(result: Any) -> Verdict:
    """Whether any model's result converged, its warnings, and a plain summary.

    >>> from ecocore import production, results
    >>> results.verdict(production.fit(production.example())).converged
    True
    """
    if hasattr(result, "_verdict"):  # how a result that is not xarray answers
        return result._verdict()
    if not isinstance(result, xr.Dataset | xr.DataTree):
        raise InputError(
            f"must be the result of a model, not {with_article(type(result).__name__)}.", place="result"
        )
    record = run_record(result)
    converged, summary = _standing(result, record)
    return Verdict(converged, record["warnings"], summary)


def _plain_summary(converged: bool) -> str:
    return "The fit converged." if converged else "The fit did not converge. Do not rely on it."


def _standing(result: Result, record: dict[str, Any]) -> tuple[bool, str]:
    if "failure" in record:
        return False, record["failure"]
    if "convergence" in record:
        # JSON has no infinity, so a figure that is absent takes its default, which fails.
        figures = Convergence(**{name: v for name, v in record["convergence"].items() if v is not None})
        return figures.converged, figures.message
    if "converged" in record:
        return bool(record["converged"]), _plain_summary(record["converged"])
    if "all_converged" in result.attrs or "converged" in result:
        each = result.attrs["all_converged"] if "all_converged" in result.attrs else result["converged"]
        converged = bool(np.all(each))
        return converged, "Every fit converged." if converged else "Not every fit converged."
    if record["command"].endswith((" prior", " says")):
        return True, Convergence("prior").message
    return True, NOTHING_TO_CONVERGE
