"""Whether the runs of the retained webs will fit in memory."""

from ecocore.core.errors import InputError
from ecocore.core.limits import MOST_BYTES


def bytes_per_run(groups: int, years: int) -> int:
    return 16 * groups * years


def require_room(webs: int, groups: int, years: int, file: str) -> None:
    if webs * (each := bytes_per_run(groups, years)) > MOST_BYTES:
        raise InputError(
            f"{years} years of {webs:,} webs would take over the limit of {MOST_BYTES / 1e9:g} GB. "
            f"Keep at most {MOST_BYTES // each:,} webs, or run fewer years.",
            file=file,
        )
