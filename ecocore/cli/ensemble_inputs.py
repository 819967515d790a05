"""The arguments by which the `ecocore ensemble` commands name their data and prior."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecocore.cli.common import Output, files_read

if TYPE_CHECKING:
    from ecocore.ensemble import EnsembleData, Prior


class Scale(StrEnum):
    LOG = "log"
    TONNES = "tonnes"
    LINEAR = "linear"


Data = Annotated[str, typer.Argument(metavar="DATA", help="A registry name, a file or a folder.")]
PriorFile = Annotated[
    Path | None, typer.Option("--prior", metavar="FILE", help="A prior file. Without one, the default prior.")
]
ScaleOption = Annotated[
    Scale | None,
    typer.Option("--scale", help="The values are logs, tonnes to be logged, or to be modelled as they are."),
]


def read_inputs(data: str, prior: Path | None, scale: Scale | None) -> tuple["EnsembleData", "Prior"]:
    from ecocore.ensemble import Prior
    from ecocore.files import read_ensemble, read_prior

    return read_ensemble(data, scale=scale.value if scale else None), read_prior(prior) if prior else Prior()


def output_for(
    out: Path, tables: Iterable[str], source: str, data: "EnsembleData", prior: Path | None
) -> Output:
    return Output(out, tables, [*files_read(source, data.checksums), prior])
