"""The series, the web and the settings of a calibration, which refits whenever one of them changes."""

import time
from dataclasses import replace
from typing import Any

import pandas as pd
import param

from ecocore import InputError, piecewise
from ecocore.core import limits
from ecocore.piecewise import Calibration, TimeSeries, WebModel

from ..framework.inputs import digest, remembering
from ..framework.state import Record, State, Workspace

CURRENT_WEB = "The current web"
_SETTINGS = (
    *("noise", "noise_seed", "segment_size", "loss", "thorough", "guess"),
    *("optimiser", "step", "epochs", "batch_size"),
)
_LOSSES = {"Ratios (logs)": "log", "Square roots, for counts": "sqrt", "Plain differences": "squared"}
_OPTIMISERS = {"Levenberg-Marquardt": "lm", "Minibatch Adam": "adam"}
_EXAMPLE = "three-species-chain"
_MOST_RIVALS = 8
# Cancelling a job costs its worker, and a new one takes longer to start than a short fit takes to end.
_SECONDS_WORTH_WAITING = 4.0
_SECONDS_UNNOTICED = 0.7


def _simpler_chains() -> dict[str, WebModel]:
    chain = piecewise.three_species_chain()
    return {
        f"{eater} never gets full": chain.adjust(name, value=0.0, fixed=True)
        for eater, name in (("Consumer", "H21"), ("Predator", "H32"))
    }


