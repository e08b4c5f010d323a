"""The server answers GET for a fixed set of paths, and on loopback only to loopback's names."""

import gzip
import threading
import types

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.live.server import DEFAULT_ADDRESS, PageServer, listen, parse_address, url_of
from tests.live.browsing import request


@pytest.fixture(scope="module")
def url():
    source = types.SimpleNamespace(layout=b"{}", frame=lambda cycle: b"%d" % cycle)
    with PageServer(listen(parse_address(DEFAULT_ADDRESS)), source) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield url_of(server.socket)
        server.shutdown()


def test_it_is_on_loopback_and_allows_the_page_nothing_but_its_own_files(url):
    assert url.startswith("http://127.0.0.1:")
    policy = request(url, "/").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in policy
    # These three do not fall back on default-src.
    assert {f"{name} 'none'" for name in ("base-uri", "form-action", "frame-ancestors")} <= set(
        policy.split("; ")
    )


def test_frames_are_compressed_only_for_those_who_ask(url):
    assert request(url, "/frame?cycle=12").content == b"12"
    packed = request(url, "/frame?cycle=12", **{"Accept-Encoding": "gzip"}).content
    assert gzip.decompress(packed) == b"12"


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "HEAD", "OPTIONS"])
def test_only_get_is_allowed(url, method):
    assert request(url, "/layout", method).status == 405


@pytest.mark.parametrize(
    "path", ["/server.py", "/../page.css", "/%2e%2e/page.css", "/frame?cycle=-1", "/frame?cycle=x"]
)
def test_other_paths_are_not_found(url, path):
    assert request(url, path).status == 404


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:8000")),
        *((host, 403) for host in ("site.example", "localhost.example", "127.0.0.1.example", "")),
    ],
)
def test_a_request_in_another_hosts_name_is_refused(url, host, status):
    assert request(url, "/layout", Host=host).status == status


def test_addresses_are_read_with_their_ports():
    assert parse_address("localhost:8000") == ("localhost", 8000)
    assert parse_address("[::1]:65535") == ("::1", 65535)


@pytest.mark.parametrize(
    "text", ["", "80", ":80", "a:", "a:65536", "a:-1", "::1:80", "a:८०", "a b:1"]
)
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="Give HOST:PORT"):
        parse_address(text)


@settings(derandomize=True, deadline=None)
@given(st.text("a1:[]. \n9", max_size=12))
def test_any_address_is_read_whole_or_refused(text):
    try:
        host, port = parse_address(text)
    except InputError:
        return
    written, _, number = text.rpartition(":")
    assert (host, port) == (written.strip("[]"), int(number))
