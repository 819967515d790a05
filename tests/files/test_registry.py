import hashlib
import shutil
import ssl
import subprocess
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ecocore import InputError
from ecocore.files import fetch, list_datasets, read_ensemble, read_foodweb
from ecocore.files.catalog import download, registry
from tests.core.damage import DAMAGE
from tests.files.samples import ENSEMBLE, WEB, documents, write
from tests.support import unavailable


@pytest.fixture
def upstream(tmp_path, monkeypatch):
    """A loopback server with the web of the samples, which is the registry's only entry.

    Each of its `faults` answers one request in place of the file.
    """
    requests, faults = [], []

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            (faults.pop(0) if faults else SimpleHTTPRequestHandler.do_GET)(self)

        def log_request(self, *arguments):
            requests.append(self.path)

        def log_error(self, *arguments): ...

    folder = write(WEB, tmp_path / "upstream")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        sums = {document.name: document.sha256 for document in documents(WEB)}
        bay = registry.Dataset(
            "bay", "foodweb", "Bay", "", "", "webs/bay_model.csv", address=address, files=sums
        )
        monkeypatch.setattr(registry, "_catalogue", lambda: {"bay": bay})
        monkeypatch.setenv("ECOCORE_CACHE", str(tmp_path / "cache é"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ECOCORE_DATA", raising=False)
        monkeypatch.delenv("ECOCORE_OFFLINE", raising=False)
        monkeypatch.setattr(download, "_PAUSE_SECONDS", (0, 0, 0))
        server.folder, server.requests, server.faults, server.dataset = folder, requests, faults, bay
        yield server
        server.shutdown()


def test_a_download_happens_once_and_again_if_the_copy_is_damaged(upstream):
    assert [dataset.status for dataset in list_datasets()] == ["not downloaded"]
    assert upstream.requests == []
    assert read_foodweb("bay").landings.at["Cod", "Trawl"] == 0.25
    path = fetch("BAY")
    assert (len(upstream.requests), upstream.dataset.status) == (5, "downloaded")
    path.write_text("damaged")
    assert fetch("bay").read_bytes() == WEB["bay_model.csv"].encode()
    assert upstream.requests[5:] == ["/bay_model.csv"]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.write_text("changed"), "bay_diet.csv arrived with the wrong sha256"),
        (lambda path: path.unlink(), "the server answered 404"),
    ],
)
def test_a_failed_download_says_what_to_fetch_and_where_to_put_it(upstream, tmp_path, spoil, reason):
    spoil(upstream.folder / "bay_diet.csv")
    with pytest.raises(InputError, match=reason) as refusal:
        read_foodweb("bay")
    folder = tmp_path / "cache é" / "data" / "bay"
    assert f"{upstream.dataset.address}bay_diet.csv" in str(refusal.value)
    assert str(folder) in str(refusal.value)
    assert [path.name for path in folder.iterdir()] == ["bay_model.csv"]
    write(WEB, folder)
    assert read_foodweb("bay").name == "bay"


def test_a_dropped_connection_is_put_in_plain_words(upstream):
    upstream.finish_request = lambda request, address: None
    with pytest.raises(InputError, match="could not be downloaded: the server could not be reached"):
        fetch("bay")


def unavailable_for_now(handler):
    handler.send_error(503)


def cut_short(handler, header=("Content-Length", "5000"), start=b"Group,"):
    handler.send_response(200)
    handler.send_header(*header)
    handler.end_headers()
    handler.wfile.write(start)


def stall(handler):
    handler.rfile.read(1)  # until the client gives up


PASSING_FAULTS = [
    (unavailable_for_now, "answered 503, so it is busy"),
    (cut_short, "bay_model.csv was cut before its end"),
    (partial(cut_short, header=("Transfer-Encoding", "chunked"), start=b"ff\r\nGroup,"), "was cut before"),
    (partial(cut_short, header=("Connection", "close")), "wrong sha256"),
]


@pytest.mark.parametrize(("fault", "reason"), PASSING_FAULTS)
def test_a_passing_fault_is_tried_again_and_then_named(upstream, tmp_path, fault, reason):
    upstream.faults += [fault] * 7
    with pytest.raises(InputError, match=rf"{reason}.*\(4 tries\)") as refusal:
        fetch("bay")
    assert f"{upstream.dataset.address}bay_model.csv" in str(refusal.value)
    assert str(tmp_path / "cache é" / "data" / "bay") in str(refusal.value)
    assert not list(tmp_path.glob("cache é/data/bay/*"))
    assert fetch("bay").read_bytes() == WEB["bay_model.csv"].encode()
    assert not upstream.faults


