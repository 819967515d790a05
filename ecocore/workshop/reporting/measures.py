"""How much room words take on the page. The estimates are for Arial, and err on the large side."""

import math
import unicodedata

from ecocore.workshop.reporting.blocks import TEXT_WIDTH, Look

# Widths, as shares of the type's size.
_LETTERS = {
    **dict.fromkeys(" .,:;!'|/ijlftI", 0.28),
    **dict.fromkeys("()-r“”", 0.34),
    **dict.fromkeys("cksvxyz", 0.5),
    **dict.fromkeys("abdeghnopqu0123456789?", 0.56),
    **dict.fromkeys("mwMW%@—…", 1.0),
}
_OTHER_ASCII, _OTHER_ALPHABET, _SQUARE, _SYMBOL = 0.75, 0.85, 1.05, 1.4
_BOLDER, _TO_SPARE = 1.1, 1.02


def width_of(text: str) -> float:
    """In multiples of the type's size."""
    return sum(_LETTERS.get(letter) or _width_of_other(letter) for letter in text)


def _width_of_other(letter: str) -> float:
    if letter.isascii():
        return _OTHER_ASCII
    if unicodedata.category(letter) == "So":
        return _SYMBOL
    return _SQUARE if unicodedata.east_asian_width(letter) in "WF" else _OTHER_ALPHABET


def height_of(look: Look, bold: str, text: str = "") -> float:
    """Of a paragraph without line breaks, in points."""
    room = (TEXT_WIDTH - look.indent) / look.size / _TO_SPARE
    words = [_BOLDER * width_of(word) for word in bold.split()] + list(map(width_of, text.split()))
    lines, used = 1, 0.0
    for word in words:
        if used and used + word > room:
            lines, used = lines + 1, 0
        broken = max(math.ceil(word / room) - 1, 0)
        lines, used = lines + broken, used + word - broken * room + width_of(" ")
    return look.before + lines * look.line + look.after


def clipped(text: str, most_width: float) -> str:
    """On one line, and cut short with an ellipsis if it is wider than this many times the type's size."""
    text, used = " ".join(text.split()), 0.0
    for position, letter in enumerate(text):
        if (used := used + width_of(letter)) > most_width:
            whole_words = text[:position].rpartition(" ")[0]
            return (whole_words if 2 * len(whole_words) > position else text[:position]).rstrip(" ,.;:") + "…"
    return text
