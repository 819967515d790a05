"""`ecocore serve`: the app for the facilitator and, when shared, the participants' pages."""

import asyncio
import secrets
import signal
import sys
from datetime import date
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
from ecocore.workshop import Workshop
from ecocore.workshop.links import Links

from .access import FACILITATOR_COOKIE, is_local
from .shell import load_first_page, open_tab
from .workshop.desk import DESK, Desk
from .workshop.room import NoEntry, room_routes
from .workshop.sharing import Sharing, network_addresses

# Uploads travel over the facilitator's websocket, so no request needs a body longer than an answer.
_MAX_BODY_BYTES = 32_000
CLOSED_TAB_LIFETIME_SECONDS = 30
_MOST_CLOSED_TABS = 4
_RECONNECT_WITHIN_SECONDS = 24 * 3600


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
    """Closed tabs wait a while in case they reconnect. Python never returns the memory of a pile of them."""
    closed = [session for session in sessions if session.connection_count == 0]
    closed.sort(key=lambda session: session.milliseconds_since_last_unsubscribe)
    for session in closed[_MOST_CLOSED_TABS:]:
        session.request_expiration()


def _dated_file() -> Path:
    return Path(f"workshop-{date.today()}.ecocore")


def serve(workshop: Path | None, *, share: bool, port: int, address: str | None, url: str | None) -> None:
    """Serve until interrupted, and then save what is unsaved."""
    asyncio.run(_serve(workshop or (_dated_file() if share else None), share, port, address, url))


async def _serve(path: Path | None, share: bool, port: int, address: str | None, url: str | None) -> None:
    hosts = [f"{name}:{port}" for name in ("localhost", "127.0.0.1")]
    if share:
        reachable = [address] if address and address != "0.0.0.0" else network_addresses()
        url = url or f"http://{reachable[0]}:{port}"
        hosts += [urlsplit(url).netloc, *(f"{name}:{port}" for name in reachable)]
    routes = room_routes(DESK) if share else []
    server = _listen(port, address if share else "127.0.0.1", hosts, routes)
    if path:
        DESK.open(Workshop(path, create=True))
    if url:
        DESK.sharing = Sharing(url, port, Links())
        DESK.prepare_for_participants()

    loop, interrupted = asyncio.get_running_loop(), asyncio.Event()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: loop.call_soon_threadsafe(interrupted.set))
    load_first_page()
    server.start()
    _announce(DESK, port, address)
    await interrupted.wait()
    DESK.save_now()


def _listen(port: int, address: str | None, hosts: list[str], routes: list[Any]) -> Any:
    try:
        return get_server(
            {"/app": Application(FunctionHandler(_fill))},
            port=port,
            address=address,
            websocket_origin=hosts,
            extra_patterns=[("/no-entry", NoEntry), *routes],
            auth_provider=_FacilitatorOnly(DESK),
            sign_sessions=True,
            secret_key=secrets.token_urlsafe(32).encode(),
            # A session's token can be read by scripts in its page, so the facilitator's key stays out of it.
            include_cookies=[],
            include_headers=["Host"],
            session_token_expiration=_RECONNECT_WITHIN_SECONDS,
            unused_session_lifetime_milliseconds=1000 * CLOSED_TAB_LIFETIME_SECONDS,
            check_unused_sessions_milliseconds=5000,
            http_server_kwargs={"max_body_size": _MAX_BODY_BYTES, "idle_connection_timeout": 60},
        )
    except OSError as error:
        raise InputError(f"Cannot listen on port {port} ({error.strerror}). Try another --port.") from error


def _announce(desk: Desk, port: int, address: str | None) -> None:
    here = f"http://{address if address not in (None, '0.0.0.0', '127.0.0.1') else 'localhost'}:{port}"
    if desk.workshop.path:
        print(f"Workshop file: {desk.workshop.path}")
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
