"""The statistical controls: every family of every part, and each hyperparameter for all stocks or a few."""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import panel_material_ui as pmui

from ecocore import InputError
from ecocore.ensemble import CHOICES, OTHERS, EnsembleData, Prior, forms_of, resolve
from ecocore.plots import figures

from ...framework.page import Component, Page
from ...states.priors import PriorState
from ...widgets.controls import COMPACT, by_label, number_input, offer, select, switcher
from ...widgets.ensemble import subjects
from ...widgets.layout import backstage, column, row
from ...widgets.text import Hint, Notice

_STARTING_VALUES: dict[tuple[str, str], dict[str, float]] = {
    ("variance", "gamma"): {"shape": 1, "rate": 10},
    ("variance", "inverse_gamma"): {"shape": 2.5, "scale": 0.25},
    ("correlation", "lkj"): {"eta": 1},
    ("correlation", "inverse_wishart"): {"scale": 1},
    ("correlation", "concordance"): {"alpha": 2, "beta": 2},
    ("correlation", "conjugate"): {"r": 0.75, "s": 0.75, "k": 0.2},
}
_SHORT_TERM = {"Variance": ".variance", "Correlation": ".correlation", "AR": ".ar"}
_SECTIONS = {
    "shared_long_term": {"Size": ""},
    "individual_long_term": {"Variance": ".variance", "Correlation": ".correlation"},
    "individual_short_term": _SHORT_TERM,
    "shared_short_term": _SHORT_TERM,
    "truth": {"Yearly steps": ".step_covariance", "Start": ""},
}
_FAMILY_NAMES = {"inverse_gamma": "Inverse gamma", "lkj": "LKJ", "inverse_wishart": "Inverse Wishart"}
_DISTRIBUTIONS = {
    "SharedLongTerm": "The lasting error that all models share is normal, with mean 0 and this sd.",
    "Truth": "A year before the data start, the random walk is normal with this mean and variance. It is the "
    "truth, or under the simulator-led structure the simulators' consensus.",
    "Gamma": "Each variance is gamma(shape, rate), with mean shape / rate. Shape 1 is the exponential.",
    "InverseGamma": "Each variance is inverse gamma(shape, scale), with mode scale / (shape + 1).",
    "HierarchicalVariance": "Each model's log variance is N(μ, σ²). μ is normal with this log mean and sd, "
    "and σ² is inverse gamma(spread shape, spread scale).",
    "LKJ": "At eta = 1 all correlation matrices are equally likely. A larger eta pulls them towards 0.",
    "InverseWishart": "The inverse Wishart density with df degrees of freedom. For all stocks or one, scale "
    "is on the matrix's diagonal; for a pair it is off it.",
    "Concordance": "The chance that two stocks' errors share a sign is weighted by beta(alpha, beta).",
    "HierarchicalCorrelation": "Each model's (correlation + 1)/2 is beta(α, β), and α and β are gamma.",
    "Conjugate": "Each model's (correlation + 1)/2 is beta(α, β), under their conjugate prior: r sets the "
    "centre, s the agreement between models and k the weight of this belief.",
    "AR": "Each AR coefficient r has (r + 1)/2 ~ beta(alpha, beta). More alpha means a longer memory.",
}
_USUAL_LIMITS = (0.05, 200.0)
_LIMITS = {
    "sd": (0.02, 20.0),
    "rate": (0.05, 1000.0),
    "scale": (0.001, 100.0),
    "log_mean": (-10.0, 4.0),
    "log_mean_sd": (0.05, 5.0),
    "initial_mean": (-20.0, 20.0),
    "initial_variance": (0.01, 1000.0),
    "r": (-3.0, 3.0),
    "s": (-3.0, 3.0),
    "k": (0.05, 20.0),
}
_MOST_HYPERPARAMETERS = 4
_STEP = 0.002


def node_at(prior: Any, path: str) -> Any:
    return reduce(getattr, path.split("."), prior)


