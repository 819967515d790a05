"""Turns a file's bytes into text, whichever program saved it."""

import codecs

from ecocore.errors import InputError
from ecocore.files.document import Document
from ecocore.files.findings import Findings

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(document: Document, findings: Findings | None = None) -> str:
    """The text, with plain line ends. Bytes that are not Unicode are read as Windows-1252, with a note."""
    encoding = _marked_encoding(document.content)
    try:
        text = document.content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"the file is marked as {encoding.upper()} but is damaged. Save it again as UTF-8"
            raise InputError(cause, file=document.name, place=f"byte {error.start}") from None
        text = document.content.decode("cp1252", errors="replace")
        if findings is not None:
            findings.note(
                "not UTF-8, so read as Windows-1252 (Western European). If accented names look wrong, "
                "save the file as UTF-8",
                document.name,
            )
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not a text file, or it is damaged", file=document.name)
    if not text.strip():
        raise InputError("the file is empty", file=document.name)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by a zero in every other byte.
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
