"""The limits on a calibration's work that depend on more than one number."""

from ecocore.core import limits
from ecocore.core.errors import InputError


def check_search(starts: int, iterations: int) -> None:
    """The loss after every step of every start is kept, so their product is limited."""
    limits.STARTS.check(starts, "starts")
    if starts * iterations > limits.ITERATIONS_OF_ALL_STARTS:
        raise InputError(
            f"{starts:,} starts of {iterations:,} epochs or iterations each are more than the limit of "
            f"{limits.ITERATIONS_OF_ALL_STARTS:,} in all"
        )


def check_reach(first: float, last: float, end: float, place: str) -> None:
    """Refuse a forecast that ends too far past a series from time `first` to `last`."""
    if not end <= (furthest := last + limits.FORECAST_LENGTHS * (last - first)):
        raise InputError(
            f"the limit is time {furthest:,.10g}, not {end:,.10g}. A forecast can go past the series by "
            f"{limits.FORECAST_LENGTHS} times its length.",
            place=place,
        )
