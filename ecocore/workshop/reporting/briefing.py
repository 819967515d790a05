"""The sheet that participants read before the day. It is also the form for an answer on paper."""

from collections.abc import Iterator

from ecocore.core import InputError, counted
from ecocore.elicitation import HOW_TO_ANSWER, METHODS, fields_of
from ecocore.plots.figure import text_table
from ecocore.workshop.minutes import Minutes, Prepared
from ecocore.workshop.reporting.blocks import Block, Heading, Paragraph, Report, Table

_STEPS = {
    "Judge alone.": "You answer on your phone or on this sheet. Nobody sees your answer before the reveal.",
    "Reveal.": "Everyone's answers are shown together, with their reasons.",
    "Discuss.": "We look for the reasons why we differ. You may then be asked again.",
    "Agree.": "We record what an impartial observer would believe, after hearing us.",
}
_ADVICE = (
    "There is no right answer. We want to know how sure you are, as well as what you think.",
    "Think of the extremes first. People who start from their best guess give ranges that are too narrow.",
    "Imagine that the true value is outside your range. If you can easily explain why, widen the range.",
    "Bring any evidence that you have, but do not agree your answers with others beforehand.",
)


def briefing_sheet(minutes: Minutes) -> Report:
    """It holds no answer, no name and no true value."""
    if not minutes.prepared:
        raise InputError("No question has been prepared, so there is no briefing sheet. Prepare one first.")
    opening: list[Block] = [Heading("What will happen")]
    opening += [Paragraph(words, "item", lead=step) for step, words in _STEPS.items()]
    opening += [Heading("How to judge"), *(Paragraph(advice, "item") for advice in _ADVICE)]
    for method in dict.fromkeys(kept.question.method for kept in minutes.prepared):
        opening.append(Paragraph(HOW_TO_ANSWER[method], lead=f"{METHODS[method]}."))
    opening.append(Heading("The questions"))
    numbered = list(enumerate(minutes.prepared, 1))
    opening += [
        Paragraph(kept.question.text + (kept.subject and f" {kept.subject}."), lead=f"{n}.")
        for n, kept in numbered
    ]
    forms = [Paragraph(lead="Your name:"), *(block for n, kept in numbered for block in _form(n, kept))]
    byline = f"A briefing for participants, with {counted(len(numbered), 'question')}."
    return Report(minutes.title, byline, opening, forms)


def _form(number: int, kept: Prepared) -> Iterator[Block]:
    question = kept.question
    yield Heading(f"{number}. {question.text}", 2)
    for words in filter(None, [f"{kept.explanation} {question.bounds_in_words}".strip(), kept.briefing]):
        yield Paragraph(words, introduces=True)
    fields = sorted(fields_of(question), key=lambda field: field.turn)
    unit = f" ({question.typed_unit})" * bool(question.typed_unit)
    if question.method == "chips":
        yield Table(text_table([f"Bin{unit}", "Your chips"], ([field.label, ""] for field in fields)))
    else:
        rows = ([field.label, field.hint, ""] for field in fields)
        yield Table(text_table(["Give", "Which means", f"Your answer{unit}"], rows))
    yield Paragraph("\n\N{NO-BREAK SPACE}" * 2, lead="Your reason:")
