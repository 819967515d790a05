"""The `ecocore` command."""

from ecocore.cli.root import main

__all__ = ["main"]
