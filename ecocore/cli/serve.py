"""`ecocore serve`."""

import sys
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import Annotated
from urllib.parse import urlsplit

import typer

from ecocore.core import InputError
from ecocore.core.paths import APP

commands = typer.Typer()


def _app_server() -> ModuleType:
    """The app's own server. In a checkout the app lies beside this package, so it is loaded by its path."""
    name = "ecocore.app"
    if name not in sys.modules:
        spec = util.spec_from_file_location(name, APP / "__init__.py")
        assert spec is not None
        sys.modules[name] = util.module_from_spec(spec)
    return import_module(f"{name}.server")


def _site(url: str) -> str:
    try:
        parts = urlsplit(url.rstrip("/").lower())
        host = f"[{parts.hostname}]" if ":" in (parts.hostname or "") else parts.hostname
        site = f"{parts.scheme}://{host}" + (f":{parts.port}" if parts.port else "")
    except ValueError:
        site = ""
    if site != url.rstrip("/").lower() or not site.startswith(("http://", "https://")):
        raise InputError("--url takes a site with no path, such as https://workshop.example.org")
    return site


@commands.command("serve")
def serve(
    workshop: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The workshop file to open, or to make if it is new.")
    ] = None,
    share: Annotated[bool, typer.Option("--share", help="Let participants join over the network.")] = False,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The port to listen on.")] = 5006,
    address: Annotated[
        str | None, typer.Option(metavar="IP", help="With --share: listen only here, not on every network.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(metavar="SITE", help="With --share: where participants reach this server.")
    ] = None,
) -> None:
    """Start the dashboard, for this computer alone or for a room."""
    if (address or url) and not share:
        raise InputError("--address and --url need --share.")
    site = _site(url) if url else None
    _app_server().serve(workshop, share=share, port=port, address=address, url=site)
