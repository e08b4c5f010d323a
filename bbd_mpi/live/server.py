"""The live view's HTTP server, and the address at which it listens.

It answers GET for the page's own files, `/layout` and `/frame`. No request can name a file on the
disk, or change a run. `server_process` imports this module, which therefore must not import NumPy.
"""

import gzip
import ipaddress
import os
import re
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any, NamedTuple, Protocol

from bbd_mpi.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:0"
_HOST_AND_PORT = re.compile(
    r"(?:\[(?P<ipv6>[^\[\]\s]+)\]|(?P<host>[^\[\]:\s]+))(?::(?P<port>[0-9]{1,5}))?"
)

MOST_CONNECTIONS = 200
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
# The browser may load only this server's own files, and no other site may embed or read them.
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Address(NamedTuple):
    host: str
    port: int


def parse_address(text: str) -> Address:
    """Read HOST:PORT, with an IPv6 address in brackets, or raise an InputError."""
    match = _HOST_AND_PORT.fullmatch(text)
    if not match or match["port"] is None or int(match["port"]) > 65_535:
        raise InputError(
            f'--live-address: "{text}" is not allowed. Give HOST:PORT, such as 127.0.0.1:8000 or '
            "[::1]:8000, with a port up to 65535. Port 0 takes any free one."
        )
    return Address(match["ipv6"] or match["host"], int(match["port"]))


def listen(address: Address) -> socket.socket:
    """Return a listening socket, or raise an InputError."""
    host, port = address
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise InputError(f'--live-address: no host is named "{host}".') from None
    # Prefer IPv4, if the name has both kinds of address.
    family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    try:
        return socket.create_server(place, family=family)
    except OSError as error:
        raise InputError(
            f"--live-address: port {port} of {host} cannot be used: "
            f"{os.strerror(error.errno or 0)}. Give an address of this host, and a free port or 0."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def is_private(listener: socket.socket) -> bool:
    """Return whether only this host can connect."""
    return _is_loopback(listener.getsockname()[0])


def names_loopback(host_header: str) -> bool:
    """Return whether a request's Host header names loopback. An ssh tunnel may change the port.

    This guards against DNS rebinding: a web site can point its own name at 127.0.0.1, to read the
    page through the user's browser, but its requests then still carry that name.
    """
    match = _HOST_AND_PORT.fullmatch(host_header)
    return match is not None and _is_loopback(match["ipv6"] or match["host"])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def open_listener(address: str | None, say: Callable[[str], None]) -> socket.socket:
    """Return a socket that listens at HOST:PORT, or else on loopback, or raise an InputError."""
    listener = listen(parse_address(DEFAULT_ADDRESS if address is None else address))
    if not is_private(listener):
        say("The page has no password: anyone who can reach this host can watch, the camera too.")
    return listener


class PageSource(Protocol):
    """Where the server gets the layout and the frames, as JSON. It is called from many threads."""

    @property
    def layout(self) -> bytes: ...

    def frame(self, cycle: int) -> bytes | None:
        """Return this cycle of a recording, or a running device's next. None if none has come."""


class PageServer(socketserver.ThreadingTCPServer):
    """Serves the page on a socket that is already listening, with a thread for each connection."""

    daemon_threads = True

    def __init__(self, listener: socket.socket, source: PageSource) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.source, self.private = listener, source, is_private(listener)
        # The content and media type of each of the page's files, by its path in a URL.
        self.files = {
            f"/{file.name}".replace("/index.html", "/"): (file.read_bytes(), _MEDIA_TYPES[suffix])
            for file in resources.files(__package__).joinpath("static").iterdir()
            if (suffix := file.name.rpartition(".")[2]) in _MEDIA_TYPES
        }

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return threading.active_count() < MOST_CONNECTIONS

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A viewer may leave at any time.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10

    def parse_request(self) -> bool:
        """Refuse a foreign Host, and any method but GET, before the request is dispatched."""
        if not super().parse_request():
            return False
        if self.server.private and not names_loopback(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Open this page as localhost")
        elif self.command != "GET":
            self.send_error(HTTPStatus.METHOD_NOT_ALLOWED, explain="The live view is read-only")
        else:
            return True
        return False

    def do_GET(self) -> None:
        path, source = self.path.partition("?")[0], self.server.source
        if path in self.server.files:
            self._send(*self.server.files[path])
        elif path == "/layout":
            self._send(source.layout)
        elif asked := re.fullmatch(r"/frame(?:\?cycle=([0-9]{1,15}))?", self.path):
            self._send(source.frame(int(asked[1] or 0)))
        elif path == "/favicon.ico":
            self._send(None)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def send_response(self, code: int, message: str | None = None) -> None:
        self.send_response_only(code, message)
        for name, value in {**_HEADERS, "Allow": "GET"}.items():
            self.send_header(name, value)

    def log_message(self, format: str, *args: Any) -> None:
        """Say nothing: the terminal shows the run's progress."""

    def _send(self, content: bytes | None, kind: str = "application/json") -> None:
        if content is None:
            self.send_response(HTTPStatus.NO_CONTENT)
            self.end_headers()
            return
        self.send_response(HTTPStatus.OK)
        if "gzip" in self.headers.get("Accept-Encoding", ""):
            content = gzip.compress(content, 1)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)
