"""Downloads, from a server on the loopback interface only."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hippsyn.errors import HippsynError, InputError
from hippsyn.morphologies import fetch_morphology, resolve_morphology

CELL = b"1 1 0 0 0 5 -1\r\n2 4 0 5 0 1 1\r\n3 4 0 105 0 1 2\r\n"
API = "/api/neuron/name/n180"
FILE = "/dableFiles/turner/CNG%20version/n180.CNG.swc"


class Archive(BaseHTTPRequestHandler):
    timeout = 5

    def do_GET(self):
        self.server.requests.append(self.path)
        page = self.server.pages.get(self.path, 404)
        if page == "stall":
            self.server.ended.wait()
        elif isinstance(page, int):
            self.send_error(page)
        else:
            self.send_response(200)
            self.send_header("Content-Length", len(CELL if page == "cut" else page))
            self.end_headers()
            self.wfile.write(CELL[:16] if page == "cut" else page)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Archive) as server:
        server.pages = {API: b'{"archive": "Turner"}', FILE: CELL}
        server.requests, server.ended = [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("HIPPSYN_NEUROMORPHO_URL", server.url)
        monkeypatch.setenv("HIPPSYN_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr("hippsyn.morphologies.choice.PACKAGE_FOLDER", tmp_path / "package")
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.ended.set()
        server.shutdown()


def test_a_cell_is_downloaded_once_and_then_found_by_name(server):
    path = fetch_morphology("n180")
    assert path.read_bytes() == CELL
    assert fetch_morphology("n180") == path
    assert server.requests == [API, FILE]
    assert resolve_morphology("auto")[0].name == "n180.CNG.swc"


@pytest.mark.parametrize(
    ("pages", "cause"),
    [
        ({API: 503}, "Service Unavailable"),
        ({API: b"<html>Down for maintenance</html>"}, "names no archive"),
        ({FILE: 404}, "Not Found"),
        ({FILE: b"<html>Down for maintenance</html>"}, "not SWC"),
        ({FILE: "cut"}, "bytes early"),
        ({FILE: "stall"}, "timed out"),
    ],
)
def test_a_failure_leaves_no_file_and_gives_the_address(server, tmp_path, pages, cause):
    server.pages |= pages
    with pytest.raises(HippsynError, match=cause) as failure:
        fetch_morphology("n180", timeout_s=0.5 if cause == "timed out" else 30)
    assert server.url + FILE in str(failure.value)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_failed_handshake_is_not_retried_without_tls(server):
    with pytest.raises(HippsynError, match="Could not fetch n180"):
        fetch_morphology("n180", base_url=server.url.replace("http", "https"))
    assert API not in server.requests


def test_an_unknown_or_malformed_name_is_bad_input(server):
    for name in ["n999", "../n180", "standin", ""]:
        with pytest.raises(InputError):
            fetch_morphology(name)
    assert server.requests == ["/api/neuron/name/n999"]