class CalibrationState(State):
    key = noun = "calibration"
    plain = (*_SETTINGS, "horizon", "shown_series")

    uploaded = param.Parameter(
        default=(), doc="The user's series. While there are none, the example is shown."
    )
    model = param.ClassSelector(class_=WebModel)
    rivals = param.Dict(doc="Other webs to compare with the current one, by name.")
    notice = param.String(doc="What was assumed when the last file was loaded.")

    noise = param.Number(0.1, bounds=(0, 0.5), step=0.01, label="Noise in the data")
    noise_seed = param.Integer(0)
    segment_size = param.Integer(11, bounds=(2, None), softbounds=(2, 100), label="Observations in a segment")
    loss = param.Selector(default="log", objects=_LOSSES, label="Misfit is measured in")
    thorough = param.Boolean(
        label="Thorough search", doc="Many starts and short segments first, rather than one rough guess."
    )
    guess = param.Integer(6, doc="The seed of the starts. The first is a guess that long segments defeat.")
    optimiser = param.Selector(default="lm", objects=_OPTIMISERS)
    step = param.Number(0.01, allow_None=True)
    epochs = param.Integer(250, allow_None=True, softbounds=(1, limits.ITERATIONS.most))
    batch_size = param.Integer(
        5, allow_None=True, softbounds=(1, limits.SEGMENTS.most), label="Segments in a batch"
    )

    horizon = param.Integer(25, bounds=(1, 100), label="Look ahead (% of the series' length)")
    shown_series = param.String()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, model=piecewise.three_species_chain(), rivals=_simpler_chains())
        self.fitting, self.comparing = self.new_task(derived=True), self.new_task(derived=True)
        self._earlier_models: list[WebModel] = []
        self._asked: str | None = None
        self._started = 0.0
        self._series = remembering(_series_and_digest)
        self.param.watch(lambda *events: self.refit(), ["uploaded", "model", *_SETTINGS])
        self.fitting.param.watch(self._catch_up, ["status", "progress"])

    @property
    def series(self) -> tuple[TimeSeries, ...]:
        """Every series, with the columns that the web lacks too."""
        return self._series_and_digest()[0]

    @property
    def source(self) -> str:
        return "" if self.uploaded else _EXAMPLE

    @property
    def unused_columns(self) -> list[str]:
        columns = dict.fromkeys(column for one in self.series for column in one.values.columns)
        return [column for column in columns if column not in self.model.compartments]

    @property
    def calibration(self) -> Calibration | None:
        return self.fitting.result

    @property
    def inputs(self) -> str:
        """A digest of all that a fit depends on."""
        settings = {name: getattr(self, name) for name in _SETTINGS}
        return digest([self._series_and_digest()[1], self.model.to_record(), settings])

    @property
    def comparison_inputs(self) -> str:
        webs = {name: web.to_record() for name, web in self._contenders().items()}
        return digest([self._series_and_digest()[1], webs, self.segment_size, self.loss])

    @property
    def is_out_of_date(self) -> bool:
        return self.fitting.is_out_of_date(self.inputs)

    @property
    def is_slow(self) -> bool:
        """Whether a fit has been running for long enough to be noticed."""
        return self.fitting.is_running and time.monotonic() - self._started > _SECONDS_UNNOTICED

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier_models)

    def series_table(self) -> pd.DataFrame:
        """The series as a file would hold them."""
        table = pd.concat([one.values.reset_index().assign(series=one.name) for one in self.series])
        return table if len(self.series) > 1 else table.drop(columns="series")

    def series_shown(self, calibration: Calibration) -> TimeSeries:
        shown = (one for one in calibration.series if one.name == self.shown_series)
        return next(shown, calibration.series[0])

    def forecast_end(self, series: TimeSeries) -> float:
        return float(series.times[-1] + self.horizon / 100 * (series.times[-1] - series.times[0]))

    def truth_of(self, calibration: Calibration) -> dict[str, float]:
        """The true values of a fit to the example. An edit renumbers them, so they are matched by meaning."""
        if any(one.file or one.name != piecewise.EXAMPLE_NAME for one in calibration.series):
            return {}
        true_web = piecewise.three_species_chain().with_values(piecewise.example().truth)
        values = {meaning: true_web.parameter(name).value for name, meaning in true_web.meanings().items()}
        meanings = calibration.model.meanings()
        return {
            name: value for name, meaning in meanings.items() if (value := values.get(meaning)) is not None
        }

    def use_series(self, series: tuple[TimeSeries, ...]) -> None:
        """Keep the web if it has these columns, and otherwise start from a chain of them."""
        model, notice = self.model, ""
        if (renamed := _renamed(series, model)) is None:
            columns = tuple(dict.fromkeys(column for one in series for column in one.values.columns))
            model = piecewise.food_chain(columns)
            notice = "Each column is taken to eat the one before it. If that is wrong, choose “Edit the web”."
            renamed = _renamed(series, model) or series
        self._change_model(model, uploaded=renamed, notice=notice, thorough=True, shown_series="")

    def use_example(self) -> None:
        chain = piecewise.three_species_chain()
        self._change_model(
            chain, uploaded=(), notice="", thorough=False, shown_series="", rivals=_simpler_chains()
        )

    def use_model(self, model: WebModel) -> None:
        self._change_model(model, uploaded=_renamed(self.uploaded, model) or self.uploaded, notice="")

    def undo(self) -> None:
        if self._earlier_models:
            self.param.update(model=self._earlier_models.pop(), notice="")

    def keep_rival(self, name: str) -> None:
        if not (name := name.strip()) or name == CURRENT_WEB:
            raise InputError("Give this web a name of its own.")
        if len(self.rivals) >= _MOST_RIVALS and name not in self.rivals:
            raise InputError(f"At most {_MOST_RIVALS} webs can be kept. Remove one first.")
        self.rivals = self.rivals | {name: self.model}

    def drop_rival(self, name: str) -> None:
        self.rivals = {other: web for other, web in self.rivals.items() if other != name}

    def refit(self, *, again: bool = False) -> None:
        """Fit the present inputs, unless that has been tried. A short fit under way is left to end first."""
        inputs, task = self.inputs, self.fitting
        brief = task.is_running and time.monotonic() - self._started < _SECONDS_WORTH_WAITING
        if brief or (inputs == self._asked and not again):
            return
        self._asked, self._started = inputs, time.monotonic()
        if again:
            self.note_edit()
        try:
            series, model = self._usable_series(), self.model
            options: dict[str, Any] = {"optimiser": self._optimiser(), "seed": self.guess}
            if not self.thorough:
                model = piecewise.rough_guess(series, model, self.guess)
                options |= {"starts": 1, "short_first": False}
        except InputError as error:
            task.cancel()
            task.param.update(status="failed", error=str(error))
            return
        task.start(piecewise.fit, series, model, inputs=inputs, **options, **self._misfit_options())

    def compare(self, *, asked: bool = True) -> None:
        if asked:
            self.note_edit()
        series, webs = self._usable_series(), self._contenders()
        self.comparing.start(
            piecewise.fit_and_compare, series, webs, inputs=self.comparison_inputs, **self._misfit_options()
        )

    def write(self) -> Record:
        record: Record = {
            "uploaded": [one.to_record() for one in self.uploaded],
            "model": self.model.to_record(),
            "rivals": [[name, web.to_record()] for name, web in self.rivals.items()],
        }
        if calibration := self.calibration:
            record["fit"] = calibration.result
            record["fitted"] = {
                "inputs": self.fitting.result_inputs,
                "model": calibration.model.to_record(),
                "series": [one.to_record() for one in calibration.series],
            }
        if (table := self.comparing.result) is not None:
            record["comparison"] = {
                "inputs": self.comparing.result_inputs,
                "table": table.astype(object).where(table.notna(), None).to_dict("split"),
            }
        return record

    def read(self, record: Record, **plain: Any) -> None:
        uploaded = tuple(map(TimeSeries.from_record, record["uploaded"]))
        model = WebModel.from_record(record["model"])
        rivals = {name: WebModel.from_record(web) for name, web in record["rivals"]}
        fit = table = None
        if fitted := record.get("fitted", {}):
            series = tuple(map(TimeSeries.from_record, fitted["series"]))
            fit = Calibration(WebModel.from_record(fitted["model"]), series, record["fit"])
        if compared := record.get("comparison", {}):
            table = pd.DataFrame(**compared["table"]).rename_axis("model")
        with param.parameterized.batch_call_watchers(self):
            self.param.update(notice="", uploaded=uploaded, model=model, rivals=rivals, **plain)
            # Reopening a workshop starts no work. The page asks for a fit if there is none.
            self._asked, self._earlier_models = self.inputs, []
        self.fitting.hold(fit, fitted.get("inputs"))
        self.comparing.hold(table, compared.get("inputs"))
        self._asked = self.inputs if fitted else None

    def _series_and_digest(self) -> tuple[tuple[TimeSeries, ...], str]:
        return self._series(self.uploaded, self.noise, self.noise_seed)

    def _usable_series(self) -> list[TimeSeries]:
        names = self.model.compartments
        tables = [(one, one.values[[c for c in one.values.columns if c in names]]) for one in self.series]
        usable = [replace(one, values=values) for one, values in tables if values.notna().any(axis=None)]
        if not usable:
            raise InputError(f"The data have no column for {', '.join(names)}. Upload a series that has.")
        return usable

    def _misfit_options(self) -> dict[str, Any]:
        return {"segments": piecewise.Segments(size=self.segment_size), "loss": self.loss}

    def _optimiser(self) -> piecewise.Adam | piecewise.LevenbergMarquardt:
        if self.optimiser == "lm":
            return piecewise.LevenbergMarquardt()
        if self.step is None or self.epochs is None:
            raise InputError("Adam needs a step and a number of epochs.")
        return piecewise.Adam(step=self.step, epochs=self.epochs, batch_size=self.batch_size)

    def _contenders(self) -> dict[str, WebModel]:
        others = {name: web for name, web in self.rivals.items() if web != self.model}
        return {CURRENT_WEB: self.model} | others

    def _change_model(self, model: WebModel, **others: Any) -> None:
        if model != self.model:
            self._earlier_models = [*self._earlier_models[-50:], self.model]
        if not set(model.compartments) & set(self.model.compartments):
            others.setdefault("rivals", {})
        self.param.update(model=model, **others)

    def _catch_up(self, *events: Any) -> None:
        if self.fitting.status in ("running", "done", "failed"):
            self.refit()


def _series_and_digest(
    uploaded: tuple[TimeSeries, ...], noise: float, seed: int
) -> tuple[tuple[TimeSeries, ...], str]:
    series = uploaded or (piecewise.example(noise=noise, seed=seed).series,)
    return series, digest([one.to_record() for one in uploaded] or (noise, seed))


def _renamed(series: tuple[TimeSeries, ...], model: WebModel) -> tuple[TimeSeries, ...] | None:
    """The series with their columns spelt as the web's compartments, or None if names do not match them."""
    renamed = []
    for one in series:
        try:
            compartments, by_order = piecewise.match_columns(one, model.compartments)
        except InputError:
            return None
        if by_order:
            return None
        names = [model.compartments[i] for i in compartments]
        renamed.append(replace(one, values=one.values.set_axis(names, axis=1)))
    return tuple(renamed)
