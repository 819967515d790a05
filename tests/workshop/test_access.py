"""Every refusal, against a running server."""

import json
from ipaddress import ip_address

import pytest
from bokeh.util.token import generate_jwt_token, get_token_payload
from tornado.httpclient import HTTPClientError

from ecocore.elicitation import asked_by, free_question
from ecocore.workshop import Seat, Workshop
from ecocore.workshop.limits import MAX_NAME, MAX_PARTICIPANTS, MAX_REASON
from tests.browser.driver import Server
from tests.support import wait_until
from tests.workshop.forked import ForkedServer
from tests.workshop.meeting import AWKWARD_NAME, AWKWARD_REASON, Visitor, link, session_token

pytestmark = pytest.mark.usefixtures("compiled")
# From the range that is reserved for documentation. It is only ever a header, never a destination.
FROM_ELSEWHERE = {"Test-Peer": "192.0.2.7"}
APP_ROUTES = ["/", "/app", "/app?page=data", "/app/metadata", "/app/autoload.js?bokeh-autoload-element=1"]
JSON = {"Content-Type": "application/json"}


@pytest.fixture
def asked(chair, gap):
    chair.set_title("Confidential title")
    return chair.ask(gap)


@pytest.fixture
def server(workshop, asked):
    with ForkedServer(workshop.path) as running:
        yield running


@pytest.fixture
def join(server, workshop):
    def as_participant(name):
        visitor = Visitor(server.site)
        visitor.reply = visitor.join(link(server.site, workshop, "participant"), name)
        return visitor

    return as_participant


def stored(workshop):
    with Workshop(workshop.path) as reopened:
        return reopened.minutes


def facilitator_of(server, workshop):
    visitor = Visitor(server.site)
    visitor.reply = visitor.send(link(server.site, workshop, "facilitator"))
    return visitor


def test_a_visitor_with_no_link_sees_nothing_even_from_loopback(server, workshop, asked):
    stranger = Visitor(server.site)
    replies = [
        stranger.send(route)
        for route in [*APP_ROUTES, "/room", "/room/view", "/join/a", "/facilitator/%C3%A9"]
    ]
    replies += [stranger.answer(asked.id, 1.1, 2, 3, to=route) for route in ("answer", "meaning", "forecast")]
    replies.append(stranger.join("/join/a", "Participant A"))
    assert {reply.status for reply in replies} == {403}
    assert not any("Confidential" in reply.text or "bokeh" in reply.text.lower() for reply in replies)
    assert stored(workshop).participants == ()


def test_only_the_facilitator_reaches_the_app_with_its_data_jobs_and_uploads(server, workshop, join):
    facilitator, participant = facilitator_of(server, workshop), join("Participant A")
    token = session_token(facilitator.reply.text)
    assert "Reveal with names" in facilitator.open_app(token=token)

    participant_key = link("", workshop, "participant").removeprefix("/join/")
    assert participant_key not in facilitator.cookie_header
    assert {participant.send(route).status for route in [*APP_ROUTES, f"/facilitator/{participant_key}"]} == {
        403
    }
    posing = {"Cookie": f"ecocore-facilitator-{server.port}={participant_key}"}
    assert Visitor(server.site).send("/app", headers=posing).status == 403
    for offered in (token, generate_jwt_token("made-up")):
        with pytest.raises(HTTPClientError, match="403"):
            participant.open_app(token=offered)
    with pytest.raises(HTTPClientError, match="403"):
        facilitator.open_app(headers={"Origin": "http://localhost:1"}, token=token)
    assert facilitator.cookie_header.partition("=")[2] not in facilitator.reply.text + str(
        get_token_payload(token)
    )


def test_no_route_serves_a_data_file_or_the_workshop(server, workshop):
    facilitator = facilitator_of(server, workshop)
    files = [
        "assets/examples/marrow-sea/SSB_obs.csv",
        "main.py",
        workshop.path.name,
        workshop.path.as_posix(),
    ]
    for folder in ("", "static/", "app/static/", "static/extensions/panel/", "room/", "components/"):
        for file in files:
            assert facilitator.send(f"/{folder}{file}").status in (400, 403, 404), (folder, file)


def test_a_participant_changes_only_their_own_answer(workshop, asked, join):
    first, second = join("Participant A"), join("Participant B")
    first.answer(asked.id, 1.1, 2, 3)
    assert second.answer(asked.id, 1.1, 5, 9, participant=1).status == 400
    assert "already" in join("participant  a").reply.text
    second.answer(asked.id, 1.1, 4, 9)
    second.answer(asked.id, 1.1, "4,5", 9)
    judgements = stored(workshop).rounds[0].sealed
    assert {item.label: item.answer.best for item in judgements} == {"Participant A": 2, "Participant B": 4.5}


