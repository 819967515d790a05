"""Builds an ensemble from tables of values and errors, wide or long."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecocore.core import Findings, InputError, frames, limits, quoted, suggestion
from ecocore.ensemble import EnsembleData, Source
from ecocore.files.formats.layouts import OBSERVATIONS, ensemble_role, is_long
from ecocore.files.formats.names import Names, key
from ecocore.files.formats.table import Table, relocating
from ecocore.files.inputs.ensemble_tables import Output, read_errors, read_long, read_wide, split_driver
from ecocore.files.inputs.scale import apply_scale


def ensemble_from_tables(
    tables: Sequence[Table],
    unreadable: Sequence[str],
    name: str,
    checksums: dict[str, str],
    findings: Findings,
    scale: str | None,
    unit: str,
) -> EnsembleData:
    """`unreadable` names the tables whose faults are already in `findings`."""
    outputs = _read_outputs(tables, unreadable, findings)
    observed = [output for output in outputs if key(output.name) in OBSERVATIONS]
    if len(observed) != 1:
        findings.stop_if_any()
        cause = "exactly one source must be the observations, named 'obs' (as in SSB_obs.csv)"
        raise InputError(f"{cause}. The sources are {quoted(output.name for output in outputs)}", file=name)
    observed[0].name = "obs"
    simulators = [output for output in outputs if output is not observed[0]]
    outputs = observed + sorted(simulators, key=lambda output: (output.name.casefold(), output.driver or ""))
    spellings = Names(observed[0].values.columns)
    for output in simulators:
        output.values.columns = [spellings.respelt(label) for label in output.values.columns]
        _check_observed(output, spellings.known, findings)
    reported = {label for output in simulators for label in output.values.columns}
    if simulators and (alone := [label for label in spellings.known if label not in reported]):
        findings.note(f"no simulator reports {quoted(alone)}", observed[0].table.file)
    for output in outputs:
        _match_errors(output, findings)
    question = apply_scale(outputs, scale, findings)

    origins, sources = {}, []
    for output in outputs:
        label = output.name if output.driver is None else f"{output.name} ({output.driver})"
        origins[f"values of {label}"] = output.table
        origins[f"covariance of {label}"] = output.errors.table if output.errors else output.table
        # Where the errors could not be read, a stand-in lets the checks of the values go ahead.
        variables = output.values.columns.unique()
        stand_in = pd.DataFrame(np.eye(len(variables)), variables, variables)
        with relocating(origins, findings):
            covariance = output.errors.matrix if output.errors else stand_in
            sources.append(Source(output.name, output.values, covariance, output.driver))
    if len(sources) == len(outputs) and not findings.problems:
        with relocating(origins, findings):
            data = EnsembleData(sources[0], tuple(sources[1:]), name, scale != "linear", unit, checksums)
    if question and not findings.problems:
        raise question
    findings.problems += question.problems if question else ()
    findings.stop_if_any()
    return replace(data, notes=tuple(findings.notes))


def _read_outputs(tables: Sequence[Table], unreadable: Sequence[str], findings: Findings) -> list[Output]:
    outputs: list[Output] = []
    error_tables: dict[str, tuple[str, str, Table]] = {}
    # Sources that have a reported fault already, and need no second one for the table that they lack.
    excused = {key(named[1]) for named in map(ensemble_role, unreadable) if named}
    for table in tables:
        role, label = ensemble_role(table.name) or ("", "")
        try:
            if is_long(table):
                outputs += read_long(table, findings)
            elif role == "ssb":
                outputs.append(Output(*split_driver(label), read_wide(table, findings), table))
            elif key(label) in error_tables:
                cause = f"the errors of '{label}' are also given by {error_tables[key(label)][2].file}"
                findings.problem(cause, table.file)
            else:
                error_tables[key(label)] = (role, label, table)
        except InputError as error:
            findings.problems += error.problems
            excused.update([key(label), key(split_driver(label)[0])] if role else error_tables)
    limits.check_count(len(outputs) - 1, limits.SIMULATORS, "simulator outputs")

    for output in outputs:
        # One table of errors may serve a simulator under all its drivers.
        labels = [key(output.name + (output.driver or "")), key(output.name)]
        labels += OBSERVATIONS if labels[0] in OBSERVATIONS else ()
        if present := [label for label in labels if label in error_tables]:
            role, _, table = error_tables[present[0]]
            excused.update(present)
            if output.errors is not None:
                findings.note(f"these errors were used, and not those in {output.table.file}", table.file)
            output.errors = None
            with findings.collecting():
                output.errors = read_errors(table, role, list(output.values.columns), findings)
        elif output.errors is None and not excused.intersection(labels) and not output.errors_refused:
            name = output.name
            cause = f"the uncertainty of '{name}' is not given. Add Sigma_{name}, SD_{name} or CV_{name}"
            cause += ", or fill in a column headed sd or cv" if is_long(output.table) else ""
            findings.problem(cause, output.table.file)
    for _, label, table in (found for name, found in error_tables.items() if name not in excused):
        hint = suggestion(label, [output.name for output in outputs])
        findings.problem(f"there are no values (SSB_{label}) to go with these errors.{hint}", table.file)
    return outputs


def _match_errors(output: Output, findings: Findings) -> None:
    """Spell the errors' variables as the values do."""
    if output.errors is None:
        return
    names = Names(output.values.columns)
    matrix = output.errors.matrix.rename(index=names.respelt, columns=names.respelt)
    spare = [label for label in matrix.columns if label not in names.known]
    if spare and set(names.known) <= set(matrix.columns):
        findings.note(f"{quoted(spare)} left out, having no values", output.errors.table.file)
        matrix = matrix.drop(index=spare, columns=spare, errors="ignore")
    output.errors.matrix = matrix


def _check_observed(output: Output, observed: list[str], findings: Findings) -> None:
    """The model allows a variable that was never observed, but in a file it is usually a slip."""
    unused = [name for name in observed if name not in output.values.columns]
    for name in output.values.columns.difference(observed, sort=False):
        findings.problem(
            f"'{name}' is not a variable of the observations.{suggestion(name, unused)} If it was never "
            "observed, list it with the observations and leave its values empty",
            output.table.file,
            frames.place(column=name),
        )
        if output.errors is not None and output.errors.matrix.columns.isin(unused).any():
            output.errors = None  # They spell it as the observations do, and need no message of their own.
