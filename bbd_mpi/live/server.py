"""Serve the page and its frames. No request names a file on the disk, or changes a run."""

import gzip
import re
import socket
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any, Protocol

from bbd_mpi.live.address import is_private, names_loopback

MOST_CONNECTIONS = 200
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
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


class Source(Protocol):
    """What the page shows, as the JSON of `messages`. Any thread may ask."""

    @property
    def layout(self) -> bytes: ...

    def frame(self, cycle: int) -> bytes | None:
        """Return this cycle of a recording, or the next of a run. None means not yet."""


class Server(socketserver.ThreadingTCPServer):
    """Serves on a socket that is listening already."""

    daemon_threads = True

    def __init__(self, listener: socket.socket, source: Source) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.source, self.private = listener, source, is_private(listener)
        self.files = {
            f"/{file.name}".replace("/index.html", "/"): (file.read_bytes(), _TYPES[suffix])
            for file in resources.files(__package__).iterdir()
            if (suffix := file.name.rpartition(".")[2]) in _TYPES
        }

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return threading.active_count() < MOST_CONNECTIONS

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # A viewer may leave at any time.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10

    def parse_request(self) -> bool:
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
