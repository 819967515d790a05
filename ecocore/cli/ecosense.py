"""`ecocore ecosense`: draw plausible webs, and run those retained through a scenario."""

from typing import Annotated

import typer

from ecocore import core, files, foodweb
from ecocore.cli.common import Chart, Out, Output, Seed, counted, progress_bar
from ecocore.cli.foodweb import MatchRpath, MethodOption, ModelArgument
from ecocore.core.limits import BURN_YEARS, WEBS, WORKERS, YEARS

commands = typer.Typer()

Ends = tuple[float, float]
_YEARS_AFTER_BURN_IN = 50
_SCENARIO = f"Its years (at most {YEARS:,}) include the burn-in. By default, 50 unforced years follow."


def _ends(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="LOW HIGH", help=meaning)


def _recorded_years(scenario: "foodweb.Scenario", burn_in: int) -> int:
    for edit in scenario.edits:
        if edit.target == "BURN_YEARS":
            burn_in = max(0, int(edit.value))
    return scenario.years - burn_in if scenario.years > burn_in else scenario.years


@commands.command("ecosense")
def ecosense(
    model: ModelArgument,
    out: Out,
    scenario: Annotated[str | None, typer.Option(metavar="FILE", help=_SCENARIO)] = None,
    draws: Annotated[
        int | None, counted(WEBS, "Webs to draw (1,000); with --keep, the most to draw (200,000).")
    ] = None,
    keep: Annotated[int | None, counted(WEBS, "Draw until this many webs are retained.")] = None,
    seed: Seed = 0,
    vulnerability: Annotated[Ends, _ends("Range of log((V - 1) / (V0 - 1)).")] = (-4.5, 4.5),
    handling: Annotated[Ends, _ends("The same for the handling parameter D.")] = (0.0, 0.0),
    burn_in: Annotated[int, counted(BURN_YEARS, "Length of the burn-in.", metavar="YEARS")] = 50,
    limits: Annotated[Ends, _ends("Biomass allowed in it, relative to the start.")] = (1e-4, 1e4),
    no_negative_respiration: Annotated[
        bool, typer.Option("--no-negative-respiration", help="Drop the webs in which a group creates energy.")
    ] = False,
    within_factor: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="Drop the webs that end the burn-in farther from the balance."),
    ] = None,
    method: MethodOption = None,
    match_rpath: MatchRpath = False,
    workers: Annotated[int | None, counted(WORKERS, "Local threads. By default, one per core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Draw on the Dask cluster with this scheduler.")
    ] = None,
    chart: Chart = None,
) -> None:
    """Draw an Ecosense ensemble of food webs, and write each group's response to a scenario."""
    balanced = foodweb.balance(files.read_foodweb(model), match_rpath=match_rpath)
    changes = files.read_scenario(scenario) if scenario else foodweb.Scenario(burn_in + _YEARS_AFTER_BURN_IN)
    years = _recorded_years(changes, burn_in)
    if keep:
        foodweb.check_room_for_runs(min(keep, draws or keep), len(balanced.groups), years, changes.file)
    inputs = files.files_read(model, balanced.web.checksums)
    output = Output(out, ["draws.csv", "response.csv", "screens.csv"], *inputs, scenario, chart=chart)

    settings = foodweb.EcosenseSettings(
        vulnerability=vulnerability,
        handling=handling,
        burn_years=burn_in,
        limits=limits,
        method=method,
        no_negative_respiration=no_negative_respiration,
        within_factor=within_factor,
    )
    with progress_bar("Preparing the food-web kernels") as progress:
        webs = foodweb.draw_webs(
            balanced,
            settings,
            draws=draws,
            keep=keep,
            seed=seed,
            scenario=changes,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            _years_to_run=years,
        )
        result = foodweb.run_scenario(webs, changes, workers=workers, progress=progress)
    response = foodweb.summarise_response(result)[[*core.QUANTILES, "runs"]].reset_index()
    print(f"Retained {len(webs):,} of {len(webs.draws):,} draws.")
    print(foodweb.describe_screens(webs.screens))
    tables = {"draws.csv": webs.draws, "response.csv": response, "screens.csv": webs.screens.reset_index()}
    # The chart has the baseline of the table beside it.
    output.finish(result, tables, relative_to="burn-in")
