"""The balanced web under the recorded catches, beside the surveys."""

from typing import Any

import xarray as xr

from ecocore.core import limits
from ecocore.files import Document, read_history
from ecocore.foodweb import History, against_history
from ecocore.plots import Figure, figures
from ecocore.results import verdict

from ...widgets.controls import as_text, multi_choice, number_box, read_number
from ...widgets.text import Hint, Notice
from ...widgets.upload import Upload
from .view import WebView

_MOST_PANELS = 9
_LAYOUT = "The tables have the columns Series, Type, Year, Group, Value, Stdev and Scale, as Rpath's do."


class AgainstHistory(WebView):
    def build(self) -> None:
        self.refusal, self.warnings = Notice(), Notice()
        self.upload = Upload(
            "Add surveys and catches", self._receive, self.refusal, limits.FILE_BYTES, multiple=True
        )
        self.first_year = self.bind(
            number_box("Year that the balance describes"), self.refusal.guarding(self._set_year)
        )
        self.surveys = self.bind(multi_choice("Surveys to show", max_items=_MOST_PANELS))
        self.log = self.switch("Log axis", 110)
        self._past = self.computed(against_history)
        self.controls = [self.upload, Hint(_LAYOUT, margin=(0, 10)), self.refusal, self.first_year]
        self.controls += [self.surveys, self.log, self.warnings]
        self.watch(self.state, ["history", "first_year"])

    def _receive(self, documents: list[Document]) -> None:
        self._set(read_history(documents), self.state.first_year)

    def _set_year(self) -> None:
        self._set(self.state.history, read_number(self.first_year))

    def _set(self, history: History | None, first_year: Any) -> None:
        """A trial run refuses what does not suit the web, before it takes the place of anything."""
        if tried := history or self.state.shown_history:
            against_history(self.state.balanced, tried, first_year=first_year)
        self.state.param.update(history=history, first_year=None if first_year is None else int(first_year))

    def refresh(self) -> None:
        state, past = self.state, self._past
        self.first_year.value = as_text(state.first_year)
        if (history := state.shown_history) is None:
            past.clear()
            self.warnings.clear()
            self.explain_absence("Add this web's surveys and catches, to see whether it follows them.")
            return
        past.update(state.balanced, history, first_year=state.first_year)
        if past.value is not None and past.is_current:
            state.keep_for_report("past", past.value if state.history else None)
        self.show_computed(past, self._figure)

    def _figure(self, result: xr.Dataset) -> Figure:
        names = result["survey"].values.tolist()
        self.surveys.param.update(options=names, value=[name for name in self.surveys.value if name in names])
        self.warnings.warn("\n".join(verdict(result).warnings))
        return figures.surveyed(result, variable=self.surveys.value or None, log=self.log.value)

    @property
    def standing(self) -> str:
        """This runs the balance itself, and none of the retained webs."""
        return ""