def with_family(prior: Prior, path: str, family: str) -> Prior:
    """`prior` with another family at `path`, which starts at its usual values."""
    default = node_at(Prior(structure=prior.structure), path)
    if default.family == family:
        return prior.updated({path: default})
    return prior.updated({path: {"family": family, **_STARTING_VALUES[path.partition(".")[2], family]}})


@dataclass(frozen=True)
class Hyperparameter:
    """The value at a dotted path for `about`, which names no variable, one or a pair."""

    path: str
    extent: str
    positive: bool
    about: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    def values(self, prior: Prior, data: EnsembleData) -> np.ndarray:
        """Every value that this stands for: several, if it is about all stocks."""
        variables = data.variables
        spread = np.asarray(node_at(resolve(prior.for_data(data), variables), self.path))
        if self.about:
            at = [variables.index(name) for name in self.about]
            return np.atleast_1d(spread[(at[0], at[-1])[: spread.ndim]])
        if self.extent == "pair" and len(variables) > 1:
            return spread[np.triu_indices(len(variables), 1)]
        return np.diag(spread) if spread.ndim == 2 else np.atleast_1d(spread)

    def set(self, prior: Prior, data: EnsembleData, value: float) -> Prior:
        if not self.about:
            return prior.updated({self.path: value})
        whole, variables = prior.for_data(data), data.variables
        old, spread = node_at(whole, self.path), node_at(resolve(whole, variables), self.path).copy()
        at = [variables.index(name) for name in self.about]
        if isinstance(old, list) or (self.extent == "matrix" and len(at) == 2):
            spread[(at[0], at[-1])[: spread.ndim]] = spread[(at[-1], at[0])[: spread.ndim]] = value
            return prior.updated({self.path: spread})
        table = dict(old) if isinstance(old, dict) else {OTHERS: old}
        if len(at) == 1:
            return prior.updated({self.path: {**table, self.about[0]: value}})
        first, second = self.about
        if first in table.get(second, {}):
            table[second] = {**table[second], first: value}
        if first not in table.get(second, {}) or second in table.get(first, {}):
            table[first] = {**table.get(first, {}), second: value}
        return prior.updated({self.path: table})


def hyperparameters(prior: Prior, path: str, about: tuple[str, ...]) -> list[Hyperparameter]:
    listed = []
    for name, form in forms_of(node_at(prior, path).__class__).items():
        extent = form.extent
        # Off its diagonal, a scale matrix may be zero or negative.
        positive = form.positive and not (extent == "matrix" and len(about) == 2)
        listed.append(Hyperparameter(f"{path}.{name}", extent, positive, () if extent == "single" else about))
    return listed


class _Dial(Component):
    """A slider and a box for one hyperparameter. The box takes values beyond the slider's ends."""

    def __init__(self) -> None:
        look = {**COMPACT, "margin": (2, 4, 2, 10)}
        self.slider = pmui.FloatSlider(start=0, end=1, step=_STEP, show_value=False, **look)
        self.box = number_input("Value", width=84, margin=(8, 10, 0, 4))
        self.layout = row(self.slider, self.box)

    def show(self, hyperparameter: Hyperparameter, value: float, limits: tuple[float, float]) -> None:
        self.hyperparameter = hyperparameter
        self._stretch = math.log if hyperparameter.positive else float
        self._start, self._end = map(self._stretch, limits)
        position = min(max((self._stretch(value) - self._start) / (self._end - self._start), 0), 1)
        # Writing back the position that the slider already has would tug at a thumb that has moved on.
        if abs(position - self.slider.value) > 2 * _STEP:
            self.slider.value = position
        self.slider.param.update(label=hyperparameter.name.replace("_", " "), value_label=f"{value:.4g}")
        self.box.value = float(f"{value:.4g}")

    def dragged_value(self) -> float:
        stretched = self._start + self.slider.value * (self._end - self._start)
        return float(f"{math.exp(stretched) if self.hyperparameter.positive else stretched:.3g}")


