"""The public readers of data. Each takes a registry name, a file, a folder or uploaded documents."""

from typing import TYPE_CHECKING, Any

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import Findings, InputError
from ecocore.core.words import quoted
from ecocore.files.building import build
from ecocore.files.discovery import Discovery
from ecocore.files.locating import NOUNS, Input, locate

if TYPE_CHECKING:
    from ecocore.ensemble.inputs.data import EnsembleData
    from ecocore.foodweb.inputs.web import FoodWeb
    from ecocore.piecewise.inputs.series import TimeSeries
    from ecocore.production.inputs.data import ProductionData


@checks_arguments
def read_ensemble(source: Input, *, scale: str | None = None) -> "EnsembleData":
    """Observations and simulator outputs, from `SSB_*` and `Sigma_*` tables or one long table.

    The tables may be CSV files, the sheets of a workbook or the objects of an R file. Values are expected
    as natural logs, and ones that look like tonnes raise `ScaleQuestion`. `scale` answers it: "tonnes"
    takes their logs, "linear" models them as they are, and "log" confirms that they are logs.

    >>> read_ensemble("marrow-sea").variables
    ['Silver sprat', 'Blue herring', 'Marrow cod', 'Spotted plaice']
    """
    return _read(source, "ensemble", scale)


@checks_arguments
def read_foodweb(source: Input) -> "FoodWeb":
    """An Ecopath model, from Rpath's CSV files or R object, a workbook or EwE's `.eiixml` export.

    A `*_model.csv` or `*_base.csv` brings in the files beside it that share its prefix.

    >>> "Marrow cod" in read_foodweb("marrow-web").groups.index
    True
    """
    return _read(source, "foodweb")


@checks_arguments
def read_production_series(source: Input) -> "ProductionData":
    """Catches and indices: one table of year, catch and index, or `*_survey` and `*_catch` tables.

    >>> read_production_series("marrow-cod").stocks
    ['Marrow cod']
    """
    return _read(source, "production")


@checks_arguments
def read_calibration_series(source: Input) -> tuple["TimeSeries", ...]:
    """Abundances: a `time` column and one per compartment. A `series` column splits the rows.

    >>> len(read_calibration_series("three-species-chain"))
    1
    """
    return _read(source, "calibration")


def _read(source: Input, kind: str, scale: str | None = None) -> Any:
    located = locate(source, kind)
    discovery = Discovery(kind)
    found = located.candidates(discovery)
    if len(found) > 1:
        choices = quoted(candidate.label for candidate in found)
        raise InputError(f"there are {len(found)} inputs here. Give one of {choices}", file=located.name)
    if not found:
        if others := located.candidates(Discovery()):
            raise InputError(f"this is {NOUNS[others[0].kind]}, not {NOUNS[kind]}", file=others[0].label)
        raise InputError(discovery.nothing_found(located.name))
    return build(found[0], Findings(), scale=scale, details=located.details)
