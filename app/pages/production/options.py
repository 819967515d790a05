"""Catch options: one model's table, its grid of chances, and every model side by side."""

from typing import Any

import panel_material_ui as pmui
import xarray as xr

from ecocore import production
from ecocore.plots import Figure, empty_figure, figures, number
from ecocore.results import verdict

from ...framework.inputs import remembering
from ...states.production import OPTIONS
from ...widgets.controls import (
    COMPACT,
    as_text,
    button,
    number_box,
    offer,
    read_number,
    read_numbers,
    select,
    switcher,
    text_input,
)
from ...widgets.text import Notice
from ...widgets.verdicts import OUT_OF_DATE
from .views import FitView

_OPTIONS, _GRID, _MODELS = "Options", "Grid", "Models"


class OptionsView(FitView):
    def build(self) -> None:
        state, self.problem = self.state, Notice()
        self.form = self.bind(switcher(_OPTIONS, _GRID, _MODELS))
        self.catches = self.bind(text_input("Other catches to try"), self._read_catches)
        self.assumed = self.bind(number_box("Assumed catch"), self._read_assumed)
        self.year = self.bind(select("Advice for"), lambda: state.param.update(advice_year=self.year.value))
        self.chance = self.bind(select("Chance of being", list(figures.CHANCES), visible=False))
        self._fit_all = button("Fit every model", state.start_all_fits, visible=False)
        self._limit = self.bind(
            pmui.FloatSlider(show_value=False, tooltips=False, **COMPACT), state.param.limit
        )
        self._years = self.bind(pmui.IntSlider(**COMPACT), state.param.option_years)
        self.on_stage = [self.form, self.catches, self.year, self.assumed, self.problem, self.chance]
        self.controls = [self._fit_all, self._limit, self._years]
        self.watch(state, OPTIONS)
        self._figure = self.computed(self._figure_of)
        self._outlooks: dict[str, Any] = {}

    def _read_catches(self) -> None:
        with self.problem.catching():
            self.state.set_options(catches=read_numbers(self.catches))

    def _read_assumed(self) -> None:
        with self.problem.catching():
            self.state.set_options(assumed_catch=read_number(self.assumed))

    def show_fit(self, result: xr.Dataset) -> None:
        state, form = self.state, self.form.value
        year = self._show_controls(result)
        if not (standing := verdict(result)).converged:
            self._figure.clear()
            self.explain_absence(f"There are no catch options. {standing.summary}")
            return
        fits = {state.model: result} | (state.usable_fits_of(result) if form == _MODELS else {})
        years = 1 if form == _MODELS else state.option_years
        assumed = state.assumed_catch if self.assumed.visible else None
        self._figure.update(
            form, self.chance.value, (assumed, year, state.catches, years, state.limit), **fits
        )
        if self._figure.error:
            self.explain_absence(self._figure.error, "error")
        else:
            old = [production.label_of(name) for name in fits if state.is_out_of_date(name)]
            figure = self._figure.value or empty_figure("Catch options", "Working out the options…")
            self.show(
                figure, (f"{OUT_OF_DATE}: {', '.join(old)}" if len(fits) > 1 else OUT_OF_DATE) * bool(old)
            )

    def _show_controls(self, result: xr.Dataset) -> int:
        """Returns the advice year."""
        state, form, years = self.state, self.form.value, production.advice_years(result)
        offer(
            self.year,
            {str(year): year for year in years},
            production.advice_year_or_usual(result, state.advice_year),
        )
        if not self.problem.message:
            self.catches.value = " ".join(map(as_text, state.catches))
            self.assumed.value = as_text(state.assumed_catch)
        last = number(production.present_catch(result)[1])
        self.catches.placeholder = f"In {result.attrs['unit']}, with spaces between"
        self.assumed.param.update(
            placeholder=f"{last} a year, until then", visible=self.year.value > years[0]
        )
        self._limit.label = f"Limit: {state.limit:.0%} of BMSY"
        self.chance.visible, self._fit_all.visible = form == _GRID, form == _MODELS
        self._years.visible = form != _MODELS
        return self.year.value

    def _figure_of(self, form: str, chance: Any, choices: tuple[Any, ...], /, **fits: xr.Dataset) -> Figure:
        assumed, year, *chosen = choices
        outlooks = {
            production.label_of(name): self._outlooks.setdefault(name, remembering(production.Outlook))(
                fit, assumed, year
            )
            for name, fit in fits.items()
        }
        if form == _MODELS:
            return figures.catch_options(
                production.side_by_side({name: each.options(*chosen) for name, each in outlooks.items()})
            )
        (outlook,) = outlooks.values()
        if form == _GRID:
            return figures.catch_grid(outlook.grid(*chosen), chance=chance)
        return figures.catch_options(outlook.options(*chosen))
