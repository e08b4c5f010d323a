"""The robot's side of the modem protocol: what the emulator runs, and a model for real firmware."""

import math

from bbd_mpi.hardware.wire import (
    Answer,
    Frame,
    FrameParser,
    Kind,
    encode,
    pack_answer,
    unpack_order,
)
from bbd_mpi.parts.body import Command, Readings


class Firmware:
    """A robot that has just been switched on."""

    def __init__(self) -> None:
        self._parser = FrameParser()
        self._session: int | None = None
        self._since = self._sequence = 0
        self._command = Command()
        self._expires = -math.inf

    def receive(self, data: bytes, readings: Readings, now: float) -> list[bytes]:
        """Obey each new command in these bytes, and return the frames that answer them."""
        answers = []
        for frame in self._parser.feed(data):
            order = unpack_order(frame.payload) if frame.kind == Kind.COMMAND else None
            if order is None:
                continue
            if frame.session != self._session:
                self._session, self._since = frame.session, frame.sequence
            elif frame.sequence <= self._sequence:
                continue
            self._sequence = frame.sequence
            self._expires = now + order.time_to_live
            if order.time_to_live:
                self._command = order.command
            payload = pack_answer(Answer(self._since, readings))
            answers.append(encode(Frame(Kind.READINGS, frame.session, frame.sequence, payload)))
        return answers

    def is_driven(self, now: float) -> bool:
        """Return whether the last command is still alive."""
        return now < self._expires

    def motors(self, now: float) -> Command:
        """Return what the wheels and the gripper are doing."""
        return self._command if self.is_driven(now) else Command(gripper=self._command.gripper)
