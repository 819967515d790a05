"""The participants' routes. Each request is checked afresh against the workshop's list of who is in."""

import asyncio
import json
import secrets
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

from tornado.web import Finish, HTTPError, RequestHandler

from ecocore import InputError
from ecocore.elicitation import Elicited, Question, elicit, fields_of
from ecocore.workshop import MAX_NAME, MAX_PARTICIPANTS, NotSeated, RateLimit, Role, Round, Seat, render

from ..access import FACILITATOR_COOKIE, REFUSAL
from ..framework import loop
from ..states.desk import CONCORDANCE_KERNEL, SAMPLER_KERNELS, Desk
from ..states.priors import PriorState
from . import views as room_views

_SEAT_COOKIE = "ecocore-seat"
_COOKIE_DAYS = 30
_TOO_FAST = "That was too many requests at once. Wait a moment and try again."


@dataclass
class Room:
    """What the routes share. Saving, solving and forecasting have their own threads, to queue apart."""

    desk: Desk
    requests: RateLimit = field(default_factory=lambda: RateLimit(per_second=6, burst=40))
    forecasts: RateLimit = field(default_factory=lambda: RateLimit(per_second=0.5, burst=4))
    # Behind a proxy or a shared router, the whole room arrives from one address.
    arrivals: RateLimit = field(default_factory=lambda: RateLimit(per_second=2, burst=3 * MAX_PARTICIPANTS))
    saver: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1, "room-save"))
    solver: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1, "room-solve"))
    forecaster: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(2, "room-forecast"))
    # By participant: the latest forecast that they asked for, and what it is made from.
    latest: dict[int, tuple[tuple[Any, ...], Future[str]]] = field(default_factory=dict)


class _Plain(RequestHandler):
    def set_default_headers(self) -> None:
        self._nonce = secrets.token_urlsafe(16)
        own = f"'nonce-{self._nonce}'"
        self.set_header(
            "Content-Security-Policy",
            f"default-src 'none'; script-src {own}; style-src {own}; img-src data:; connect-src 'self'; "
            "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
        )
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Content-Type-Options", "nosniff")

    def _request_summary(self) -> str:
        """What Tornado logs of a request. Its address may hold a key."""
        return f"{self.request.method} /{self.request.path.split('/')[1]} ({self.request.remote_ip})"

    def show(self, template: str, **values: Any) -> None:
        self.finish(render(template, nonce=self._nonce, **values))

    def refuse(self, status: int, heading: str, message: str) -> Finish:
        self.set_status(status)
        self.write(render("room_frame.html", nonce=self._nonce, heading=heading, message=message))
        return Finish()


class NoEntry(_Plain):
    def get(self) -> None:
        raise self.refuse(403, "No entry", REFUSAL)


