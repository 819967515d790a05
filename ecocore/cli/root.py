"""The table of commands, and what happens to errors."""

import errno
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import typer

import ecocore
from ecocore.core import InputError

# Each names a module here that has a Typer app called `commands`.
_COMMANDS = ("serve", "data", "ensemble", "foodweb", "ecosense", "production", "piecewise", "report")
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(ecocore.__version__)
        raise typer.Exit


def _build(arguments: Sequence[str]) -> typer.Typer:
    root = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @root.callback(help=ecocore.__doc__)
    def options(
        version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
    ) -> None: ...

    # A command imports only its own model.
    for name in [name for name in _COMMANDS if name in arguments[:1]] or _COMMANDS:
        commands = import_module(f"ecocore.cli.{name}").commands
        stands_alone = [command.name for command in commands.registered_commands] == [name]
        root.add_typer(commands, name=None if stands_alone else name)
    return root


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Bad input exits with status 2 and one message."""
    # Through lxml, openpyxl would answer a full disk with a traceback and no OSError.
    os.environ.setdefault("OPENPYXL_LXML", "False")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal keeps its own code page, while redirected tables are always UTF-8.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        try:
            _build(arguments)(arguments, prog_name="ecocore")
        except SystemExit:
            # A table that is redirected to a full disk fails only now.
            with suppress(BrokenPipeError):
                sys.stdout.flush()
            raise
    except InputError as error:
        if _is_full_disk(error.__cause__):
            # openpyxl's temporary files fail again as they are cleared away.
            sys.unraisablehook = lambda failure: None
        _refuse(str(error))
    except OSError as error:
        if not _is_full_disk(error):
            raise
        _refuse(f"{error.filename or 'the output or a temporary file'} cannot be written ({error.strerror}).")


def _is_full_disk(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in _NO_ROOM


def _refuse(message: str) -> NoReturn:
    try:
        sys.stdout.flush()
    except OSError:
        # Python would try again on leaving, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    print(f"Error: {message}", file=sys.stderr)
    raise SystemExit(2) from None