def test_a_missing_file_is_asked_for_once(upstream):
    (upstream.folder / "bay_model.csv").unlink()
    with pytest.raises(InputError, match=r"does not have bay_model\.csv"):
        fetch("bay")
    assert upstream.requests == ["/bay_model.csv"]


@pytest.mark.parametrize("fault", [stall, lambda handler: (cut_short(handler), stall(handler))])
def test_a_server_that_falls_silent_times_out(upstream, monkeypatch, fault):
    monkeypatch.setattr(download, "_TIMEOUT_SECONDS", 0.2)
    upstream.faults += [fault] * 2
    with pytest.raises(InputError, match=r"timed out.*\(2 tries\)"):
        fetch("bay")


def test_an_untrusted_certificate_is_named_and_the_advice_works(upstream, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        unavailable("no openssl program to make a certificate with")
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=bay -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)

    def accept_securely():
        connection, address = upstream.socket.accept()
        return context.wrap_socket(connection, server_side=True), address

    upstream.get_request = accept_securely
    bay = replace(upstream.dataset, address=upstream.dataset.address.replace("http:", "https:"))
    with pytest.raises(InputError, match=r"certificate is not trusted \(self.signed.*REQUESTS_CA_BUNDLE"):
        bay.fetch()
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    assert bay.fetch().read_bytes() == WEB["bay_model.csv"].encode()


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_download_is_replaced(upstream, damage):
    DAMAGE[damage](fetch("bay").with_name("bay_diet.csv"))
    assert read_foodweb("bay").name == "bay"
    assert upstream.requests[5:] == ["/bay_diet.csv"]


def test_a_file_in_the_place_of_the_downloads_folder_is_moved_aside(upstream, tmp_path):
    write({"data": "mine"}, tmp_path / "cache é")
    assert read_foodweb("bay").name == "bay"


def test_a_cache_that_cannot_be_written_is_not_blamed_on_the_network(upstream, tmp_path):
    (tmp_path / "cache é").write_text("mine")
    with pytest.raises(InputError, match=r"cache é.*cannot be written.*set ECOCORE_CACHE") as refusal:
        fetch("bay")
    assert f"{upstream.dataset.address}bay_diet.csv" in str(refusal.value)


@pytest.mark.parametrize("place", ["webs", "bay", "."])
def test_the_data_folder_is_searched_first(upstream, tmp_path, monkeypatch, place):
    write(WEB, tmp_path / "data" / place)
    monkeypatch.setenv("ECOCORE_DATA", str(tmp_path / "data"))
    assert read_foodweb("bay").stanzas is not None
    assert (upstream.requests, upstream.dataset.status) == ([], "found")


def test_nothing_is_downloaded_offline(upstream, monkeypatch):
    monkeypatch.setenv("ECOCORE_OFFLINE", "1")
    with pytest.raises(InputError, match="ECOCORE_OFFLINE is set"):
        fetch("bay")
    assert upstream.requests == []


def test_a_wrong_name_gets_the_right_one():
    with pytest.raises(InputError, match="Did you mean 'marrow-sea'"):
        read_ensemble("marow-sea")
    with pytest.raises(InputError, match="'ebs' is a food web, not an ensemble"):
        read_ensemble("ebs")


def test_the_users_own_folder_hides_a_name_but_a_folder_of_results_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write({"run.json": "{}", "truth.csv": "year\n"}, tmp_path / "marrow-sea")
    assert "Marrow cod" in read_ensemble("marrow-sea").variables
    (tmp_path / "marrow-sea" / "run.json").unlink()
    write(ENSEMBLE, tmp_path / "marrow-sea")
    assert "Cod" in read_ensemble("marrow-sea").variables


def test_every_real_data_set_is_pinned_and_found_in_the_shared_folder(shared, monkeypatch):
    monkeypatch.setenv("ECOCORE_DATA", str(shared / "data"))
    real = [dataset for dataset in list_datasets() if not dataset.bundled]
    assert {"north-sea-4", "north-sea-9", "ebs", "goa"} <= {dataset.name for dataset in real}
    for dataset in real:
        assert dataset.status == "found"
        assert not dataset.files or any(len(part) == 40 for part in dataset.address.split("/"))
        # The shared export has its author's name taken out.
        for name, sha256 in dataset.files.items() if dataset.name != "wgoa" else ():
            for copy in (shared / "data").rglob(name):
                assert hashlib.sha256(copy.read_bytes()).hexdigest() == sha256
