"""Send and collect messages of any length.

Open MPI counts a message's bytes in a 32-bit integer, so a long one travels in pieces. The last
piece is the only one that is shorter than PIECE_BYTES, and so it may be empty.
"""

from collections.abc import Iterable
from typing import Any, TypeVar

from bbd_mpi.parallel.ranks import BULK_POLLS, LETTER, Ranks

PIECE_BYTES = 2**30

Bytes = TypeVar("Bytes", bound=Any)


def pieces(data: Bytes) -> list[Bytes]:
    """Cut a memoryview or an array of bytes into views that each fit one message."""
    return [data[start : start + PIECE_BYTES] for start in range(0, len(data) + 1, PIECE_BYTES)]


class Sending:
    """A letter on its way. `Ranks.finished` takes it as it takes one of MPI's own requests."""

    def __init__(self, ranks: Ranks, letter: bytes, receiver: int) -> None:
        self._ranks = ranks
        self._sent = [ranks.send(piece, receiver, LETTER) for piece in pieces(memoryview(letter))]

    def Test(self) -> bool:
        return self._ranks.finished(self._sent, BULK_POLLS)


class Mail:
    """One message from each of some senders."""

    def __init__(self, ranks: Ranks, senders: Iterable[int], tag: int = LETTER) -> None:
        self._ranks, self._tag = ranks, tag
        self._received: dict[int, list[bytearray]] = {sender: [] for sender in senders}
        self._under_way: dict[int, tuple[bytearray, Any]] = {}
        self.letters: dict[int, bytes] = {}

    @property
    def missing(self) -> list[int]:
        return list(self._received)

    def complete(self) -> bool:
        """Take in what has come, and return whether that is all."""
        for sender in self.missing:
            while (piece := self._next_piece(sender)) is not None:
                self._received[sender].append(piece)
                if len(piece) < PIECE_BYTES:
                    self.letters[sender] = b"".join(self._received.pop(sender))
                    break
        return not self._received

    def _next_piece(self, sender: int) -> bytearray | None:
        coming = self._under_way.pop(sender, None) or self._ranks.accept(sender, self._tag)
        if coming is None:
            return None
        buffer, request = coming
        if self._ranks.finished([request], BULK_POLLS):
            return buffer
        self._under_way[sender] = coming
        return None
