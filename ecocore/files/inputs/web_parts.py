"""Makes a food web of the tables that a reader has gathered, whatever their layout was."""

from collections.abc import Callable, Mapping

import pandas as pd

from ecocore.core import Findings, InputError, Problem, counted
from ecocore.files.formats.table import Table
from ecocore.files.inputs.places import relocating
from ecocore.foodweb import FoodWeb

# The arguments of `FoodWeb` that are tables.
WebTables = dict[str, pd.DataFrame]


def pedigree_apart(
    read: Callable[[Findings], WebTables], parts: WebTables, findings: Findings
) -> tuple[Problem, ...]:
    """Add the pedigree to `parts`, or else give its faults, which only Ecosense will stop at."""
    found, pedigree = Findings(), {}
    # Not `found.collecting()`, which would raise for a pedigree with very many faults.
    try:
        pedigree = read(found)
    except InputError as error:
        found.problems += error.problems
    if found.problems and findings.problems:
        # The web is refused anyway, so all that needs mending is listed at once.
        findings.problems += found.problems
        return ()
    if found.problems:
        faults = found.error().problems
        more = f" ({counted(len(faults) - 1, 'more fault')})" if len(faults) > 1 else ""
        findings.note(f"Ecosense cannot run until the pedigree is mended. {faults[0]}{more}")
        return faults
    findings.add(found)
    if pedigree and (largest := pedigree["pedigree"].max().max()) > 1:
        refused = " Ecosense cannot run with it." * bool(pedigree["pedigree"].iloc[:, :3].max().max() > 1)
        findings.note(
            f"the pedigree goes up to {largest:g}. It should hold relative errors from 0 to 1, not rank "
            f"codes or percentages.{refused}"
        )
    parts |= pedigree
    return ()


def prices_apart(read: Callable[[Findings], pd.DataFrame], findings: Findings) -> pd.DataFrame | None:
    """Only the value of the catch needs prices, so a fault in them does not stop the web."""
    found = Findings()
    try:
        prices = read(found)
        found.stop_if_any()
    except InputError as error:
        findings.note(f"the prices were not used. {error.problems[0]}")
        return None
    findings.add(found)
    return prices


def checked_web(
    parts: WebTables,
    origins: Mapping[str, Table],
    name: str,
    checksums: dict[str, str],
    findings: Findings,
    pedigree_faults: tuple[Problem, ...],
) -> FoodWeb:
    with relocating(origins, findings):
        web = FoodWeb(
            **parts,
            name=name,
            checksums=checksums,
            notes=tuple(findings.notes),
            pedigree_faults=pedigree_faults,
        )
    findings.stop_if_any()
    return web
