"""A running `ecocore serve`, and visitors to it who speak plain HTTP. All of it stays on loopback."""

import asyncio
import json
import re
from dataclasses import dataclass
from http.cookiejar import CookieJar
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, Request, build_opener

from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from ecocore.elicitation import questions
from ecocore.files import read_ensemble
from ecocore.workshop import Facilitator, Workshop
from ecocore.workshop.invitations import Invitations
from tests.browser.driver import ECOCORE_SERVE, Server, free_port
from tests.support import wait_until

AWKWARD_NAME = '<img src=x onerror=alert(1)> "O\'Neil"'
AWKWARD_REASON = "=HYPERLINK(\"x\") </p><script>alert('y')</script> '); DROP TABLE judgements; --"


def workshop_with_open_question(path, key="model_gap"):
    with Workshop(path, create=True) as workshop:
        return Facilitator(workshop).ask(questions(read_ensemble("marrow-sea"))[key])


class SharedServer(Server):
    def __init__(self, path, *, port=None, command=ECOCORE_SERVE):
        port = port or free_port()
        self.site = f"http://127.0.0.1:{port}"
        super().__init__((*command, "--workshop", path, "--share", "--address", "127.0.0.1"), port=port)
        wait_until(lambda: "Ctrl+C" in self.log or self.process.poll() is not None)
        self.participant_link = re.search(r"http\S+/join/\S+", self.log).group()
        self.facilitator_link = self.site + re.search(r"/facilitator/\S+", self.log).group()


@dataclass
class Reply:
    status: int
    text: str
    headers: dict

    @property
    def json(self):
        return json.loads(self.text) if self.headers["Content-Type"].startswith("application/json") else {}


class Visitor:
    def __init__(self, site):
        self.site, self.cookies = site, CookieJar()
        self._opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(self.cookies))

    def send(self, address, body=None, headers=None, method=None):
        url = address if address.startswith("http") else self.site + address
        try:
            response = self._opener.open(Request(url, body, headers or {}, method=method), timeout=120)
        except HTTPError as refusal:
            response = refusal
        with response:
            return Reply(response.status, response.read().decode(errors="replace"), dict(response.headers))

    def join(self, link, name):
        return self.send(link, urlencode({"name": name}).encode())

    def answer(self, round_id, low, best, high, reason="", *, to="answer", **extra):
        fields = {"round": round_id, "low": str(low), "best": str(best), "high": str(high), "reason": reason}
        return self.send(
            f"/room/{to}", json.dumps(fields | extra).encode(), {"Content-Type": "application/json"}
        )

    @property
    def cookie_header(self):
        return "; ".join(f"{cookie.name}={cookie.value}" for cookie in self.cookies)

    def open_app(self, query="", headers=None, *, token=None):
        """Load the app as a browser does, and give the document that comes down its websocket."""
        token = token or session_token(self.send(f"/app{query}", headers=headers).text)
        headers = {"Origin": self.site, "Cookie": self.cookie_header, **(headers or {})}
        return asyncio.run(_pull(f"ws{self.site[4:]}/app/ws", token, headers))


def session_token(page):
    return re.search(r'"token":\s*"([^"]+)"', page).group(1)


async def _pull(url, token, headers):
    socket = await websocket_connect(
        HTTPRequest(url, headers=headers, request_timeout=120), subprotocols=["bokeh", token]
    )

    async def content():
        return [await socket.read_message() for _ in ("header", "metadata", "content")][-1]

    try:
        await content()
        for part in ({"msgid": "1", "msgtype": "PULL-DOC-REQ"}, {}, {}):
            await socket.write_message(json.dumps(part))
        return await content()
    finally:
        socket.close()
        # That only asks to close. If the loop ended now, the socket would be left open.
        while await socket.read_message() is not None:
            pass


def link(site, workshop, role):
    route = "join" if role == "participant" else role
    return f"{site}/{route}/{Invitations().key(workshop.minutes, role)}"
