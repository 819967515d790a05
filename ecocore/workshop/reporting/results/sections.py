"""Each result as the report tells it: its title, what it shows, and how far it can be trusted."""

import logging
from dataclasses import dataclass, field
from typing import Any

from ecocore import ensemble, files, production
from ecocore.elicitation import AGENDA
from ecocore.ensemble import analysis
from ecocore.plots import Figure, flag_of, picture
from ecocore.plots.figure import NOTHING
from ecocore.results import NOTHING_TO_CONVERGE, TOO_FEW_YEARS, TrackRecord, verdict
from ecocore.workshop import disagreement
from ecocore.workshop.minutes import Minutes
from ecocore.workshop.reporting.blocks import Paragraph, Picture, Table
from ecocore.workshop.reporting.results.exhibits import exhibits
from ecocore.workshop.reporting.results.stored import Pages, Stored
from ecocore.workshop.reporting.results.wording import in_words

# In the order of the report.
_TITLES = {
    "ensemble fit": "Ensemble forecast",
    "ensemble hindcast": "Ensemble hindcast",
    "ensemble leave-out": "Ensemble with each simulator left out",
    AGENDA: "Which questions matter",
    disagreement.COMMAND: "Does our disagreement matter?",
    "ensemble scenarios": "Ensemble forecasts under linked scenarios",
    "ensemble prior": "Ensemble prior",
    "ecosense options": "Management options across plausible food webs",
    "ecosense": "Scenario across plausible food webs",
    "foodweb run": "Food-web scenario",
    "foodweb history": "The food web against history",
    "production fit": "Production model",
    "production checks": "Production model's checks for acceptance",
    "production hindcast": "Production model's track record",
    "production retrospective": "Production model without its latest years",
    "piecewise fit": "Calibration",
}
_HINDCASTS = {"ensemble fit": "ensemble hindcast", "production fit": "production hindcast"}
FICTIONAL = "The data are fictional, so this says nothing about any real sea."
NOT_AGREED = "Not made with the prior as last agreed."
UNREADABLE = "The rest of this result could not be shown. It may be empty or incomplete."
_UNTESTED = "No track record is stored for this forecast. Its bands are untested, and may be too narrow."
_TOO_NARROW = "The band is too narrow: outcomes fell outside it more often than it claims."
log = logging.getLogger(__name__)


@dataclass(eq=False)
class Section:
    """`cautions` are grave, and the run's own `warnings` less so. Only `standing` may speak of R-hat."""

    stored: Stored
    title: str
    exhibits: list[Figure | Table | Paragraph] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    standing: list[str] = field(default_factory=list)
    has_agreed_prior: bool = False
    hindcast: Stored | None = None
    track_record: TrackRecord | None = None
    pictures: dict[Figure, Picture] = field(default_factory=dict)

    @property
    def figures(self) -> list[Figure]:
        return [exhibit for exhibit in self.exhibits if isinstance(exhibit, Figure)]

    @property
    def chart(self) -> Picture | None:
        return self.pictures.get(self.figures[0]) if self.figures else None

    @property
    def data(self) -> str:
        return files.title_of(self.stored.data_name)

    @property
    def flag(self) -> str:
        return flag_of(self.stored.result)


def drawn(figure: Figure, *, compact: bool = False) -> Picture:
    return Picture(picture(figure, with_words=False, compact=compact), f"{figure.heading}. {figure.finding}")


def sections(results: list[Stored], pages: Pages, minutes: Minutes) -> list[Section]:
    order = {command: place for place, command in enumerate(_TITLES)}
    ordered = sorted(results, key=lambda stored: (order.get(stored.command, len(order)), stored.is_estimate))
    return [_section(stored, results, pages, minutes.agreed_prior) for stored in ordered]


def _section(stored: Stored, results: list[Stored], pages: Pages, agreed: dict[str, Any] | None) -> Section:
    prior = _prior_of(stored)
    section = Section(stored, _title(stored, prior), has_agreed_prior=bool(prior) and prior == agreed)
    try:
        for exhibit in exhibits(stored, pages):
            if isinstance(exhibit, Figure) and NOTHING not in exhibit.flag:
                section.pictures[exhibit] = drawn(exhibit)
            section.exhibits.append(exhibit)
        _add_track_record(section, results)
    except Exception:  # One result that cannot be read must not cost a meeting its whole report.
        log.info("The result '%s' could not be shown.", section.title, exc_info=True)
        section.cautions.append(UNREADABLE)

    judged = verdict(stored.result)
    (standing, *warnings), technical = judged.in_plain_words()
    is_reassuring = judged.converged and standing != NOTHING_TO_CONVERGE and judged.summary not in technical
    section.standing = [in_words(line, stored) for line in (*[standing] * is_reassuring, *technical)]
    section.cautions = [
        *[FICTIONAL] * stored.is_fictional,
        *[in_words(standing, stored)] * (not judged.converged),
        *[NOT_AGREED] * bool(agreed and prior and prior != agreed),
        *section.cautions,
    ]
    section.warnings = [in_words(warning, stored) for warning in warnings]
    return section


def _prior_of(stored: Stored) -> dict[str, Any] | None:
    return stored.run["settings"].get("prior") if stored.command.startswith("ensemble") else None


def _title(stored: Stored, prior: dict[str, Any] | None) -> str:
    kind = _TITLES.get(stored.command, stored.command.capitalize())
    kind = "Ensemble point estimate" if stored.is_estimate else kind
    label = stored.label or production.label_of(stored.result.attrs.get("model", ""))
    is_simulator_led = (prior or {}).get("structure") == ensemble.SIMULATOR_LED
    return kind + f": {label}" * bool(label) + " (simulator-led structure)" * is_simulator_led


def _add_track_record(section: Section, results: list[Stored]) -> None:
    """That of a hindcast which its page made from the same inputs."""
    stored = section.stored
    if stored.command not in _HINDCASTS:
        return
    of_same_inputs = (other for other in results if stored.inputs and other.inputs == stored.inputs)
    section.hindcast = next(
        (each for each in of_same_inputs if each.command == _HINDCASTS[stored.command]), None
    )
    if section.hindcast is None:
        section.cautions.append(_UNTESTED)
        return
    record: Any = section.hindcast.result
    section.track_record = (analysis.judge if stored.command == "ensemble fit" else production.judge)(record)
    if section.track_record.is_too_narrow:
        section.cautions.append(_TOO_NARROW)
    elif section.track_record.headline.startswith(TOO_FEW_YEARS.headline):
        section.cautions.append("The band is as good as untested, since so few years were observed.")
    if any(fault.endswith("forecast better.") for fault in section.track_record.faults):
        section.cautions.append("A much simpler method would have forecast the past better than this model.")
