"""What a scenario does: to every group, to one group over the years, and at each level of fishing."""

import numpy as np

from ecocore.foodweb import explain_response, fished_groups, response_curve
from ecocore.plots import figures

from ...widgets.controls import offer, text_input
from .view import WebView

MOVERS, EVERY, FISHED = "Those that move most", "All groups", "Fished groups"
_FALLS = {f"{n}%": n / 100 for n in (5, 10, 20, 30, 50, 75, 90)}
# As shares of the highest level. They are closer at the low end, where the curve bends most.
_LEVELS = np.array([0, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1])


class Responses(WebView):
    def build(self) -> None:
        self.filter = self.choice("Show", [MOVERS, EVERY, FISHED])
        self.search = self.bind(text_input("Name has", width=130, margin=(8, 5, 0, 5)))
        self.relative_to = self.choice(target=self.state.param.relative_to)
        self.fall, self.log = (
            self.choice("Chance of a fall of", _FALLS, value=0.2, width=140),
            self.switch("Log axis", 110),
        )
        self.set_options(self.filter, self.search, self.relative_to, self.fall, self.log)
        self.build_scenarios()
        self.watch(self.state, "relative_to")

    def refresh(self) -> None:
        state, runs = self.state, self.runs.responses
        if not runs:
            self.await_webs()
            return
        groups, wanted = (
            next(iter(runs.values()))["group"].values.tolist(),
            self.search.value.strip().casefold(),
        )
        pool = fished_groups(state.balanced) if self.filter.value == FISHED else groups
        named = [group for group in groups if group in pool and wanted in group.casefold()]
        figure = figures.responses(
            runs,
            relative_to=state.relative_to,
            variable=named if 0 < len(named) < len(groups) else None,
            every_group=self.filter.value != MOVERS,
            fall=self.fall.value,
            log=self.log.value,
        )
        first = next(iter(self.runs.preview.values()), None)
        so_far = self.standing if first is None else f"The first {first.sizes['draw']} webs so far"
        self.show(figure, so_far * (not state.shows_stored), "No group passes the filter" * (not named))

    def note_click(self, name: str) -> None:
        if name in self.state.balanced.groups:
            self.runs.show_group(name)
        else:
            self.filter.value = EVERY


class Trajectories(WebView):
    def build(self) -> None:
        self.group = self.choice("Group")
        self.relative, self.spawners = (
            self.switch("Relative to no change", 200, True),
            self.switch("Spawners only", 150),
        )
        self.single_webs, self.log = self.switch("Single webs", 135), self.switch("Log axis", 110)
        self.why, self._causes = self.switch("Why?", 95), self.computed(explain_response)
        self.set_options(self.group, self.why, self.relative, self.spawners, self.single_webs, self.log)
        self.build_scenarios()

    def refresh(self) -> None:
        balanced = self.state.balanced
        offer(self.group, balanced.groups, otherwise=self.state.plan.changes[0].subject)
        species = next(
            (species.name for species in balanced.species if self.group.value in species.groups), None
        )
        self.relative.visible = self.single_webs.visible = self.log.visible = not self.why.value
        self.spawners.visible = species is not None and not self.why.value
        if not self.runs.outcomes:
            self._causes.clear()
            self.await_webs()
            return
        if self.why.value:
            self._show_causes()
            return
        figure = figures.over_time(
            self.runs.outcomes,
            variable=self.group.value,
            unchanged=self.runs.unchanged,
            relative=self.relative.value,
            species=species if self.spawners.value else None,
            single_webs=self.single_webs.value,
            log=self.log.value,
        )
        self.show(figure, self.standing)

    def _show_causes(self) -> None:
        state, causes = self.state, self._causes
        causes.update(state.webs, state.scenario, self.group.value, relative_to=state.relative_to)
        self.show_computed(causes, figures.causes)


class FishingCurve(WebView):
    """A group's response across a range of fishing levels."""

    def build(self) -> None:
        self.fished = self.choice("Vary the fishing on, or by")
        self.highest = self.choice(
            "From none up to", {f"{n} times": n for n in (2, 4, 8)}, value=4, width=130
        )
        self.group, self.relative_to = (
            self.choice("Group to watch"),
            self.choice(target=self.state.param.relative_to),
        )
        self._curve = self.computed(response_curve)
        self.set_options(self.fished, self.highest, self.group, self.relative_to)
        self.controls = [self.runs.builder]
        self.watch(self.state, "relative_to")

    def refresh(self) -> None:
        state, balanced, curve = self.state, self.state.balanced, self._curve
        subject, fished = state.plan.changes[0].subject, fished_groups(balanced)
        if not fished:
            self.explain_absence("Nothing is fished in this web, so there is no fishing to multiply.")
            return
        offer(self.fished, [*fished, *balanced.fleets], otherwise=subject)
        offer(self.group, balanced.groups, otherwise=subject if subject in balanced.groups else fished[0])
        if state.webs is None:
            curve.clear()
        else:
            curve.update(
                state.webs,
                self.fished.value,
                (self.highest.value * _LEVELS).tolist(),
                scenario=state.scenario,
            )
        if curve.value is None or self.group.value not in curve.value["group"]:
            self.await_webs()
        else:
            figure = figures.fishing_curve(
                curve.value, variable=self.group.value, relative_to=state.relative_to
            )
            self.show(figure, self.standing, "Computing" * (not curve.is_current))
        if curve.error:
            self.notice.error(curve.error)
