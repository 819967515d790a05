"""`ecocore production`: fit what a stock can sustain."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ecocore import files, plots, production, results
from ecocore.cli.common import Chart, Out, Output, Seed, counted, progress_bar, warn
from ecocore.core import InputError, limits

commands = typer.Typer(help="What a stock can sustain, given its catches and an index.", no_args_is_help=True)

_NAMES = (
    "one_species, two_species, age_structured, multi_stanza, ebs, schaefer, fox, pella_tomlinson, continuous"
)
_PEELS = replace(limits.PEELS, least=0)

Data = Annotated[
    str, typer.Argument(metavar="DATA", help="A registry name, a table, or a folder of long tables.")
]
ConfigOption = Annotated[
    str, typer.Option("--config", metavar="NAME_OR_FILE", help=f"{_NAMES}, or a TOML file.")
]
Taxon = Annotated[str | None, typer.Option(metavar="NAME", help="The stock to fit, if DATA has several.")]


def _config_file(name_or_file: str) -> Path | None:
    path = Path(name_or_file)
    is_file = name_or_file not in production.NAMES and (path.suffix or len(path.parts) > 1 or path.is_file())
    return path if is_file else None


def _config(name_or_file: str, taxon: str | None = None, match_ecostate: bool = False) -> "production.Config":
    if (file := _config_file(name_or_file)) is None:
        return production.configuration(name_or_file, taxon=taxon, match_ecostate=match_ecostate)
    config = files.read_production_config(file)
    return production.with_options(config, taxon=taxon, match_ecostate=match_ecostate)


def _check_size(series: "production.ProductionData", model: "production.Config", draws: int = 1) -> None:
    """The model checks this too, but only once its slow imports are done."""
    if isinstance(model, production.MassBalanceConfig):
        production.check_memory(production.bind(model, series).config, draws)


def _tables_of_fit(model: "production.Config") -> list[str]:
    names = ["parameters.csv", "biomass.csv", "reference_points.csv", "sustainable_yield.csv"]
    if isinstance(model, production.MassBalanceConfig):
        names += ["equilibrium.csv", *(["mean_age_weight.csv"] if model.populations else [])]
        names += [] if model.population_of(model.target) else ["production_curve.csv"]
    elif isinstance(model, production.ContinuousConfig):
        names += ["residuals.csv", "checks.csv"]
    return names


@commands.command("fit")
def fit_command(
    data: Data,
    config: ConfigOption,
    out: Out,
    match_ecostate: Annotated[
        bool, typer.Option("--match-ecostate", help="Keep ecostate's slips, and its vignettes' priors.")
    ] = False,
    taxon: Taxon = None,
    peels: Annotated[
        int,
        counted(
            _PEELS,
            "Refit without the last 1 to N years, and hindcast the index.",
            "--retrospective",
            metavar="N",
        ),
    ] = 0,
    years: Annotated[int, counted(limits.PRODUCTION_YEARS, "The length of a projection.", metavar="N")] = 15,
    catch: Annotated[float | None, typer.Option(min=0, help="Project under this yearly catch.")] = None,
    fishing: Annotated[float | None, typer.Option(min=0, help="Project under this fishing rate.")] = None,
    seed: Seed = 0,
    chart: Chart = None,
) -> None:
    """Fit a model. If it does not converge or is unusable, the results are written and it exits with 1."""
    series, model = files.read_production_series(data), _config(config, taxon, match_ecostate)
    _check_size(series, model)
    projects = catch is not None or fishing is not None
    extras = [
        *(["retrospective.csv", "hindcast.csv"] if peels else []),
        *(["projection.csv"] if projects else []),
    ]
    inputs = files.files_read(data, series.checksums)
    output = Output(out, [*_tables_of_fit(model), *extras], *inputs, _config_file(config), chart=chart)

    said: list[str] = []
    if projects:
        production.check_projection(years, catch, fishing)
    with progress_bar("Fitting") as progress:
        result = production.fit(series, model, seed=seed, progress=progress)
        found, converged = production.of_fit(result), results.verdict(result).converged
        if isinstance(model, production.ContinuousConfig):
            checks = production.acceptance_checks(series, result, seed=seed, progress=progress)
            found["checks.csv"] = table = production.of_checks(checks)
            said = [
                f"{'Passes' if ok else 'FAILS '}  {name}. {words}" for name, ok, words in table.to_numpy()
            ]
        if converged and peels:
            peeled = production.retrospective(series, result, peels=peels, seed=seed, progress=progress)
            found["retrospective.csv"] = production.of_retrospective(peeled)
            try:
                record = production.track_record(series, result, seed=seed, progress=progress)
            except InputError as error:
                said += [f"There is no track record: {error}"]
            else:
                found["hindcast.csv"] = production.of_track_record(record)
                own = [text for text in results.verdict(record).warnings if text not in series.warnings]
                said += [record.attrs["summary"], *own]
        if converged and projects:
            projection = production.project(result, years=years, catch=catch, fishing=fishing, seed=seed)
            found["projection.csv"] = production.of_projection(result, projection)
    if converged:
        points = found["reference_points.csv"]
        print(points.to_string(index=False, float_format="{:.6g}".format, na_rep="none"), *said, sep="\n")
    output.finish(result, found, data=series)
    if not converged:
        raise typer.Exit(1)


def _usable_fits(
    series: "production.ProductionData", models: dict[str, "production.Config"], seed: int
) -> dict[str, Any]:
    fits = {}
    for name, model in models.items():
        with progress_bar(f"Fitting {name}") as progress:
            fit = production.fit(series, model, seed=seed, progress=progress)
        if (standing := results.verdict(fit)).converged:
            fits[name] = fit
        else:
            own = (line for line in standing.lines if line not in series.warnings)
            warn([f"{name} gives no catch options. {' '.join(own)}"])
    return fits


@commands.command("options")
def options_command(
    data: Data,
    config: Annotated[
        list[str],
        typer.Option("--config", metavar="NAME_OR_FILE", help="As for fit. Repeat it to compare models."),
    ],
    out: Out,
    catch: Annotated[
        list[float] | None, typer.Option(min=0, help="A further catch to try. Repeat it for more.")
    ] = None,
    assumed_catch: Annotated[
        float | None,
        typer.Option(min=0, help="The catch until the advice year. By default the last on record."),
    ] = None,
    advice_year: Annotated[
        int | None, typer.Option(help="By default two years after the last catch.")
    ] = None,
    years: Annotated[
        int, counted(limits.PRODUCTION_YEARS, "How long each option is kept up.", metavar="N")
    ] = 10,
    limit: Annotated[float, typer.Option(help="The limit of the biomass, as a share of B_MSY.")] = 0.3,
    taxon: Taxon = None,
    seed: Seed = 0,
    chart: Chart = None,
) -> None:
    """Fit each model, and compare catch options. A fit that fails gives none, and it then exits with 1."""
    import pandas as pd

    series, models = files.read_production_series(data), {name: _config(name, taxon) for name in config}
    catches = production.check_options(catch or [], assumed_catch, years, limit)
    for model in models.values():
        _check_size(series, model)
    names = ["catch_options.csv", "options_by_year.csv", "catch_grid.csv"]
    output = Output(
        out, names, *files.files_read(data, series.checksums), *map(_config_file, config), chart=chart
    )

    if fits := _usable_fits(series, models, seed):
        year = advice_year or max(map(production.advice_year_or_usual, fits.values()))
        outlooks = {name: production.Outlook(fit, assumed_catch, year, seed) for name, fit in fits.items()}
        options = {name: each.options(catches, years, limit) for name, each in outlooks.items()}
        grids = {
            name: production.of_options_by_year(each.grid(catches, years, limit))
            for name, each in outlooks.items()
        }
        together = production.side_by_side(options)
        grid = pd.concat(grids, names=["model"]).reset_index("model")
        tables = production.of_options(together), production.of_options_by_year(together), grid
        drawn = together if len(options) > 1 else next(iter(options.values()))
        figure = plots.figure_of(drawn)
        print(figure.heading, figure.table.to_string(index=False), figure.finding, sep="\n")  # type: ignore[union-attr]
        output.finish(together, dict(zip(names, tables, strict=True)), drawn)
    if len(fits) < len(models):
        raise typer.Exit(1)


@commands.command("prior")
def prior_command(
    data: Data,
    config: ConfigOption,
    out: Out,
    taxon: Taxon = None,
    draws: Annotated[int, counted(limits.PRODUCTION_DRAWS, "Draws from the priors.", metavar="N")] = 1000,
    seed: Seed = 0,
    chart: Chart = None,
) -> None:
    """What the priors imply for biomass under the observed catches."""
    series, model = files.read_production_series(data), _config(config, taxon)
    _check_size(series, model, draws)
    output = Output(
        out, ["biomass.csv"], *files.files_read(data, series.checksums), _config_file(config), chart=chart
    )

    result = production.prior_predictive(series, model, draws=draws, seed=seed)
    share = float(result["impossible"].mean())
    print(f"The observed catches would have been impossible in {share:.0%} of the draws.")
    output.finish(
        result, {"biomass.csv": production.quantiles(result["biomass_draws"]).reset_index()}, data=series
    )


@commands.command("config")
def config_command(name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {_NAMES}.")]) -> None:
    """Print a built-in model as TOML, to start your own from."""
    print(production.as_toml(_config(name)), end="")


@commands.command("export")
def export_command(data: Data, config: ConfigOption, out: Out, taxon: Taxon = None) -> None:
    """Write a classic model's Stan program and data, to run elsewhere."""
    model = _config(config, taxon)
    if not isinstance(model, production.ClassicConfig):
        raise InputError("only schaefer, fox and pella_tomlinson are Stan programs.", place="--config")
    series = files.read_production_series(data)
    production.export_classic(series, model, out)
    warn(series.warnings)
    print(f"Wrote the Stan program and its data to {out}")
