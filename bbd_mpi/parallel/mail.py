"""Collect messages whose length is not known beforehand."""

from collections.abc import Iterable
from typing import Any

from bbd_mpi.parallel.ranks import LETTER, Ranks


class Mail:
    """One message from each of some senders."""

    def __init__(self, ranks: Ranks, senders: Iterable[int], tag: int = LETTER) -> None:
        self._ranks, self._tag = ranks, tag
        self._under_way: dict[int, tuple[bytearray, Any] | None] = dict.fromkeys(senders)
        self.letters: dict[int, bytes] = {}

    @property
    def missing(self) -> list[int]:
        return list(self._under_way)

    def complete(self) -> bool:
        """Take in what has come, and return whether that is all."""
        for sender, coming in list(self._under_way.items()):
            coming = self._under_way[sender] = coming or self._ranks.accept(sender, self._tag)
            if coming and self._ranks.finished([coming[1]]):
                self.letters[sender] = bytes(coming[0])
                del self._under_way[sender]
        return not self._under_way
