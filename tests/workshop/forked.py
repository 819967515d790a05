"""The real server, started from a process that has already imported it, so that a test can afford many."""

import multiprocessing
import os
import socket

import psutil
from tornado.httputil import HTTPServerRequest

from app.server import serve
from ecocore.jobs.worker import kill_tree
from tests.browser.driver import free_port
from tests.support import wait_until


def believe_the_peer_header():
    """Let a test on loopback pose, to its own server, as a visitor from the address in `Test-Peer`."""
    make_request = HTTPServerRequest.__init__

    def with_peer(request, *arguments, **options):
        make_request(request, *arguments, **options)
        request.remote_ip = request.headers.get("Test-Peer", request.remote_ip)

    HTTPServerRequest.__init__ = with_peer


def _serve(path, options, environment):
    os.environ.update(environment)
    believe_the_peer_header()
    serve(path, **options)


def _processes():
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "app.pages.workshop.page", "pytest"])
    return context


class ForkedServer:
    def __init__(self, path, *, share=True, port=None, url=None, address="127.0.0.1"):
        self.port = port or free_port()
        self._address = address
        self.site = f"http://[{address}]:{self.port}" if ":" in address else f"http://{address}:{self.port}"
        options = {"share": share, "port": self.port, "address": address if share else None, "url": url}
        self._child = _processes().Process(target=_serve, args=(path, options, dict(os.environ)))
        self._child.start()
        self.process = psutil.Process(self._child.pid)
        wait_until(self._listening)

    def _listening(self):
        assert self._child.is_alive(), "the server stopped"
        with socket.socket(socket.AF_INET6 if ":" in self._address else socket.AF_INET) as probe:
            return probe.connect_ex((self._address, self.port)) == 0

    def wait(self):
        self._child.join(120)
        return self._child.exitcode

    def kill(self):
        if self._child.is_alive():
            kill_tree(self.process)
        self._child.join()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
