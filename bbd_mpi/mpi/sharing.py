"""Memory that all the ranks on one Linux host share.

MPI can allocate such memory, but only in a call that every rank must join and that has no time
limit. So rank 0 makes an anonymous file, and hands it to each worker through a socket. Nothing is
left behind if the job is killed. A rank on another host, or in another container, cannot be reached
that way, which tells rank 0 that it must use messages.
"""

import contextlib
import mmap
import os
import socket
import sys
from collections.abc import Sequence

_KEY_BYTES = 16


class Doorway:
    """Where a worker is handed shared memory: a socket in Linux's abstract namespace."""

    def __init__(self) -> None:
        self.address = f"\0bbd-mpi-{os.urandom(12).hex()}"
        with contextlib.suppress(OSError):
            self._socket = _open()
            self._socket.bind(self.address)

    def take(self, key: str) -> mmap.mmap:
        """Map the memory that `share` has sent with this key. Drop anything else that came."""
        while True:
            message, files, _, _ = socket.recv_fds(self._socket, 2 * _KEY_BYTES, 1)
            try:
                if message == key.encode():
                    return mmap.mmap(files[0], 0)
            finally:
                for file in files:
                    os.close(file)


def share(size: int, addresses: Sequence[str]) -> tuple[mmap.mmap, str] | None:
    """Hand so many bytes of zeros to every `Doorway`. Return them and their key, if that worked."""
    key = os.urandom(_KEY_BYTES).hex()
    with contextlib.suppress(OSError, AttributeError), contextlib.ExitStack() as stack:
        file = os.memfd_create("bbd-mpi")
        stack.callback(os.close, file)
        os.ftruncate(file, size)
        memory = mmap.mmap(file, size)
        for address in addresses:
            with _open() as sender:
                sender.connect(address)
                socket.send_fds(sender, [key.encode()], [file])
        return memory, key
    return None


def _open() -> socket.socket:
    if sys.platform != "linux":
        raise OSError("Only Linux has abstract sockets.")
    return socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
