"""Which back end runs."""

import os

from ecocore.errors import InputError, suggestion

BACKENDS = ("auto", "cmdstan", "stanli")


def available_backend(requested: str = "auto") -> str:
    """The back end that a request leads to: "cmdstan" or "stanli".

    "auto" follows `ECOCORE_STAN_BACKEND` if that is set. Otherwise it takes CmdStan if cmdstanpy finds one
    that it can drive.
    """
    place = "backend"
    if requested == "auto" and os.environ.get("ECOCORE_STAN_BACKEND"):
        requested, place = os.environ["ECOCORE_STAN_BACKEND"], "ECOCORE_STAN_BACKEND"
    if requested not in BACKENDS:
        cause = f"'{requested}' is not one of {', '.join(BACKENDS)}.{suggestion(requested, BACKENDS)}"
        raise InputError(cause, place=place)
    if requested == "stanli":
        return requested

    from ecocore.stan_backends.cmdstan import obstacle

    reason = obstacle()
    if reason and requested == "cmdstan":
        raise InputError(f"{reason} The stanli back end needs no installation.", place=place)
    return "stanli" if reason else "cmdstan"
