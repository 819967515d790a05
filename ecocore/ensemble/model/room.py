"""Whether the draws that are asked for will fit in memory."""

from ecocore.core import limits
from ecocore.core.errors import InputError
from ecocore.ensemble.model.layout import Layout

# Running the model forward keeps more series than a fit does, and in double precision.
FORWARD_WEIGHT = 4


def require_room(layout: Layout, draws: int, working_bytes: int = 0, *, weight: int = 1) -> None:
    terms = len(layout.moving_terms)
    per_draw = weight * layout.d * (4 * len(layout.years) * 2 * terms + 8 * layout.d * (terms + 2))
    if (size := draws * per_draw + working_bytes) > limits.MOST_BYTES:
        raise InputError(
            f"{draws:,} draws of these data would need about {size / 1e9:,.1f} GB of memory, and the limit "
            f"is {limits.MOST_BYTES / 1e9:g} GB. Use fewer draws, years, variables or simulators"
        )
