"""Names and counts as parts of a sentence."""

from collections.abc import Iterable
from difflib import get_close_matches


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name. Empty if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    folded = name.casefold()
    nearest = get_close_matches(folded, by_folded, n=1) or [c for c in by_folded if folded and folded in c]
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def listed(names: Iterable[str], most: int = 5) -> str:
    """The names with commas between them, and "and" before the last or before a count of the rest."""
    names = list(names)
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def quoted(names: Iterable[object], most: int = 8) -> str:
    in_quotes = [f"'{name}'" for name in names]
    return listed(in_quotes, most) if len(in_quotes) > most else ", ".join(in_quotes)


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiouAEIOU' else 'a'} {noun}"
