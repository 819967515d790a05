"""`ecocore ecosense`: draw plausible webs, and run those retained through a scenario."""

from typing import Annotated

import typer

from ecocore.cli.common import Out, Seed, finish, progress_bar
from ecocore.cli.foodweb import MatchRpath, Method, MethodOption, ModelArgument

commands = typer.Typer()

_YEARS_AFTER_BURN_IN = 50


def _ends(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="LOW HIGH", help=meaning)


@commands.command("ecosense")
def ecosense(
    model: ModelArgument,
    out: Out,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Its years include the burn-in. By default, 50 unforced years follow it."
        ),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(help="Webs to draw (1,000); with --keep, the most to draw (200,000).")
    ] = None,
    keep: Annotated[int | None, typer.Option(help="Draw until this many webs are retained.")] = None,
    seed: Seed = 0,
    vulnerability: Annotated[tuple[float, float], _ends("Range of log((V - 1) / (V0 - 1)).")] = (-4.5, 4.5),
    handling: Annotated[tuple[float, float], _ends("The same for the handling parameter D.")] = (0.0, 0.0),
    burn_in: Annotated[int, typer.Option(metavar="YEARS", help="Length of the burn-in.")] = 50,
    limits: Annotated[tuple[float, float], _ends("Biomass allowed in it, relative to the start.")] = (
        1e-4,
        1e4,
    ),
    method: MethodOption = Method.AB,
    match_rpath: MatchRpath = False,
    workers: Annotated[int | None, typer.Option(help="Local threads. By default, one per core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Draw on the Dask cluster with this scheduler.")
    ] = None,
) -> None:
    """Draw an Ecosense ensemble of food webs, and write each group's response to a scenario."""
    from ecocore.files import read_foodweb, read_scenario
    from ecocore.foodweb import (
        EcosenseSettings,
        Scenario,
        balance,
        draw_webs,
        run_scenario,
        summarise_response,
    )
    from ecocore.foodweb.responses import QUANTILES

    settings = EcosenseSettings(
        vulnerability=vulnerability, handling=handling, burn_years=burn_in, limits=limits, method=method.value
    )
    balanced = balance(read_foodweb(model), match_rpath=match_rpath)
    changes = read_scenario(scenario) if scenario else Scenario(burn_in + _YEARS_AFTER_BURN_IN)
    with progress_bar("Preparing the food-web kernels") as progress:
        webs = draw_webs(
            balanced,
            settings,
            draws=draws,
            keep=keep,
            seed=seed,
            scenario=changes,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        result = run_scenario(webs, changes, workers=workers, progress=progress)
    tables = {
        "draws.csv": webs.draws,
        "response.csv": summarise_response(result)[list(QUANTILES)].reset_index(),
    }
    print(f"Retained {len(webs):,} of {len(tables['draws.csv']):,} draws.")
    finish(out, result, tables)