def test_unrevealed_answers_reach_nobody_else(server, workshop, asked, join):
    first, second = join("Participant A"), join("Participant B")
    before = second.send("/room/view").text
    first.answer(asked.id, 1.234, 2.345, 3.456, "A private thought")
    assert second.send("/room/view").text == before
    assert "A private thought" in first.send("/room").text
    seen = [second.send("/room").text] + [
        wait_until(lambda to=to: second.answer(asked.id, 1.1, 2, 4, to=to).json.get("html"))
        for to in ("meaning", "forecast")
    ]
    assert "What your answer implies" in seen[1] and "1 in 20 chance" in seen[2]
    assert not any(
        secret in text for text in seen for secret in ("2.345", "private thought", "Participant A")
    )
    projected = facilitator_of(server, workshop).open_app("?page=workshop")
    assert "Answered: Participant A" in projected
    assert "2.345" not in projected and "private thought" not in projected


def test_chips_keep_the_same_rules_and_a_true_value_reaches_nobody(workshop, chair):
    question = asked_by(free_question(AWKWARD_REASON, "<b>", lower=0, upper=100), "chips")
    chair.prepare(free_question("A later question"))
    asked = chair.ask(question, truth=61.875)
    with ForkedServer(workshop.path) as server:
        first, second, stranger = (Visitor(server.site) for _ in range(3))
        for visitor, name in ((first, "Participant A"), (second, "Participant B")):
            visitor.join(link(server.site, workshop, "participant"), name)

        def send(visitor, to="answer", **chips):
            fields = {"round": asked.id, "reason": ""} | {f"bin{n}": "" for n in range(10)} | chips
            return visitor.send(f"/room/{to}", json.dumps(fields).encode(), JSON)

        before = second.send("/room/view").text
        assert "saved" in send(first, bin3="17").json
        assert 'value="17"' in first.send("/room").text and second.send("/room/view").text == before
        assert [send(second, **odd).status for odd in ({"bin10": "1"}, {"bin3": 1})] == [400, 400]
        assert all("error" in send(second, bin3=odd).json for odd in ("", "-1", "1e9", "nan", "<b>"))
        assert send(stranger, bin3="1").status == 403

        seen = [second.send("/room").text, send(second, "meaning", bin6="20").json["html"]]
        assert "All your chips are in one bin" in seen[1] and send(second, "forecast", bin6="1").json == {
            "html": ""
        }
        assert not any(words in text for text in seen for words in ("A later", "<script>alert", "is <b>"))
        seen.append(facilitator_of(server, workshop).open_app("?page=workshop"))
        assert not any(digits in text for text in seen for digits in ("61.875", "61.88", "61.9"))
    assert [len(each.sealed) for each in stored(workshop).rounds] == [1]


def test_a_revealed_round_takes_no_answers_and_keeps_its_aliases(workshop, chair, asked):
    seats = [Seat.join(workshop, name) for name in ("Participant A", AWKWARD_NAME)]
    for best, seat in enumerate(seats, 2):
        seat.answer(asked.id, 1.1, best, 9, AWKWARD_REASON)
    chair.reveal(anonymous=True)
    with ForkedServer(workshop.path) as server:
        visitor, seated = Visitor(server.site), {"Cookie": f"ecocore-seat-{server.port}={seats[0].token}"}
        late = {"round": asked.id, "low": "1", "best": "7", "high": "9", "reason": ""}
        assert (
            "closed" in visitor.send("/room/answer", json.dumps(late).encode(), JSON | seated).json["error"]
        )
        page = visitor.send("/room", headers=seated).text
    assert "Expert A" in page and "Expert B" in page and "Neil" not in page
    assert "&lt;script&gt;alert" in page and "<script>alert" not in page


def test_a_removed_participant_and_an_old_link_are_refused(workshop, chair, asked):
    staying, removed = Seat.join(workshop, "Participant A"), Seat.join(workshop, "Participant B")
    old_link = link("", workshop, "participant")
    chair.remove(removed.participant.id)
    chair.renew_link()
    with ForkedServer(workshop.path) as server:

        def status(seat, *request):
            seated = {"Cookie": f"ecocore-seat-{server.port}={seat.token}"}
            return Visitor(server.site).send(*request, headers=JSON | seated).status

        assert (status(removed, "/room"), status(removed, "/room/answer", b"{}")) == (403, 403)
        assert status(staying, "/room") == 200
        assert Visitor(server.site).join(old_link, "Participant C").status == 403
        assert Visitor(server.site).join(link("", workshop, "participant"), "Participant C").status == 200


