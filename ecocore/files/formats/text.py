"""Turns a file's bytes into text, whichever program saved it."""

import codecs
import locale
import re
from contextlib import suppress

from ecocore.core import Findings, InputError
from ecocore.files.formats.document import Document

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = "this is not a text file, or it is damaged"
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_WESTERN_SIGNS = frozenset("\u00a0°²³·±×µ€£‘’“”„«»–—…")
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


def decode(document: Document, findings: Findings | None = None) -> str:
    """The text, with plain line ends. A legacy code page earns a note, or is refused if it is unknown."""
    if encoding := _marked_encoding(document.content):
        try:
            text = document.content.decode(encoding)
        except UnicodeDecodeError as error:
            cause = f"the file is marked as {encoding.upper()} but is damaged. Save it again as UTF-8"
            raise InputError(cause, file=document.name, place=f"byte {error.start}") from None
    elif b"\0" in document.content.rstrip(b"\0"):
        raise InputError(_NOT_TEXT, file=document.name)
    else:
        text = _decode_unmarked(document, findings or Findings())
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(_NOT_TEXT, file=document.name)
    if not text.strip():
        raise InputError("the file is empty", file=document.name)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub("", text) if text.lstrip().startswith("```") else text


def _decode_unmarked(document: Document, findings: Findings) -> str:
    with suppress(UnicodeDecodeError):
        return document.content.decode("utf-8")
    advice = "If names look wrong, save the file as UTF-8"
    # A Windows computer outside western Europe and the Americas saves in a code page of its own.
    if (own := locale.getencoding().lower()).startswith("cp") and own not in ("cp1252", "cp65001"):
        with suppress(UnicodeDecodeError):
            text = document.content.decode(own)
            findings.note(f"not UTF-8, so read in this computer's code page, {own}. {advice}", document.name)
            return text
    # Byte by byte, since a file that was edited on two systems holds both encodings.
    text = document.content.decode("utf-8", "surrogateescape")

    def western(stray: re.Match[str]) -> str:
        read = stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        odd = any(not sign.isalpha() and sign not in _WESTERN_SIGNS for sign in read)
        if sum(map(str.isalpha, read)) > 3 or "\ufffd" in read or (odd and len(read) > 1):
            line = text.count("\n", 0, stray.start()) + 1
            cause = "the text is neither UTF-8 nor Western European, and its code page cannot be told"
            cause += ". Save it as UTF-8 ('CSV UTF-8' in Excel)"
            raise InputError(cause, file=document.name, place=f"line {line}")
        return read

    findings.note(f"not UTF-8, so read as Windows-1252 (Western European). {advice}", document.name)
    return _STRAY_BYTES.sub(western, text)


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
