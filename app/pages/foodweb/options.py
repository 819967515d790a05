"""The options by measure, the trade-off between two measures, and how the room ranked them."""

from collections.abc import Callable

import xarray as xr

from ecocore.foodweb import (
    NO_CHANGE,
    Balance,
    Measure,
    Outcome,
    Scenario,
    WebEnsemble,
    compare_outcomes,
    every_measure,
    usual_measures,
)
from ecocore.plots import Figure, figures
from ecocore.results import verdict

from ...framework.inputs import remembering
from ...states.desk import DESK
from ...widgets.controls import multi_choice, offer, select, switcher
from ...widgets.layout import column, place
from ...widgets.text import Notice
from .ballot import BallotControls
from .view import WebView

_MOST_MEASURES = 6
_SHARES = {f"{n}%": n / 100 for n in (5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 75, 90)}


class Options(WebView):
    def build(self) -> None:
        state = self.state
        self.measures = self.bind(multi_choice("Measures", max_items=_MOST_MEASURES), self._pick_measures)
        self.level = self.bind(select("Risk level, as a share of unfished", _SHARES), self._set_levels)
        self.fall = self.bind(select("Count a fall of over", _SHARES), self._set_levels)
        self.x, self.y = (self.choice(label, target=self._plot) for label in ("Across", "Up"))
        self.against, self.ranking = self.choice("Against"), self.switch("The room's ranking", 190)
        self.set_options(self.x, self.y, self.against, self.ranking)
        self.ballot, self.warnings = BallotControls(self.page, state), Notice()
        self._steps = {
            "Propose": [self.runs.builder],
            "Measures": [self.measures, self.level, self.fall, self.warnings],
            "Choose": [self.ballot],
        }
        self.step, self._step = self.bind(switcher(*self._steps), self._show_step), column()
        self.on_stage = [self.step, self._step]
        self._comparing, self._offered = self.computed(_compare), remembering(_measures_by_label)
        self._revealed: int | None = None
        self.watch(state, ["measures", "level", "fall", "plotted"])
        self.watch(DESK, "minutes")

    def _show_step(self) -> None:
        place(self._step, *self._steps[self.step.value])

    def _pick_measures(self) -> None:
        self.state.measures = list(self.measures.value)

    def _set_levels(self) -> None:
        self.state.param.update(level=self.level.value, fall=self.fall.value)

    def _plot(self) -> None:
        self.state.plotted = [self.x.value, self.y.value]

    def refresh(self) -> None:
        state, ballot = self.state, DESK.minutes.current_ballot
        options = {name: plan.scenario(state.balanced) for name, plan in state.options.items()}
        measures = self._show_measures(list(options.values()))
        self._show_step()
        self.ballot.show()
        self.ranking.visible = is_revealed = bool(ballot and ballot.rankings)
        if ballot and is_revealed and ballot.id != self._revealed:
            self._revealed, self.ranking.value = ballot.id, True
        shows_ranking = is_revealed and self.ranking.value
        self.x.visible = self.y.visible = self.against.visible = not shows_ranking
        if not self.runs.outcomes:
            self._comparing.clear()
        elif not self.runs.preview:
            self._comparing.update(state.webs, state.outcome_of, tuple(options.items()), tuple(measures))
        if self._comparing.value is not None and self._comparing.is_current:
            state.keep_for_report("comparison", self._comparing.value if state.saved else None)
        if shows_ranking:
            self.show(figures.ranked(ballot))
        elif self.runs.outcomes:
            self.show_computed(self._comparing, self._figure)
        else:
            self.await_webs()

    def _show_measures(self, options: list[Scenario]) -> list[Measure]:
        state = self.state
        offered = self._offered(state.balanced, state.level, state.fall)
        by_key = {_key(measure): measure for measure in offered.values()}
        keys = [key for key in state.measures if key in by_key]
        keys = keys or list(map(_key, usual_measures(state.balanced, options)))
        self.measures.param.update(options={label: _key(each) for label, each in offered.items()}, value=keys)
        self.level.value, self.fall.value = state.level, state.fall
        return [by_key[key] for key in keys]

    def _figure(self, result: xr.Dataset) -> Figure:
        of_the_webs = verdict(self._comparing.inputs[0]).warnings
        self.warnings.warn("\n".join(text for text in verdict(result).warnings if text not in of_the_webs))
        labels = dict(zip(result["label"].values.tolist(), result["measure"].values.tolist(), strict=True))
        usual = [*labels.values(), *labels.values()]
        for menu, wanted, otherwise in zip(
            (self.x, self.y), self.state.plotted or usual, usual, strict=False
        ):
            offer(menu, labels, wanted, otherwise=otherwise)
        offer(self.against, result["option"].values.tolist(), otherwise=NO_CHANGE)
        current = next((name for name, plan in self.state.options.items() if plan == self.state.plan), None)
        is_subject = current in result.indexes["option"] and current != self.against.value
        option = current if is_subject else None
        return figures.trade_offs(
            result, x=self.x.value, y=self.y.value, against=self.against.value, option=option
        )

    def note_click(self, name: str) -> None:
        if name in self.against.values:
            self.against.value = name


def _key(measure: Measure) -> str:
    """The same at every level."""
    return f"{measure.kind}:{measure.of}"


def _measures_by_label(balanced: Balance, level: float, fall: float) -> dict[str, Measure]:
    return {measure.label(balanced): measure for measure in every_measure(balanced, level, fall)}


def _compare(
    webs: WebEnsemble,
    outcome_of: Callable[[Scenario], Outcome],
    options: tuple[tuple[str, Scenario], ...],
    measures: tuple[Measure, ...],
) -> xr.Dataset:
    return compare_outcomes(webs, {name: outcome_of(scenario) for name, scenario in options}, measures)
