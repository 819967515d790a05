"""How many may join, how much they may write and how often they may ask."""

import re
import time
import unicodedata
from collections import OrderedDict
from collections.abc import Callable, Hashable

from ecocore.core import InputError

MAX_PARTICIPANTS = 60
MAX_NAME = 60
MAX_QUESTION = 300
MAX_UNIT = 30
MAX_OPTIONS = 20
MAX_REASON = 2_000
MAX_NOTE = 20_000
MAX_WEIGHT = 1_000

# Control characters cannot be stored in a spreadsheet, and direction overrides can disguise a name.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u200b\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def clean_text(text: str, what: str, limit: int, *, required: bool = False) -> str:
    """`text` without unprintable characters, or a refusal that calls it `what`."""
    text = unicodedata.normalize("NFC", _UNPRINTABLE.sub("", text)).strip()
    if len(text) > limit:
        raise InputError(f"The {what} has {len(text):,} characters; the limit is {limit:,}.")
    if required and not text:
        raise InputError(f"A {what} is needed.")
    return text


class RateLimit:
    """A token bucket for each caller: `burst` requests at once, then `per_second`."""

    _MAX_CALLERS = 10_000

    def __init__(self, per_second: float, burst: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._burst, self._clock = per_second, burst, clock
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def allows(self, caller: Hashable) -> bool:
        now = self._clock()
        tokens, then = self._buckets.pop(caller, (self._burst, now))
        tokens = min(self._burst, tokens + (now - then) * self._per_second)
        allowed = tokens >= 1
        self._buckets[caller] = tokens - allowed, now
        if len(self._buckets) > self._MAX_CALLERS:
            self._buckets.popitem(last=False)
        return allowed
