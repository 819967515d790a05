"""How a page says that a result is not to be trusted: on its chart, and in words."""

from typing import Any

from ecocore.results import verdict

from .text import Notice

OUT_OF_DATE, NOT_CONVERGED, ESTIMATE = "Out of date", "Not converged", "Point estimate only"


def badge(result: Any, out_of_date: bool = False) -> str:
    """The flag for a chart of a result. Empty only for a current one that converged."""
    reasons = [OUT_OF_DATE] if out_of_date else []
    if not verdict(result).converged:
        is_estimate = getattr(result, "attrs", {}).get("kind") == "point_estimate"
        reasons.append(ESTIMATE if is_estimate else NOT_CONVERGED)
    return " · ".join(reasons)


def show_verdict(notice: Notice, result: Any, headline: str | None = None) -> None:
    """A result's summary and warnings. A `headline`, even an empty one, replaces a summary of no trouble."""
    if result is None:
        notice.clear()
        return
    found = verdict(result)
    lines = found.warnings if headline is not None and found.converged else found.lines
    severity = "error" if not found.converged else "warning" if set(lines) - {found.summary} else "success"
    notice.show("\n".join(filter(None, [headline, *lines])), severity)
