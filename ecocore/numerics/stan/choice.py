"""Which back end runs."""

import os
from pathlib import Path
from typing import NamedTuple

from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress
from ecocore.core.words import suggestion
from ecocore.numerics.stan import building, installation
from ecocore.numerics.stan.task import StanError

BACKENDS = ("auto", "cmdstan", "stanli")


class Choice(NamedTuple):
    """CmdStan's `executable`, or None for stanli, with `notes` on why a CmdStan was passed over."""

    executable: Path | None = None
    notes: tuple[str, ...] = ()
    may_fall_back: bool = False


def instead_of_cmdstan(reason: object) -> Choice:
    return Choice(notes=(f"Stan ran through stanli instead of CmdStan, with the same model. {reason}",))


def _resolved(requested: str) -> tuple[str, str]:
    """The request, and where it was made."""
    place = "backend"
    if requested == "auto" and os.environ.get("ECOCORE_STAN_BACKEND"):
        requested, place = os.environ["ECOCORE_STAN_BACKEND"], "ECOCORE_STAN_BACKEND"
    if requested not in BACKENDS:
        cause = f"'{requested}' is not one of {', '.join(BACKENDS)}.{suggestion(requested, BACKENDS)}"
        raise InputError(cause, place=place)
    return requested, place


def available_backend(requested: str = "auto") -> str:
    """The back end that a request tries first: "cmdstan" or "stanli".

    "auto" follows `ECOCORE_STAN_BACKEND` if that is set. Otherwise it takes CmdStan if cmdstanpy finds one
    that it can drive.
    """
    requested, place = _resolved(requested)
    if requested == "stanli":
        return requested
    reason = installation.obstacle()
    if reason and requested == "cmdstan":
        raise InputError(f"{reason} The stanli back end needs no installation.", place=place)
    return "stanli" if reason else "cmdstan"


def choose(program: Path, requested: str, progress: OnProgress) -> Choice:
    """The back end that can run `program`, which is compiled if need be."""
    first = available_backend(requested)
    requested, place = _resolved(requested)
    if first == "stanli":
        expected = requested == "auto" and (os.environ.get("CMDSTAN") or installation.find())
        return instead_of_cmdstan(installation.obstacle()) if expected else Choice()
    insist = requested == "cmdstan"
    try:
        return Choice(building.executable(program, progress, insist=insist), may_fall_back=not insist)
    except StanError as error:
        if insist:
            raise StanError(f"{error} The stanli back end needs no compiler.", place=place) from error
        return instead_of_cmdstan(error)