class _InRoom(_Plain):
    def initialize(self, room: Room) -> None:
        self.room, self.desk, self.workshop = room, room.desk, room.desk.workshop

    def own_seat(self) -> Seat | None:
        seat = Seat(self.workshop, self.get_cookie(self.desk.sharing.cookie(_SEAT_COOKIE), ""))
        try:
            return seat if seat.participant else None
        except NotSeated:
            return None

    def check_link(self, role: Role, key: str) -> None:
        granted = self.desk.sharing.links.grants(self.workshop.minutes, role, key)
        # Those with a good link have an allowance of their own, which strangers cannot use up.
        if not self.room.arrivals.allows((self.request.remote_ip, granted and role)):
            raise self.refuse(429, "Too fast", _TOO_FAST)
        if not granted:
            raise self.refuse(403, "No entry", REFUSAL)

    def remember(self, name: str, value: str) -> None:
        sharing = self.desk.sharing
        secure = sharing.site == f"https://{self.request.host}"
        options = {"httponly": True, "samesite": "Lax", "secure": secure}
        self.set_cookie(sharing.cookie(name), value, expires_days=_COOKIE_DAYS, **options)

    async def apart(self, thread: ThreadPoolExecutor, work: Callable[..., Any], *arguments: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(thread, work, *arguments)


class _FacilitatorLink(_InRoom):
    def get(self, key: str) -> None:
        """Trades the key for a cookie, which takes it out of the address bar before the projector is on."""
        self.check_link("facilitator", key)
        self.remember(FACILITATOR_COOKIE, key)
        self.redirect("/app?page=workshop")


class _Join(_InRoom):
    def prepare(self) -> None:
        if self.own_seat():
            self.redirect("/room", status=303)
        else:
            self.check_link("participant", self.path_args[0])

    def get(self, key: str, name: str = "", error: str = "") -> None:
        title = self.workshop.minutes.title
        self.show("room_join.html", title=title, name=name, error=error, max_name=MAX_NAME)

    async def post(self, key: str) -> None:
        name = self.get_body_argument("name", "")
        try:
            seat = await self.apart(self.room.saver, Seat.join, self.workshop, name)
        except InputError as error:
            self.set_status(400)
            self.get(key, name[:MAX_NAME], _for_participants(error))
        else:
            self.desk.refresh()
            self.remember(_SEAT_COOKIE, seat.token)
            self.redirect("/room", status=303)


class _Seated(_InRoom):
    def prepare(self) -> None:
        seat = self.own_seat()
        if seat is None:
            raise self.refuse(403, "No entry", REFUSAL)
        self.seat, self.person = seat, seat.participant
        if not self.room.requests.allows(self.person.id):
            raise self.refuse(429, "Too fast", _TOO_FAST)

    def view(self) -> dict[str, Any]:
        receipt = room_views.SAVED if self.workshop.is_on_disk else room_views.NOT_ON_DISK
        return room_views.view(self.workshop.minutes, self.person) | {"saved_message": receipt}

    def posted(self) -> tuple[int, str, dict[str, str]]:
        """The number of the round or ballot, the reason, and the form's other fields."""
        # Another site's page cannot send this type without asking first, and nothing here answers that.
        if self.request.headers.get("Content-Type") != "application/json":
            raise HTTPError(415)
        try:
            fields = json.loads(self.request.body)
        except (ValueError, RecursionError):
            raise HTTPError(400) from None
        if not isinstance(fields, dict) or type(round_id := fields.pop("round", None)) is not int:
            raise HTTPError(400)
        if "reason" not in fields or not all(isinstance(text, str) for text in fields.values()):
            raise HTTPError(400)
        return round_id, fields.pop("reason"), fields

    def receipt(self) -> dict[str, str]:
        self.desk.refresh()
        return {"saved": room_views.SAVED} if self.workshop.is_on_disk else {"error": room_views.NOT_ON_DISK}


class _Page(_Seated):
    def get(self) -> None:
        self.show("room.html", title=self.workshop.minutes.title, name=self.person.name, **self.view())


class _View(_Seated):
    def get(self) -> None:
        if self.get_query_argument("seen", "") == room_views.stamp(self.workshop.minutes):
            self.finish({})
        else:
            self.finish({"html": render("room_view.html", **self.view())})


class _Answering(_Seated):
    """A request that carries an answer to the open round. Its reply is JSON, with "error" for a bad one."""

    async def post(self) -> None:
        round_id, reason, texts = self.posted()
        try:
            asked = self.workshop.minutes.round(round_id)
            question = _question_with(asked, set(texts))
            given = room_views.typed_numbers(question, texts)
            # Fitting a distribution takes a few hundredths of a second, which the loop cannot spare.
            is_fitted = question.method in ("quartiles", "chips")
            elicited = (
                await self.apart(self.room.solver, elicit, question, given)
                if is_fitted
                else elicit(question, given)
            )
            self.finish(await self.reply(asked, elicited, reason))
        except InputError as error:
            self.finish({"error": _for_participants(error)})

    async def reply(self, asked: Round, elicited: Elicited, reason: str) -> dict[str, Any]:
        raise NotImplementedError


def _question_with(asked: Round, names: set[str]) -> Question:
    for question in (asked.question, room_views.as_range(asked.question)):
        if names == {number.name for number in fields_of(question)}:
            return question
    raise HTTPError(400)


class _Save(_Answering):
    async def reply(self, asked: Round, elicited: Elicited, reason: str) -> dict[str, Any]:
        if elicited.method == asked.question.method:
            await self.apart(self.room.saver, self.seat.judge, asked.id, elicited.given, reason)
        else:
            await self.apart(self.room.saver, self.seat.answer, asked.id, *elicited.values, reason)
        return self.receipt()


class _Rank(_Seated):
    async def post(self) -> None:
        ballot_id, reason, texts = self.posted()
        ranked = [name for place in range(len(texts)) if (name := texts.get(f"place-{place}"))]
        try:
            await self.apart(self.room.saver, self.seat.rank, ballot_id, ranked, reason)
            self.finish(self.receipt())
        except InputError as error:
            self.finish({"error": _for_participants(error)})


class _Meaning(_Answering):
    async def reply(self, asked: Round, elicited: Elicited, reason: str) -> dict[str, Any]:
        if asked.question.key == "concordance" and not self.desk.is_prepared(CONCORDANCE_KERNEL):
            return {"later": True}
        priors = self.desk.workspace.get(PriorState)
        arguments = asked, elicited, priors.prior, priors.data
        return {"html": await self.apart(self.room.solver, room_views.meaning, *arguments)}


class _Forecast(_Answering):
    """Each participant has one place in the queue. Asking again for the same answer fetches its result."""

    async def reply(self, asked: Round, elicited: Elicited, reason: str) -> dict[str, Any]:
        if not asked.question.is_about_ensemble:
            return {"html": ""}
        room, priors = self.room, self.desk.workspace.get(PriorState)
        inputs = room_views.answer_of(asked, elicited), priors.prior, priors.data
        earlier, work = room.latest.get(self.person.id, ((), Future()))
        if inputs != earlier:
            ready = self.desk.is_prepared(CONCORDANCE_KERNEL) and self.desk.is_prepared(SAMPLER_KERNELS)
            if not (ready and room.forecasts.allows(self.person.id)):
                return {"later": True}
            work.cancel()
            work = room.forecaster.submit(_forecast_while_serving, *inputs)
            room.latest[self.person.id] = inputs, work
        return {"html": work.result()} if work.done() else {"later": True}


def _forecast_while_serving(*inputs: Any) -> str:
    """A server that is stopping must not wait for the whole queue."""
    return "" if loop.is_stopping() else room_views.forecast(*inputs)


def _for_participants(error: InputError) -> str:
    """Each field and its fault, but no file: where the facilitator keeps those is not for the room."""
    faults = (str(replace(problem, file="")) for problem in error.problems)
    return " ".join(fault[:1].upper() + fault[1:] for fault in faults)


def room_routes(desk: Desk) -> list[tuple[str, type[RequestHandler], dict[str, Room]]]:
    handlers: dict[str, type[RequestHandler]] = {
        r"/facilitator/([^/]+)": _FacilitatorLink,
        r"/join/([^/]+)": _Join,
        "/room": _Page,
        "/room/view": _View,
        "/room/answer": _Save,
        "/room/ranking": _Rank,
        "/room/meaning": _Meaning,
        "/room/forecast": _Forecast,
    }
    shared = {"room": Room(desk)}
    return [(pattern, handler, shared) for pattern, handler in handlers.items()]
