"""The host's side of the modem protocol, without a port or a clock of its own."""

import math
from dataclasses import replace

from bbd_mpi.bodies.body import Readings
from bbd_mpi.bodies.frames import Frame, Kind, Parser, encode
from bbd_mpi.bodies.payloads import Answer, Order, pack_order, unpack_answer

_REMEMBERED = 1024
"""For how many commands the time of sending is kept."""


class Session:
    """Numbers the commands, and keeps the newest answer to any of them."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.parser = Parser()
        self.readings = Readings()
        self.asked_at = -math.inf
        """When the command that `readings` answer was sent. They can be no older than that."""
        self.answered_at = -math.inf
        self.sent = self.received = self.lost = self.repeated = self.foreign = self.reboots = 0
        self._sent_at: dict[int, float] = {}
        self._answered = 0
        self._since: int | None = None
        self._rolled_before_reboot = (0.0, 0.0)

    def send(self, order: Order, now: float) -> bytes:
        """Return the bytes of the next command."""
        self.sent += 1
        self._sent_at[self.sent] = now
        self._sent_at.pop(self.sent - _REMEMBERED, None)
        return encode(Frame(Kind.COMMAND, self.number, self.sent, pack_order(order)))

    def receive(self, data: bytes, now: float) -> None:
        for frame in self.parser.feed(data):
            ours = (frame.kind, frame.session) == (Kind.READINGS, self.number)
            answer = unpack_answer(frame.payload) if ours else None
            if answer is None or frame.sequence not in self._sent_at:
                self.foreign += 1
            elif frame.sequence <= self._answered:
                self.repeated += 1
            else:
                self._accept(frame.sequence, answer)
                self.answered_at = now

    def _accept(self, sequence: int, answer: Answer) -> None:
        self.received += 1
        self.lost += sequence - self._answered - 1
        self._answered = sequence
        self.asked_at = self._sent_at[sequence]
        if self._since not in (None, answer.since):
            self.reboots += 1
            self._rolled_before_reboot = self.readings.odometry
        self._since = answer.since
        left, right = answer.readings.odometry
        left_before, right_before = self._rolled_before_reboot
        self.readings = replace(
            answer.readings, odometry=(left_before + left, right_before + right)
        )

    def counters(self) -> dict[str, int]:
        return {
            "sent": self.sent,
            "received": self.received,
            "lost": self.lost,
            "corrupt": self.parser.corrupt,
            "repeated": self.repeated,
            "foreign": self.foreign,
            "reboots": self.reboots,
        }
