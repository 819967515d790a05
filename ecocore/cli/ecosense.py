"""`ecocore ecosense`: draw plausible webs, and run those retained through a scenario or several options."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ecocore import core, files, foodweb, plots
from ecocore.cli.common import Chart, Out, Output, Seed, counted, progress_bar
from ecocore.cli.foodweb import MatchRpath, MethodOption, ModelArgument
from ecocore.core.limits import BURN_YEARS, WEBS, WORKERS, YEARS

commands = typer.Typer()

Ends = tuple[float, float]
_YEARS_AFTER_BURN_IN = 50
_SCENARIO = f"Its years (at most {YEARS:,}) include the burn-in. By default, 50 unforced years follow."
_OPTION = "In place of --scenario, one of several to compare. Its years count from the end of the burn-in."
_MEASURE = "What the options are judged by, such as catch, value:Trawlers, below:Cod:30% or falls:20%."


def _ends(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="LOW HIGH", help=meaning)


def _recorded_years(scenario: "foodweb.Scenario", burn_in: int) -> int:
    for edit in scenario.edits:
        if edit.target == "BURN_YEARS":
            burn_in = max(0, int(edit.value))
    return scenario.years - burn_in if scenario.years > burn_in else scenario.years


def _options(paths: list[str], burn_in: int) -> "dict[str, foodweb.Scenario]":
    options: dict[str, foodweb.Scenario] = {}
    for path in paths:
        option = foodweb.without_burn_in(files.read_scenario(path), burn_in)
        if (name := option.name or Path(path).stem) in options:
            raise core.InputError(
                f"another option is called '{name}'. Give each an id of its own.", file=path
            )
        options[name] = option
    return foodweb.with_no_change(options)


@commands.command("ecosense")
def ecosense(
    model: ModelArgument,
    out: Out,
    scenario: Annotated[str | None, typer.Option(metavar="FILE", help=_SCENARIO)] = None,
    option: Annotated[list[str] | None, typer.Option(metavar="FILE", help=_OPTION)] = None,
    measure: Annotated[list[str] | None, typer.Option(help=_MEASURE)] = None,
    why: Annotated[
        str | None, typer.Option(metavar="GROUP", help="Also write its deaths and food, before and after.")
    ] = None,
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
        str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.")
    ] = None,
    chart: Chart = None,
) -> None:
    """Draw an Ecosense ensemble of food webs, and run a scenario or compare options in them."""
    if (option and (scenario or why)) or (measure and not option):
        raise core.InputError(
            "give --scenario, perhaps with --why, or else --option, perhaps with --measure."
        )
    balanced = foodweb.balance(files.read_foodweb(model), match_rpath=match_rpath)
    changes = files.read_scenario(scenario) if scenario else foodweb.Scenario(burn_in + _YEARS_AFTER_BURN_IN)
    options = _options(option, burn_in) if option else {}
    years = options[foodweb.NO_CHANGE].years if options else _recorded_years(changes, burn_in)
    for each in options.values():
        each.check(balanced.web)
    if why and why not in balanced.groups:
        raise core.InputError(foodweb.no_such_group(why, balanced.web), place="--why")
    for text in measure or []:
        foodweb.Measure.from_text(text, balanced)
    if keep:
        foodweb.check_room_for_runs(min(keep, draws or keep), len(balanced.groups), years, changes.file)
    inputs = files.files_read(model, balanced.web.checksums)
    names = ["options.csv", "pairs.csv"] if options else ["response.csv", *["causes.csv"] * bool(why)]
    output = Output(out, ["draws.csv", *names, "screens.csv"], *inputs, scenario, *option or [], chart=chart)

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
        crew: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
        if options:
            result = foodweb.compare_options(webs, options, measure, **crew)
        else:
            result = foodweb.run_scenario(webs, changes, **crew)
    print(f"Retained {len(webs):,} of {len(webs.draws):,} draws.")
    print(foodweb.describe_screens(webs.screens))
    if options:
        figure, tables = plots.figure_of(result), [table for _, table in foodweb.comparison_tables(result)]
        print(core.csv_text(figure.table) if figure.table is not None else "", figure.finding, sep="")
    else:
        tables = [foodweb.summarise_response(result)[[*core.QUANTILES, "runs"]].reset_index()]
    if why:
        causes = foodweb.explain_response(webs, changes, why, after_burn_in=False, workers=workers)
        figure = plots.figure_of(causes)
        print(figure.finding)
        tables.append(figure.to_frame())
    written = {"draws.csv": webs.draws, **dict(zip(names, tables, strict=True))}
    # The chart has the baseline of the table beside it.
    baseline = {} if options else {"relative_to": "burn-in"}
    output.finish(result, written | {"screens.csv": webs.screens.reset_index()}, **baseline)
