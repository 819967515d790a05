"""The report's first page, for a manager. It is shortened until it fits, with room for its chart."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ecocore import files
from ecocore.core import counted, listed
from ecocore.workshop.minutes import Agreement, Minutes
from ecocore.workshop.reporting.appendices import AGREED, CHOSEN, RESULTS, name_of
from ecocore.workshop.reporting.blocks import LOOKS, TEXT_HEIGHT, Block, Heading, Paragraph, Picture
from ecocore.workshop.reporting.measures import clipped, height_of
from ecocore.workshop.reporting.results.sections import FICTIONAL, Section, drawn
from ecocore.workshop.reporting.results.stored import is_fictional

_OPTIONS = "ecosense options"
# The results that can lead the page, by preference, each with its heading and its question.
_LEADS = {
    "ensemble fit": ("The forecast", "What do several models, taken together, say of {subject}?"),
    "ensemble scenarios": ("The forecast", "How do the forecasts of {subject} differ between scenarios?"),
    _OPTIONS: ("The options", "Which management option should be chosen, and who gains and who pays?"),
    "ecosense": ("The scenario", "Who in the food web gains, and who loses, under {scenario}?"),
    "foodweb run": ("The scenario", "Who in the food web gains, and who loses, under {scenario}?"),
    "production fit": ("The stock", "How does the stock stand, and what catch can it sustain?"),
    "piecewise fit": ("The calibration", "Which rates of growth and feeding explain the time series?"),
}
_OF_ONE_MODEL = (
    "This is one model's answer, untested against the past. Its ranges leave out errors of the model."
)
_NO_AGREEMENT = "No prior was agreed, so this rests on beliefs that the meeting has not accepted."
# Widths in multiples of the type's size, of which a line holds about 50.
_NAME, _SENTENCE = 30, 125
# In points: the byline, the space around the chart, and some to spare.
_RESERVED = 28
# The type in a chart that is smaller than this share of its full size is hard to read.
_LEAST_CHART = 0.85


@dataclass(frozen=True)
class _Length:
    """How many of each thing are shown, and how wide the words of each may be."""

    agreements: int
    rationale: float
    cautions: int
    caution: float
    others: int


_LENGTHS = (
    _Length(10, 200, 8, 150, 5),
    _Length(8, 70, 6, 150, 4),
    _Length(6, 45, 5, 95, 3),
    _Length(5, 0, 5, 95, 3),
    _Length(5, 0, 5, 95, 2),
    _Length(4, 0, 5, 95, 1),
    _Length(4, 0, 4, 95, 0),
    _Length(2, 0, 4, 95, 0),
)


def summary(minutes: Minutes, sections: list[Section], data_name: str, appendices: list[str]) -> list[Block]:
    """`data_name` is that of the data that the questions were about, and `appendices` are their titles."""
    # Once the meeting has chosen, what it chose between matters more than any forecast.
    lead = _lead([each for each in sections if minutes.choices and each.stored.command == _OPTIONS]) or _lead(
        sections
    )
    chart = lead.chart if lead else None
    if lead and chart and len(lead.figures[0].rows) > 2:
        chart = drawn(lead.figures[0], compact=True)
    for length in _LENGTHS:
        blocks = [
            *_question(minutes, lead, data_name),
            *_chosen(minutes, length, appendices),
            *_agreed(minutes, length, appendices),
            *(_answer(lead, chart) if lead or not minutes.choices else []),
            *_cautions(minutes, lead, data_name, length, appendices),
            *_others(sections, lead, length, appendices),
        ]
        room = TEXT_HEIGHT - _RESERVED - height_of(LOOKS["title"], minutes.title) - sum(map(_height, blocks))
        if room >= (_LEAST_CHART * chart.size[1] if chart else 0):
            break
    return [replace(block, most_height=room) if isinstance(block, Picture) else block for block in blocks]


def _height(block: Block) -> float:
    if isinstance(block, Heading):
        return height_of(block.look, block.text)
    return height_of(block.look, block.lead, block.text) if isinstance(block, Paragraph) else 0


def _lead(sections: list[Section]) -> Section | None:
    def rank(section: Section) -> tuple[Any, ...]:
        stored = section.stored
        is_shown = stored.key == "fitting" or stored.result.attrs.get("model", "") == stored.state.get(
            "model"
        )
        # Kept fits are stored oldest first, and scenarios with the present one first.
        age = -sections.index(section) if stored.key.startswith("kept_") else 0
        kind = list(_LEADS).index(stored.command)
        return (
            section.chart is None,
            kind,
            stored.is_estimate,
            not section.has_agreed_prior,
            not is_shown,
            age,
        )

    return min((each for each in sections if each.stored.command in _LEADS), key=rank, default=None)


def _question(minutes: Minutes, lead: Section | None, data_name: str) -> Iterator[Block]:
    yield Heading("The question")
    if lead is not None:
        label = clipped(lead.stored.label, 2 * _NAME)
        words = {"subject": _subject(lead), "scenario": f"“{label}”" if label else "the scenario"}
        sentences, data = [_LEADS[lead.stored.command][1].format(**words)], lead.data
    elif _concerns_ensemble(minutes):
        sentences, data = ["How far can the models be trusted?"], files.title_of(data_name)
    elif minutes.choices or minutes.ballots:
        sentences, data = ["Which management option should be chosen?"], ""
    elif minutes.rounds:
        sentences, data = ["What does the room believe?"], ""
    else:
        sentences, data = ["No question has been asked yet."], ""
    sentences += [f"Data:\N{NO-BREAK SPACE}{clipped(data, _NAME)}."] * bool(data)
    if rounds := [asked for asked in minutes.rounds if asked.judgements and not asked.is_practice]:
        people = {judgement.participant for asked in rounds for judgement in asked.judgements}
        judged = counted(len({asked.topic for asked in rounds}), "question")
        about = " about how the models err" * all(asked.question.is_about_ensemble for asked in rounds)
        sentences.append(f"In the meeting, {counted(len(people), 'participant')} judged {judged}{about}.")
    held, given = minutes.practice_score()
    sentences += [f"In practice, {held} of {given} ranges held the true value, where 9 in 10 should."] * (
        given > 1
    )
    yield Paragraph(" ".join(sentences))


def _concerns_ensemble(minutes: Minutes) -> bool:
    return bool(minutes.agreed_prior) or any(asked.question.is_about_ensemble for asked in minutes.rounds)


def _subject(lead: Section) -> str:
    if lead.chart is None:
        return "the stocks"
    panels = lead.figures[0].panels
    names = [clipped(panel.name, _NAME / 2) for panel in panels]
    stocks = listed(names) if len(names) <= 4 else counted(len(names), "stock")
    return f"{stocks} up to {int(panels[0].x.high)}"


def _chosen(minutes: Minutes, length: _Length, appendices: list[str]) -> Iterator[Block]:
    outcome = next((ballot.outcome for ballot in reversed(minutes.ballots) if ballot.rankings), "")
    if not (minutes.choices or outcome):
        return
    yield Heading("The choice")
    if minutes.choices:
        choice = minutes.choices[-1]
        meaning = f"That is: {clipped(choice.meaning, _SENTENCE)}." * (
            choice.meaning not in ("", choice.option)
        )
        yield Paragraph(meaning, lead=f"The meeting chose “{clipped(choice.option, 2 * _NAME)}”.")
        yield Paragraph(clipped(choice.rationale, _SENTENCE + length.rationale), lead="Why:")
    else:
        yield Paragraph("No choice has been recorded.")
    yield Paragraph(
        f"{clipped(outcome, _SENTENCE)} {name_of(CHOSEN, appendices)} has the detail.".strip(), "quiet"
    )


def _agreed(minutes: Minutes, length: _Length, appendices: list[str]) -> Iterator[Block]:
    standing = {item.round and minutes.round(item.round).topic: item for item in minutes.agreements}
    if not standing and (minutes.choices or minutes.ballots) and not _concerns_ensemble(minutes):
        return
    yield Heading("What was agreed")
    if not standing:
        yield Paragraph(
            "No prior has been agreed. A prior states the meeting's beliefs about how the models err."
        )
        return
    items = list(standing.values())
    shown = items[: length.agreements]
    yield from (_agreement(item, minutes, length.rationale) for item in shown)
    ranges = "Each is a best guess, with its 90% range. " * any(item.round for item in shown)
    rest = f"{counted(len(items) - len(shown), 'more agreement')}, and " * (len(items) > len(shown))
    where = f"{name_of(AGREED, appendices)} has {rest}the reasons in full."
    together = "Together they make the prior: the meeting's beliefs. " * all(item.prior for item in shown)
    yield Paragraph(f"{ranges}{together}{where}", "quiet")


def _agreement(item: Agreement, minutes: Minutes, width: float) -> Paragraph:
    why = f" Why: {clipped(item.rationale, width)}" if width else ""
    if item.round is None:
        return Paragraph(f"was accepted.{why}", "item", lead="The whole prior")
    asked = minutes.round(item.round)
    describe: Any = asked.question.describe
    about = f" For {clipped(asked.stocks, _NAME)}." * bool(asked.about)
    achieved = f" The nearest that the model allows is {describe(item.achieved)}." * bool(item.shortfall)
    answer = clipped(f"{describe(item.asked)}.{about}{achieved}", _SENTENCE)
    return Paragraph(answer + why, "item", lead=asked.question.text)


def _answer(lead: Section | None, chart: Picture | None) -> Iterator[Block]:
    if lead is None:
        yield Heading("The forecast")
        yield Paragraph("No forecast has been made.")
        return
    heading, question = _LEADS[lead.stored.command]
    is_named = lead.stored.label and "{scenario}" not in question
    yield Heading(f"{heading}: {clipped(lead.stored.label, _NAME)}" if is_named else heading)
    findings = dict.fromkeys(clipped(figure.finding, _SENTENCE) for figure in lead.figures)
    yield Paragraph(lead=" ".join(findings) or "This result holds nothing to show.")
    if chart:
        yield chart
        yield Paragraph(clipped(lead.figures[0].reading, 2 * _SENTENCE), "quiet")
    if lead.track_record:
        yield Paragraph(str(lead.track_record), lead="Track record:")


def _cautions(
    minutes: Minutes, lead: Section | None, data_name: str, length: _Length, appendices: list[str]
) -> Iterator[Block]:
    if lead is None:
        cautions = [FICTIONAL] * (is_fictional(data_name) and _concerns_ensemble(minutes))
    else:
        command = lead.stored.command
        general = [_NO_AGREEMENT] * (command.startswith("ensemble") and not minutes.agreed_prior)
        general += [_OF_ONE_MODEL] * (command in ("ecosense", _OPTIONS, "foodweb run", "piecewise fit"))
        # What was assumed in reading a file is for the modellers.
        sources = tuple(lead.stored.run["inputs"])
        cautions = [
            *lead.cautions,
            *general,
            *(line for line in lead.warnings if not line.startswith(sources)),
        ]
    if not cautions:
        return
    yield Heading("Main cautions")
    shown = [clipped(caution, length.caution) for caution in cautions[: length.cautions]]
    yield from (Paragraph(caution, "caution") for caution in shown)
    if lead and shown != cautions:
        yield Paragraph(f"{name_of(RESULTS, appendices)} has every caution in full.", "quiet")


def _others(
    sections: list[Section], lead: Section | None, length: _Length, appendices: list[str]
) -> Iterator[Block]:
    others = [each for each in sections if each is not lead and not (lead and each.stored is lead.hindcast)]
    # One result of each model comes before any check on a model, or any second fit of it.
    kinds = [command for command in _LEADS if not (lead and command == lead.stored.command)]
    firsts = [_lead([each for each in others if each.stored.command == kind]) for kind in kinds]
    shown = sorted(others, key=lambda each: each not in firsts)[: length.others]
    if shown:
        yield Heading("Other results")
    for section in shown:
        marks = [*["fictional data"] * section.stored.is_fictional, *filter(None, [section.flag.lower()])]
        about = [
            *[clipped(section.data, _NAME)] * bool(section.data and not section.stored.is_fictional),
            *marks,
        ]
        finding = section.figures[0].finding if section.figures else "It holds nothing to show."
        title = clipped(section.title, 1.5 * _NAME)
        aside = f"({'; '.join(about)}). " * bool(about)
        yield Paragraph(aside + clipped(finding, _SENTENCE), "item", lead=title + "." * (not about))
    closing = "The appendices have the detail, and the means to repeat the work."
    if left := len(others) - len(shown):
        closing = f"{name_of(RESULTS, appendices)} has {counted(left, 'more result')}. {closing}"
    yield Paragraph(closing, "quiet")
