"""Stopping a server while it is busy."""

import signal
import socket
import sys
import time

import pytest

from ecocore.ensemble import example, opening_prior
from ecocore.workshop import Workshop
from tests.browser.driver import ECOCORE_SERVE, PANEL_SERVE, drag
from tests.browser.ensemble_pages import loosen_the_prior
from tests.browser.held import HELD
from tests.browser.proxy import NOISE
from tests.support import wait_until
from tests.workshop.meeting import SharedServer, Visitor, workshop_with_open_question

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="a signal cannot be sent to one process")


@pytest.fixture
def brake(tmp_path):
    return tmp_path / "brake"


def held(command, brake):
    return ("-m", "tests.browser.held", brake, *command[1:])


@pytest.mark.parametrize("is_impatient", [False, True], ids=["once", "twice"])
@pytest.mark.parametrize("command", [PANEL_SERVE, ECOCORE_SERVE], ids=["panel", "ecocore"])
def test_ctrl_c_saves_before_it_waits_for_a_page(serve, visit, brake, recovery_folder, command, is_impatient):
    server = serve(held(command, brake))
    tab = visit(server.url, expected=NOISE)
    loosen_the_prior(tab)
    wait_until(lambda: list(recovery_folder.glob("*.ecocore")))
    brake.touch()
    drag(tab, tab.get_by_role("slider", name="Best guess"), -30)
    wait_until(lambda: HELD in server.log)

    server.process.send_signal(signal.SIGINT)
    wait_until(lambda: "Finishing a computation" in server.log or server.process.poll() is not None)
    assert "The next start offers it back" in server.log
    if is_impatient:
        assert server.interrupt() == -signal.SIGINT
    else:
        brake.unlink()
        assert server.wait() == 0
    (path,) = recovery_folder.glob("*.ecocore")
    with Workshop(path) as workshop:
        assert workshop.load_page("priors")["prior"] != opening_prior(example()).to_record()


def test_phones_that_await_their_forecasts_are_dropped_with_no_error_in_the_log(sampler, brake, tmp_path):
    asked = workshop_with_open_question(path := tmp_path / "meeting.ecocore")
    with SharedServer(path, command=held(ECOCORE_SERVE, brake)) as server:
        phones = [Visitor(server.site) for _ in range(3)]
        for number, phone in enumerate(phones):
            phone.join(server.participant_link, f"Participant {number}")
        brake.touch()
        while HELD not in server.log:
            assert all(phone.answer(asked.id, 1.1, 2, 3, to="forecast").json["later"] for phone in phones)
            time.sleep(0.5)
        server.process.send_signal(signal.SIGINT)
        time.sleep(1)
        brake.unlink()
        assert server.wait() == 0 and "Traceback" not in server.log


@pytest.mark.parametrize("command", [PANEL_SERVE, ECOCORE_SERVE], ids=["panel", "ecocore"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_reply_that_is_half_sent_is_dropped_with_no_error(serve, command, name):
    server = serve(command)
    server.wait_until_it_answers()
    with socket.create_connection(("127.0.0.1", server.port)) as slow_reader:
        # Far more than the connection's buffers hold.
        slow_reader.sendall(50 * b"GET /static/js/bokeh.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
        slow_reader.recv(1)
        server.wait_until_it_answers()
        before = server.log
        server.process.send_signal(getattr(signal, name))
        assert server.wait() == 0 and server.log == before