class StatisticalControls(Component):
    def __init__(self, page: Page, state: PriorState) -> None:
        self._page, self._state = page, state
        self.part = page.bind(select("Part", by_label(figures.PART_NAMES)), self.refresh)
        self.section = page.bind(switcher("Size"), self.refresh)
        self.family = page.bind(select("Family"), self._change_family)
        self.about = page.bind(select("For"), self.refresh)
        self.dials = [_Dial() for _ in range(_MOST_HYPERPARAMETERS)]
        for dial in self.dials:
            page.bind(dial.slider, partial(self._change, dial, typed=False))
            page.bind(dial.box, partial(self._change, dial, typed=True))
        self.notice, self._uneven = Notice(), Hint()
        self._distribution = Hint(margin=(4, 10, 8, 10))
        menus = [self.part, self.section, self.family, backstage(self._distribution), self.about]
        self.layout = column(*menus, *self.dials, self.notice, self._uneven)

    def refresh(self) -> None:
        with self.notice.catching():
            self._show_menus()
            self._show_dials()

    def _show_menus(self) -> None:
        prior, variables = self._state.prior, self._state.data.variables
        sections = {
            label: self.part.value + suffix
            for label, suffix in _SECTIONS[self.part.value].items()
            if len(variables) > 1 or label != "Correlation"
        }
        offer(self.section, list(sections))
        self.section.visible = len(sections) > 1
        self._path = sections[self.section.value]
        node, families = node_at(prior, self._path), [kind.family for kind in CHOICES.get(self._path, ())]
        self.family.visible = len(families) > 1
        if families:
            offer(self.family, {_FAMILY_NAMES.get(f, f.capitalize()): f for f in families}, node.family)
        self._distribution.text = _DISTRIBUTIONS[type(node).__name__]
        extents = {form.extent for form in forms_of(node.__class__).values()}
        single, pairs = (bool(extents & {extent, "matrix"}) for extent in ("variable", "pair"))
        offer(self.about, subjects(variables, single=single, pairs=pairs))
        self.about.visible = single or pairs

    def _show_dials(self) -> None:
        prior, data = self._state.prior, self._state.data
        listed, uneven = hyperparameters(prior, self._path, self.about.value), []
        for position, dial in enumerate(self.dials):
            dial.layout.visible = position < len(listed)
        for dial, hyperparameter in zip(self.dials, listed, strict=False):
            values = hyperparameter.values(prior, data)
            dial.show(hyperparameter, float(np.median(values)), self._limits(hyperparameter))
            if np.ptp(values) > 0:
                uneven.append(dial.slider.label)
        warning = "differs between stocks. The median is shown, and a change here sets them all alike."
        self._uneven.text = f"Note: {' and '.join(uneven)} {warning}" if uneven else ""

    def _limits(self, hyperparameter: Hyperparameter) -> tuple[float, float]:
        state, variables = self._state, self._state.data.variables
        if hyperparameter.name == "df":
            return len(variables), 100 + 10 * len(variables)
        if hyperparameter.extent == "matrix" and len(hyperparameter.about) == 2:
            diagonal = [replace(hyperparameter, about=(name,)) for name in hyperparameter.about]
            bound = 0.95 * math.sqrt(math.prod(h.values(state.prior, state.data)[0] for h in diagonal))
            return -bound, bound
        return _LIMITS.get(hyperparameter.name, _USUAL_LIMITS)

    def _change_family(self) -> None:
        with self.notice.catching():
            self._state.set_prior(with_family(self._state.prior, self._path, self.family.value))

    def _change(self, dial: _Dial, *, typed: bool) -> None:
        state = self._state
        with self.notice.catching():
            value = dial.box.value if typed else dial.dragged_value()
            if value is None:
                raise InputError("must be a number", place=dial.hyperparameter.path)
            prior = dial.hyperparameter.set(state.prior, state.data, value)
            state.set_prior(prior, gesture=self._page.gesture)
