"""Starting and stopping `ecocore serve`."""

import signal
import socket
import sys

import pytest

from ecocore.workshop import Workshop
from tests.browser.driver import free_port
from tests.support import full_disk, unavailable
from tests.workshop.forked import ForkedServer
from tests.workshop.meeting import Visitor, link


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--url", "https://localhost"], "need --share"),
        (["--share", "--url", "https://localhost/path"], "no path"),
        (["--share", "--url", "localhost"], "no path"),
        (["--share", "--address", "127.0.0.1:80"], "own addresses"),
        (["--share", "--address", "localhost..."], "own addresses"),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, arguments, cause):
    ended = cli("serve", "--workshop", tmp_path / "new.ecocore", "--port", free_port(), *arguments)
    assert ended.status == 2 and cause in ended.err and not list(tmp_path.iterdir())


def test_a_busy_port_is_explained_and_makes_no_file(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        ended = cli("serve", "--workshop", tmp_path / "new.ecocore", "--port", busy.getsockname()[1])
    assert ended.status == 2 and "another --port" in ended.err and not list(tmp_path.iterdir())


def test_a_second_server_is_refused_until_the_first_has_crashed(cli, workshop, tmp_path):
    with ForkedServer(workshop.path, share=False) as first:
        for port in (first.port, free_port()):
            ended = cli("serve", "--workshop", workshop.path, "--port", port)
            assert ended.status == 2 and f"{workshop.path}: this workshop file is in use" in ended.err
        assert cli("report", workshop.path, "--out", tmp_path / "report.html").status == 0
    assert {file.name for file in tmp_path.iterdir()} == {workshop.path.name, "report.html"}
    with ForkedServer(workshop.path, share=False) as second:
        assert Visitor(second.site).send("/app?page=data").status == 200


def test_a_read_only_file_is_refused_at_the_start(cli, workshop):
    workshop.path.chmod(0o444)
    ended = cli("serve", "--workshop", workshop.path, "--port", free_port())
    assert ended.status == 2 and "the file is read-only" in ended.err


def test_a_room_can_be_served_on_ipv6(workshop, compiled):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        unavailable("this computer has no IPv6")
    with ForkedServer(workshop.path, address="::1") as server:
        visitor = Visitor(server.site)
        visitor.send(link(server.site, workshop, "facilitator"))
        assert "Participants" in visitor.open_app("?page=workshop")


@pytest.mark.skipif(sys.platform == "win32", reason="a signal cannot be sent to one process")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_phone_hears_of_a_full_disk_and_stopping_saves_its_answer(workshop, chair, gap, compiled, name):
    asked = chair.ask(gap)
    with ForkedServer(workshop.path) as server:
        phone = Visitor(server.site)
        phone.join(link(server.site, workshop, "participant"), "Participant A")
        with full_disk(server.process.pid):
            assert "could not save" in phone.answer(asked.id, 1.1, 2, 3).json["error"]
            assert "Saved." not in phone.send("/room").text
        server.process.send_signal(getattr(signal, name))
        assert server.wait() == 0
    with Workshop(workshop.path) as reopened:
        assert [judgement.answer.best for judgement in reopened.minutes.rounds[0].sealed] == [2]
