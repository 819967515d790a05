"""The ensemble's fits: the one under way, the latest, those kept for comparison, and the refits."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import param
import xarray as xr

from ecocore import InputError, ensemble
from ecocore.core import limits, reading_record
from ecocore.ensemble import analysis

from ..framework.state import Record, State, Workspace
from ..framework.task import Task
from .ensemble_inputs import Inputs
from .priors import PriorState

FORMAT = 1
MOST_KEPT = 12
_TASKS = ("fitting", "estimating", "leaving_out", "hindcasting")


@dataclass(frozen=True, eq=False)
class KeptFit:
    """A fit cut down to the truth's draws. One that the user has not `named` may make way for newer ones."""

    label: str
    inputs: Inputs
    result: xr.DataTree
    named: bool = True


@dataclass(frozen=True, eq=False)
class Outcome:
    """A fit or a point estimate, and how far it can be trusted."""

    result: xr.DataTree
    inputs: Inputs
    out_of_date: bool

    @property
    def is_estimate(self) -> bool:
        return self.result.attrs["kind"] == "point_estimate"

    @cached_property
    def convergence(self) -> ensemble.Convergence:
        return ensemble.convergence(self.result)


class ForecastState(State):
    key = "forecast"

    engine = param.Selector(default="fast", objects=["fast", "stan"])
    until = param.Selector(default="truth", objects=["truth", "all"], doc="What must converge.")
    seed = param.Integer(default=0, allow_None=True)
    hidden_years = param.Integer(default=10, allow_None=True)
    kept = param.List(item_type=KeptFit)
    compared = param.List(doc="The labels of the two kept fits that are shown side by side.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.priors = workspace.get(PriorState)
        self.fitting, self.estimating = self.new_task(), self.new_task(derived=True)
        self.leaving_out, self.hindcasting = self.new_task(), self.new_task()
        self.running_inputs: Inputs | None = None
        self._label = ""
        self._estimated: Inputs | None = None
        self._stored: dict[str, tuple[Any, Any]] = {}
        self.fitting.param.watch(self._keep_finished, "status")

    @property
    def is_out_of_date(self) -> bool:
        return self.fitting.is_out_of_date(self.priors.inputs)

    @property
    def fit(self) -> Outcome | None:
        return self._outcome(self.fitting)

    @property
    def best(self) -> Outcome | None:
        """The fit, unless only the point estimate is current."""
        fit, estimate = self.fit, self._outcome(self.estimating)
        if fit is None or (fit.out_of_date and estimate is not None and not estimate.out_of_date):
            return estimate
        return fit

    def start_fit(self, label: str = "") -> None:
        """Fit the current data and prior. The finished fit is kept under `label`."""
        inputs, options = self.priors.inputs, {"seed": self._checked_seed()}
        engine: Any
        if self.engine == "stan":
            from ecocore.ensemble import fit_with_stan

            engine = fit_with_stan
        else:
            engine, options = ensemble.fit, {**options, "until": self.until}
        self.estimating.cancel()
        self.running_inputs, self._label = inputs, label
        self.fitting.start(engine, inputs.data, inputs.prior, inputs=inputs, **options)

    def start_estimate(self) -> None:
        self._estimate()
        self.note_edit()

    def preview(self) -> None:
        """Start the point estimate if there is no fit to show. It is tried once for each data and prior."""
        if self.fit is None and self.fitting.status != "running" and self._estimated != self.priors.inputs:
            self._estimate()

    def start_leaving_out(self) -> None:
        self._start(self.leaving_out, analysis.leave_one_out)

    def start_hindcast(self) -> None:
        if self.hidden_years is None:
            raise InputError("Give the number of years to hide.")
        self._start(self.hindcasting, analysis.hindcast, years=self.hidden_years)

    def keep(self, label: str, inputs: Inputs, result: xr.DataTree) -> None:
        """Keep a fit for comparison. With no label it gets a number."""
        taken = [fit.label for fit in self.kept]
        numbered = [int(name[4:]) for name in taken if name.startswith("Fit ") and name[4:].isdecimal()]
        name = label or f"Fit {max(numbered, default=0) + 1}"
        if name in taken:
            name = next(other for n in count(2) if (other := f"{label} ({n})") not in taken)
        truth = ensemble.draws_of(result)[["truth"]].astype(np.float32)
        slim = xr.DataTree.from_dict({"/": xr.Dataset(attrs=result.attrs), "posterior": truth})
        earlier = list(self.kept)
        if len(earlier) >= MOST_KEPT:
            earlier.remove(next((fit for fit in earlier if not fit.named), earlier[0]))
        kept = [*earlier, KeptFit(name, inputs, slim, named=bool(label))]
        self.param.update(kept=kept, compared=[fit.label for fit in kept[-2:]])

    def find(self, label: str) -> KeptFit:
        for fit in self.kept:
            if fit.label == label:
                return fit
        raise InputError(f"No fit is kept as '{label}'.")

    def compare(self, first: str, second: str) -> None:
        self.compared = [self.find(label).label for label in (first, second)]

    def rename(self, old: str, new: str) -> None:
        fit, new = self.find(old), new.strip()
        if not 0 < len(new) <= limits.NAME_LENGTH:
            raise InputError(f"A name needs between 1 and {limits.NAME_LENGTH} characters.")
        if new != old and any(other.label == new for other in self.kept):
            raise InputError(f"Another fit is already called '{new}'.")
        self.param.update(
            kept=[replace(fit, label=new, named=True) if other is fit else other for other in self.kept],
            compared=[new if label == old else label for label in self.compared],
        )

    def to_record(self) -> Record:
        record: Record = {name: getattr(self, name) for name in ("engine", "until", "seed", "hidden_years")}
        record |= {"format": FORMAT, "compared": self.compared}
        for name in _TASKS:
            if (task := getattr(self, name)).result is not None:
                record[name], record[f"{name}_inputs"] = self._storable(name), task.result_inputs.to_record()
        record["kept"] = [{"label": f.label, "named": f.named, **f.inputs.to_record()} for f in self.kept]
        return record | {f"kept_{position}": fit.result for position, fit in enumerate(self.kept)}

    def restore(self, record: Record) -> None:
        with reading_record(record, FORMAT, "forecast"):
            kept = [
                KeptFit(entry["label"], Inputs.from_record(entry), record[f"kept_{position}"], entry["named"])
                for position, entry in enumerate(record["kept"])
            ]
            held = {name: Inputs.from_record(record[f"{name}_inputs"]) for name in _TASKS if name in record}
            settings = {
                name: record[name] for name in ("engine", "until", "seed", "hidden_years", "compared")
            }
            self.param.update(kept=kept, **settings)
        for name in _TASKS:
            getattr(self, name).hold(record.get(name), held.get(name))
        self._estimated = self.priors.inputs if "estimating" in held else None

    def _estimate(self) -> None:
        self._estimated = self.priors.inputs
        self._start(self.estimating, ensemble.point_estimate)

    def _storable(self, name: str) -> Any:
        """A task's result without the paths of the discrepancies: most of its size, and shown nowhere."""
        result = getattr(self, name).result
        if not isinstance(result, xr.DataTree):
            return result
        if self._stored.get(name, (None,))[0] is not result:
            groups = result.to_dict()
            paths = [
                key
                for key, values in groups["/posterior"].items()
                if "year" in values.dims and key != "truth"
            ]
            groups["/posterior"] = groups["/posterior"].drop_vars(paths)
            self._stored[name] = result, xr.DataTree.from_dict(groups)
        return self._stored[name][1]

    def _outcome(self, task: Task) -> Outcome | None:
        if task.result is None:
            return None
        return Outcome(task.result, task.result_inputs, task.is_out_of_date(self.priors.inputs))

    def _checked_seed(self) -> int:
        if self.seed is None or self.seed < 0:
            raise InputError("The seed must be a whole number, 0 or more.")
        return self.seed

    def _start(self, task: Task, function: Any, **options: Any) -> None:
        inputs = self.priors.inputs
        task.start(function, inputs.data, inputs.prior, inputs=inputs, seed=self._checked_seed(), **options)

    def _keep_finished(self, event: Any) -> None:
        if (event.old, event.new) == ("running", "done"):
            self.keep(self._label, self.fitting.result_inputs, self.fitting.result)
