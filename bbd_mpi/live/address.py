"""Where the live view listens, and which names it answers to."""

import ipaddress
import os
import re
import socket
from typing import NamedTuple

from bbd_mpi.errors import InputError

DEFAULT = "127.0.0.1:0"
_FORM = re.compile(r"(?:\[(?P<six>[^\[\]\s]+)\]|(?P<host>[^\[\]:\s]+))(?::(?P<port>[0-9]{1,5}))?")


class Address(NamedTuple):
    host: str
    port: int


def parse_address(text: str) -> Address:
    form = _FORM.fullmatch(text)
    if not form or form["port"] is None or int(form["port"]) > 65_535:
        raise InputError(
            f'--live-address: "{text}" is not allowed. Give HOST:PORT, such as 127.0.0.1:8000 or '
            "[::1]:8000, with a port up to 65535. Port 0 takes any free one."
        )
    return Address(form["six"] or form["host"], int(form["port"]))


def listen(address: Address) -> socket.socket:
    """Return a listening socket, or raise an InputError."""
    host, port = address
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise InputError(f'--live-address: no host is named "{host}".') from None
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
    """Return whether a request was meant for loopback, on any port, as a tunnel's may be.

    A web site can point its own name at 127.0.0.1, but its requests then still carry that name.
    """
    form = _FORM.fullmatch(host_header)
    return form is not None and _is_loopback(form["six"] or form["host"])


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
