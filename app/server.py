"""`ecocore serve`: the app for the facilitator and, when shared, the participants' pages."""

import asyncio
import errno
import re
import secrets
import sys
from contextlib import suppress
from datetime import date
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import segno
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.server.auth_provider import AuthProvider
from panel.io.application import Application
from panel.io.server import get_server
from panel.io.state import set_curdoc
from tornado.web import RequestHandler

from ecocore import InputError
from ecocore.workshop import Invitations, ServedWorkshop

from .access import FACILITATOR_COOKIE, is_local
from .room.routes import NoEntry, room_routes
from .room.sharing import Sharing, network_addresses
from .shell import open_tab, start_app, stop_app
from .states.desk import DESK, Desk

# Uploads travel over the facilitator's websocket, so no request needs a body longer than an answer.
_MAX_BODY_BYTES = 32_000
CLOSED_TAB_LIFETIME_SECONDS = 30
_MOST_CLOSED_TABS = 4
_HOST_NAME = re.compile(r"([a-z0-9_-]{1,63}(\.|$))*")
_EVERY_NETWORK = ("", "0.0.0.0", "::")


class _FacilitatorOnly(AuthProvider):
    """Panel asks this at every route that can make or join a session, the websocket included."""

    login_url = "/no-entry"

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        super().__init__()

    def get_user(self, handler: RequestHandler) -> str | None:
        sharing, minutes = self._desk.sharing, self._desk.workshop.minutes
        if sharing is None:
            return "facilitator" if is_local(handler.request) else None
        key = handler.get_cookie(sharing.cookie(FACILITATOR_COOKIE), "")
        return "facilitator" if sharing.links.grants(minutes, "facilitator", key) else None


def _fill(document: Document) -> None:
    with set_curdoc(document):
        open_tab()
    _forget_surplus_tabs(document.session_context.server_context.sessions)


def _forget_surplus_tabs(sessions: list[Any]) -> None:
    """Closed tabs wait a while to be freed, and Python never returns the memory of a pile of them."""
    closed = [session for session in sessions if session.connection_count == 0]
    closed.sort(key=lambda session: session.milliseconds_since_last_unsubscribe)
    for session in closed[_MOST_CLOSED_TABS:]:
        session.request_expiration()


def _dated_file() -> Path:
    return Path(f"workshop-{date.today()}.ecocore")


def serve(workshop: Path | None, *, share: bool, port: int, address: str | None, url: str | None) -> None:
    """Serve until interrupted, and then save what is unsaved."""
    with suppress(KeyboardInterrupt):
        asyncio.run(_serve(workshop or (_dated_file() if share else None), share, port, address, url))
    if not stop_app():
        raise SystemExit(1)


async def _serve(path: Path | None, share: bool, port: int, address: str | None, url: str | None) -> None:
    address = _tidied(address) if share else "127.0.0.1"
    # A file in use matters more than a port in use, but no new file is made for a server that cannot start.
    if path and path.expanduser().exists():
        DESK.open(ServedWorkshop(path))
    server = _listen(port, address, room_routes(DESK) if share else [])
    if path and not DESK.path:
        DESK.open(ServedWorkshop(path, create=True))
    hosts = [_host(name, port) for name in ("localhost", "127.0.0.1", "::1")]
    if share:
        reachable = [address] if address else network_addresses()
        url = url or f"http://{_host(reachable[0], port)}"
        site = urlsplit(url)
        # Bokeh reads an origin with no port as port 80, even for HTTPS.
        hosts += [_host(site.hostname or "", site.port or 80), *(_host(name, port) for name in reachable)]
        DESK.sharing = Sharing(url, port, Invitations())
        DESK.prepare_for_participants()
    # Given as an option, these would pass through a parser that refuses IPv6.
    server._tornado.websocket_origins.update(hosts)

    interrupted = asyncio.Event()
    start_app(stop=interrupted.set)
    server.start()
    _announce(DESK, port, address)
    await interrupted.wait()


def _tidied(address: str | None) -> str | None:
    """As browsers write it, or None for every network."""
    bare = (address or "").strip().strip("[]").lower()
    try:
        bare = str(ip_address(bare))
    except ValueError:
        if not _HOST_NAME.fullmatch(bare):
            raise _not_our_address(address) from None
    return None if bare in _EVERY_NETWORK else bare


def _host(name: str, port: int) -> str:
    return f"[{name}]:{port}" if ":" in name else f"{name}:{port}"


def _listen(port: int, address: str | None, routes: list[Any]) -> Any:
    try:
        return get_server(
            {"/app": Application(FunctionHandler(_fill))},
            port=port,
            address=address,
            extra_patterns=[("/no-entry", NoEntry), *routes],
            auth_provider=_FacilitatorOnly(DESK),
            sign_sessions=True,
            secret_key=secrets.token_urlsafe(32).encode(),
            # A session's token can be read by scripts in its page, so the facilitator's key stays out of it.
            include_cookies=[],
            include_headers=["Host"],
            unused_session_lifetime_milliseconds=1000 * CLOSED_TAB_LIFETIME_SECONDS,
            check_unused_sessions_milliseconds=1000,
            http_server_kwargs={"max_body_size": _MAX_BODY_BYTES, "idle_connection_timeout": 60},
        )
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES) or address is None:
            cause = f"Cannot listen on port {port} ({error.strerror}). Try another --port."
            raise InputError(cause) from error
        raise _not_our_address(address) from error


def _not_our_address(address: str | None) -> InputError:
    return InputError(
        f"Cannot listen on '{address}'. --address takes one of this computer's own addresses, "
        f"such as {network_addresses()[0]}"
    )


def _announce(desk: Desk, port: int, address: str | None) -> None:
    is_here = address in (None, "127.0.0.1")
    here = f"http://{_host('localhost' if is_here else str(address), port)}"
    if desk.workshop.path:
        print(f"Workshop file: {desk.workshop.path}")
    for leftover in desk.leftovers:
        print(f"Unsaved work from {leftover.changed:%Y-%m-%d %H:%M} is on offer in the app: {leftover.path}")
    if desk.sharing is None:
        print(f"ecocore is at {here}/app")
    else:
        minutes = desk.workshop.minutes
        link = desk.sharing.participant_link(minutes)
        if sys.stdout.isatty():
            segno.make_qr(link).terminal(compact=True)
        print(f"Participants join at: {link}")
        key = desk.sharing.links.key(minutes, "facilitator")
        print(f"Facilitator (keep this to yourself): {here}/facilitator/{key}")
    print("Press Ctrl+C to stop.", flush=True)
