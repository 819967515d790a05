"""How a page says that a result is not to be trusted: on its chart, and in words."""

from typing import Any

from ecocore.results import verdict

from .text import Notice

OUT_OF_DATE = "Out of date"


def show_verdict(notice: Notice, result: Any, headline: str | None = None) -> None:
    """A result's summary and warnings. A `headline`, even an empty one, replaces a summary of no trouble."""
    if result is None:
        notice.clear()
        return
    found = verdict(result)
    (summary, *warnings), technical = found.in_plain_words()
    lines = [headline if headline is not None and found.converged else summary, *warnings]
    severity = "error" if not found.converged else "warning" if warnings else "success"
    notice.show("\n".join(filter(None, lines)), severity, details="\n".join(technical))
