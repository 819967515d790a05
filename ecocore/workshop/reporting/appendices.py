"""What follows the first page: the minutes, the results in full, and the means to repeat them."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from string import ascii_uppercase
from typing import Any

from ecocore.core import InputError
from ecocore.core.records import checksum
from ecocore.elicitation import FREE, METHODS
from ecocore.elicitation import in_words as as_given
from ecocore.ensemble import Prior
from ecocore.plots import Figure, figures, number
from ecocore.plots.figure import text_table
from ecocore.workshop.minutes import Agreement, Judgement, Minutes, Round, practice_verdict
from ecocore.workshop.reporting.blocks import (
    Block,
    Code,
    Download,
    File,
    Heading,
    Paragraph,
    Picture,
    Table,
    when,
)
from ecocore.workshop.reporting.exports import judgements_csv
from ecocore.workshop.reporting.results.checks import checks
from ecocore.workshop.reporting.results.recipes import recipe_for
from ecocore.workshop.reporting.results.sections import Section, drawn
from ecocore.workshop.reporting.results.wording import in_words

AGREED, CHOSEN, RESULTS = "What was agreed, and why", "The choice between options", "The results in full"
Blocks = Iterator[Block]
_FIRST_ROUND = "Round 1"
# In characters.
_BRIEF = 900


def appendices(
    minutes: Minutes, sections: list[Section], blob: Callable[[str], bytes]
) -> dict[str, list[Block]]:
    """By title, those that have anything in them."""
    parts = {
        AGREED: _agreements(minutes),
        CHOSEN: _choosing(minutes),
        "Who took part": _people(minutes),
        "What was asked, and each judgement": _judgements(minutes),
        "Prepared, and not asked": (
            Paragraph(f"{kept.explanation} {kept.briefing}".strip(), "item", lead=kept.question.text)
            for kept in minutes.prepared
        ),
        "Notes": (Paragraph(note.text, lead=f"{when(note.made)}.") for note in minutes.notes),
        "Pinned charts": _pins(minutes, blob),
        RESULTS: (block for place, own in enumerate(sections, 1) for block in _result(place, own)),
        "Repeating the work": _without_repeats(_repeating(minutes, sections)),
    }
    return {title: blocks for title, part in parts.items() if (blocks := list(part))}


def lettered(parts: dict[str, list[Block]]) -> list[Block]:
    names = {title: name_of(title, list(parts)) for title in parts}
    headings = (Heading(f"{name}. {title}", anchor=name.replace(" ", "-")) for title, name in names.items())
    pairs = zip(headings, parts.values(), strict=True)
    return _kept_together([block for heading, own in pairs for block in (heading, *own)])


def _kept_together(blocks: list[Block]) -> list[Block]:
    """The few lines between a heading and its picture or command go to the page that has room for that."""
    for place, block in enumerate(blocks):
        if isinstance(block, Picture | Code) or (isinstance(block, Heading) and block.text == _FIRST_ROUND):
            start = place
            while isinstance(blocks[start - 1], Paragraph):
                start -= 1
            lines: Any = blocks[start:place]
            is_brief = sum(len(line.lead + line.text) for line in lines) <= _BRIEF
            start = start if is_brief and isinstance(blocks[start - 1], Heading) else max(start, place - 1)
            kept: Any = blocks[start:place]
            blocks[start:place] = [replace(line, introduces=True) for line in kept]
    return blocks


def name_of(title: str, titles: list[str]) -> str:
    return f"Appendix {ascii_uppercase[titles.index(title)]}"


def _agreements(minutes: Minutes) -> Blocks:
    if not minutes.agreements:
        return
    yield Paragraph(
        "These are in the order agreed. Where two concern the same thing, the later one stands. Each gives a "
        "best guess, and in brackets the range from 5% to 95%.",
        "quiet",
    )
    for place, item in enumerate(minutes.agreements, 1):
        if item.round is None:
            yield Heading("The whole prior", 3)
            yield Paragraph(f"It is {_prior_file(place, minutes)}, in the last appendix.", "quiet")
        else:
            asked = minutes.round(item.round)
            yield Heading(asked.question.text, 3)
            yield Paragraph(
                f"{asked.subject or 'Agreed'}{',' * bool(asked.subject)} after round {asked.number}.", "quiet"
            )
            yield _outcome(item, asked)
        yield Paragraph(item.rationale, lead="Why:")


def _outcome(item: Agreement, asked: Round) -> Paragraph:
    describe: Any = asked.question.describe
    achieved = item.shortfall or f"The prior achieves {describe(item.achieved)}."
    if asked.question.key == FREE:
        achieved = "It sets no model's prior."
    return Paragraph(achieved, lead=f"Agreed: {describe(item.asked)}.")


def _prior_file(place: int, minutes: Minutes) -> str:
    return "agreed-prior.toml" if place == _last_with_a_prior(minutes) else f"prior-{place}.toml"


def _last_with_a_prior(minutes: Minutes) -> int:
    return max((place for place, item in enumerate(minutes.agreements, 1) if item.prior), default=0)


def _choosing(minutes: Minutes) -> Blocks:
    for choice in reversed(minutes.choices):
        yield Heading(
            f"{'Chosen' if choice is minutes.choices[-1] else 'Chosen earlier'}: {choice.option}", 3
        )
        yield Paragraph(
            f"{choice.meaning}{'. ' * bool(choice.meaning)}Recorded {when(choice.made)}.", "quiet"
        )
        yield Paragraph(choice.rationale, lead="Why:")
    for ballot in minutes.ballots:
        yield Heading(f"Ballot {ballot.id}", 3)
        anonymously = ", and revealed anonymously" * (ballot.status == "anonymous")
        yield Paragraph(f"Opened {when(ballot.opened)}{anonymously}.", "quiet")
        options = text_table(["Option", "What it means"], ballot.options.items())
        if not ballot.rankings:
            status = "Still open" if ballot.status == "open" else "Withdrawn"
            yield from (
                Paragraph(f"{status}. Rankings given, and not shown: {len(ballot.sealed)}."),
                Table(options),
            )
            continue
        figure: Any = figures.ranked(ballot)
        tally = ballot.tally.loc[list(ballot.options)]
        options["Mean place"], options["First choices"] = (list(map(number, tally[name])) for name in tally)
        yield from (Paragraph(lead=figure.finding), Table(options), Paragraph(figure.reading, "quiet"))
        yield Table(figure.table)


def _people(minutes: Minutes) -> Blocks:
    rows = []
    for person in minutes.participants:
        how = "On their own device" if person.token_sha256 else "Through the facilitator"
        rows.append(
            [
                person.name,
                when(person.joined),
                how + (f"; removed {when(person.removed)}" if person.removed else ""),
            ]
        )
    yield (
        Table(text_table(["Name", "Joined", "How"], rows))
        if rows
        else Paragraph("The facilitator worked alone.")
    )


def _judgements(minutes: Minutes) -> Blocks:
    topics: dict[Any, list[Round]] = defaultdict(list)
    for asked in minutes.rounds:
        topics[asked.topic].append(asked)
    if topics:
        yield Paragraph(
            "Everyone answered alone before each reveal. A dot is a best guess, and a bar runs from 5% to "
            "95%. The pool is the weighted mixture of the judgements.",
            "quiet",
        )
        yield Download("As a table", "judgements.csv", judgements_csv(minutes))
    if (score := minutes.practice_score())[1]:
        yield Paragraph(practice_verdict(*score))
    for rounds in topics.values():
        yield Heading(rounds[0].question.text, 2)
        yield Paragraph(rounds[0].explanation)
        for asked in rounds:
            yield from _round(asked, minutes)


def _round(asked: Round, minutes: Minutes) -> Blocks:
    yield Heading(f"Round {asked.number}", 3)
    anonymously = ", and revealed anonymously" * (asked.status == "anonymous")
    method = f" Method: {METHODS[asked.question.method].lower()}." * (asked.question.method != "range")
    yield Paragraph(f"Opened {when(asked.opened)}{anonymously}.{method}", "quiet")
    if asked.briefing:
        yield Paragraph(asked.briefing, lead="Briefing:")
    # `judgements` is empty until the reveal.
    if not asked.judgements:
        status = {"open": "Still open", "withdrawn": "Withdrawn"}.get(asked.status, "Revealed")
        yield Paragraph(f"{status}. Answers given, and not shown: {len(asked.answered)}.")
        return
    agreement, pool = minutes.agreement_on(asked.id), asked.pool
    before = [past for past in minutes.revealed_like(asked) if past.id < asked.id and past.judgements]
    figure = figures.revealed(
        pool,
        names=[judgement.label for judgement in asked.judgements],
        reasons=[judgement.reason for judgement in asked.judgements],
        earlier={f"Pool of round {past.number}": past.pool.answer for past in before},
        agreed=agreement.asked if agreement else None,
        truth=asked.truth,
    )
    together = f"Together, the room says {asked.question.describe(pool.answer)}."
    yield Paragraph(lead=figure.finding if asked.is_practice else together)
    yield drawn(figure)
    weights = [f"{judgement.weight:g}" for judgement in asked.judgements]
    table: Any = figure.table
    table = table.rename(columns={"Share of the pool": "Weight"})
    table = table if any(table["Reason"]) else table.drop(columns="Reason")
    if asked.question.method in ("quartiles", "chips"):
        table.insert(2, "Given, and fitted by", [_as_given(asked, item) for item in asked.judgements])
    yield Table(table.assign(Weight=weights) if len(set(weights)) > 1 else table.drop(columns="Weight"))
    if agreement:
        yield _outcome(agreement, asked)


def _as_given(asked: Round, judgement: Judgement) -> str:
    elicited = judgement.elicited
    return (
        f"{as_given(asked.question, elicited)} ({elicited.fit.family})" if elicited and elicited.fit else ""
    )


def _pins(minutes: Minutes, blob: Callable[[str], bytes]) -> Blocks:
    for place, pin in enumerate(minutes.pins, 1):
        yield Heading(f"Chart {place}. {pin.title}", 3)
        if pin.caption:
            yield Paragraph(pin.caption)
        yield Picture(blob(pin.picture), pin.title, is_pin=True)
        yield Paragraph(f"{pin.reading} Pinned {when(pin.made)}.".strip(), "quiet")
        if pin.numbers:
            yield Download("Its numbers", f"chart-{place}.csv", blob(pin.numbers))


def _result(place: int, section: Section) -> Blocks:
    stored = section.stored
    yield Heading(f"{place}. {section.title}", 2)
    facts = [
        *[f"Data: {section.data}."] * bool(section.data),
        *["Made with the agreed prior."] * section.has_agreed_prior,
    ]
    if facts := [*facts, *section.standing]:
        yield Paragraph(" ".join(facts))
    yield from (Paragraph(caution, "caution") for caution in (*section.cautions, *section.warnings))
    if section.track_record:
        yield Paragraph(str(section.track_record), lead="Track record:")
    for exhibit in section.exhibits:
        yield from _figure(exhibit, section) if isinstance(exhibit, Figure) else [exhibit]
    yield from (Paragraph(in_words(note, stored), "quiet") for note in stored.run.get("notes", []))
    if len(table := checks(stored.run)):
        yield Table(table)


def _figure(figure: Figure, section: Section) -> Blocks:
    yield Paragraph(lead=figure.finding)
    if figure in section.pictures:
        yield section.pictures[figure]
        yield Paragraph(figure.reading, "quiet", lead=f"{figure.title}.")
    if figure.table is not None and len(figure.table):
        yield Table(figure.table)


def _repeating(minutes: Minutes, sections: list[Section]) -> Blocks:
    yield Paragraph("The workshop file holds every input and every setting. This command reopens it:")
    yield Code("ecocore serve --workshop FILE")
    if sections:
        yield Paragraph(
            "In the commands below, DATA is the file or folder with the checksums shown. Data that were "
            "edited on a page must first be downloaded from that page. Save each small file under its name, "
            "in the folder where you run the command."
        )
    if minutes.agreed_prior:
        yield Heading("The agreed prior", 2)
    for place, item in reversed(list(enumerate(minutes.agreements, 1))):
        if item.round is None or place == _last_with_a_prior(minutes):
            text = Prior.from_record(item.prior).to_toml()
            yield File(_prior_file(place, minutes), text)
            yield Paragraph(f"Its sha256 is {checksum(text.encode())}.", "quiet")
    for place, section in enumerate(sections, 1):
        yield Heading(f"{place}. {section.title}", 2)
        yield from _recipe(place, section)
        inputs = section.stored.run["inputs"]
        first = next(n for n, other in enumerate(sections, 1) if other.stored.run["inputs"] == inputs)
        if inputs and first < place:
            yield Paragraph(f"The inputs are those of result {first}.", "quiet")
        elif inputs:
            yield Table(text_table(["Input", "sha256"], inputs.items()))


def _recipe(place: int, section: Section) -> Blocks:
    run, stem = section.stored.run, f"result-{place}"
    try:
        recipe = recipe_for(section.stored.result, run, stem)
    except (KeyError, InputError):
        recipe = None
    if recipe is None:
        yield Paragraph("No single command repeats this. Reopen the workshop to make it again.")
    else:
        yield Code("\n".join(recipe.commands))
        yield from [Paragraph(recipe.caveat, "caution")] * bool(recipe.caveat)
        yield from [Paragraph(recipe.note)] * bool(recipe.note)
        yield from (File(name, text) for name, text in recipe.files.items())
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    seed = "none is used" if run["seed"] is None else run["seed"]
    wall, processor = (number(run[clock], 2) for clock in ("wall_seconds", "cpu_seconds"))
    took = f"It took {wall} s, and {processor} s of processor time."
    yield Paragraph(f"Seed: {seed}. Versions: {versions}. {took}", "quiet")
    yield Download("Every setting", f"{stem}-run.json", json.dumps(run, indent=2).encode())


def _without_repeats(blocks: Blocks) -> Blocks:
    first_names: dict[str, str] = {}
    for block in blocks:
        if isinstance(block, File) and first_names.setdefault(block.text, block.name) != block.name:
            block = replace(block, same_as=first_names[block.text])
        yield block