def test_the_room_has_a_size(join, workshop):
    statuses = [join(f"Participant {number}").reply.status for number in range(MAX_PARTICIPANTS)]
    assert set(statuses) == {200}
    assert "The room is full" in join("One too many").reply.text
    assert len(stored(workshop).participants) == MAX_PARTICIPANTS


def test_text_has_a_length_and_requests_a_shape(workshop, asked, join):
    assert f"limit is {MAX_NAME}" in join("n" * (MAX_NAME + 1)).reply.text
    assert "name is needed" in join(" \x00 ").reply.text
    visitor = join("Participant A")
    assert "limit is 2,000" in visitor.answer(asked.id, 1.1, 2, 3, "r" * (MAX_REASON + 1)).json["error"]
    for typed in ("nan", "inf", "", "two", "0.5", "1,500"):
        assert "error" in visitor.answer(asked.id, typed, 2000, 3000).json
    assert visitor.answer(asked.id, 1.1, "nan", 3).json["error"].startswith("Best guess: must be a finite")
    assert "no such round" in visitor.answer(10**30, 1.1, 2, 3).json["error"]
    for body in (b"", b"[]", b"{", b"\xff", b"[" * 20_000, b'{"round": "1"}'):
        assert visitor.send("/room/answer", body, JSON).status == 400
    assert visitor.send("/room/answer", b"low=1").status == 415
    assert (
        visitor.send("/room/answer", headers=JSON | {"Content-Length": "1000000"}, method="POST").status
        == 400
    )
    assert stored(workshop).rounds[0].sealed == ()
    assert "saved" in visitor.answer(asked.id, 1.1, 2, 3, "\U0001f41f" * MAX_REASON).json


def test_requests_have_a_rate_and_one_hasty_visitor_blocks_nobody_else(server, join):
    hasty, stranger = join("Participant A"), Visitor(server.site)
    assert any(hasty.send("/room/view").status == 429 for _ in range(2000))
    assert any(stranger.send("/join/wrong").status == 429 for _ in range(2000))
    assert join("Participant B").send("/room/view").status == 200
    wait_until(lambda: hasty.send("/room/view").status == 200)


def test_behind_https_the_cookie_is_secure_and_the_app_connects(workshop):
    with ForkedServer(workshop.path, url="https://localhost") as server:
        visitor = Visitor(server.site)
        visitor.send(link("", workshop, "participant"), b"name=A", {"Host": "localhost"})
        facilitator = facilitator_of(server, workshop)
        assert "Scan the code" in facilitator.open_app("?page=workshop", {"Origin": "https://localhost"})
    (cookie,) = visitor.cookies
    assert cookie.secure and cookie.has_nonstandard_attr("HttpOnly")


def test_without_share_the_server_is_for_this_computer_alone(workshop):
    with ForkedServer(workshop.path, share=False) as server:
        listening = [c.laddr.ip for c in server.process.net_connections() if c.status == "LISTEN"]
        assert listening and all(ip_address(address).is_loopback for address in listening)
        visitor = Visitor(server.site)
        assert "Open the question" in visitor.open_app("?page=workshop")
        assert visitor.send(link("", workshop, "participant")).status == 404
        for headers in (FROM_ELSEWHERE, {"X-Forwarded-For": "192.0.2.7"}, {"Host": "elsewhere.invalid"}):
            assert visitor.send("/app", headers=headers).status == 403


def test_plain_panel_serve_gives_the_app_only_to_loopback():
    script = (
        "from tests.workshop.forked import believe_the_peer_header; believe_the_peer_header();"
        "from panel.command import main; main()"
    )
    with Server(("-c", script, "serve", "app", "--address", "127.0.0.1")) as server:
        visitor = Visitor(f"http://localhost:{server.port}")
        for headers in (FROM_ELSEWHERE, {"X-Forwarded-For": "192.0.2.7"}):
            document = visitor.open_app("?page=workshop", headers)
            assert "answers only on the computer" in document and "Workshop" not in document
        made_by_the_websocket = visitor.open_app(headers=FROM_ELSEWHERE, token=generate_jwt_token("made-up"))
        assert "answers only on the computer" in made_by_the_websocket
        assert "Open the question" in visitor.open_app("?page=workshop")
        assert visitor.send("/app/static/main.py").status == 404
