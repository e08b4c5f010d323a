"""The robot's side of the modem protocol: what the emulator runs, and a model for real firmware."""

import math

from bbd_mpi.hardware.wire import (
    Answer,
    FrameKind,
    FrameParser,
    ModemFrame,
    encode,
    pack_answer,
    unpack_command,
)
from bbd_mpi.parts.body import Command, Readings


class Firmware:
    """Obeys and answers commands by the rules in docs/modem.md, from the moment of power-on."""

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
            timed = unpack_command(frame.payload) if frame.kind == FrameKind.COMMAND else None
            if timed is None:
                continue
            if frame.session != self._session:  # The host has started again.
                self._session, self._since = frame.session, frame.sequence
            elif frame.sequence <= self._sequence:  # Repeated, or overtaken by a newer one.
                continue
            self._sequence = frame.sequence
            self._expires = now + timed.time_to_live
            if timed.time_to_live:
                self._command = timed.command
            payload = pack_answer(Answer(self._since, readings))
            answers.append(
                encode(ModemFrame(FrameKind.READINGS, frame.session, frame.sequence, payload))
            )
        return answers

    def is_driven(self, now: float) -> bool:
        """Return whether the last command's time to live still lasts."""
        return now < self._expires

    def motors(self, now: float) -> Command:
        """Return what the wheels and the gripper are doing."""
        return self._command if self.is_driven(now) else Command(gripper=self._command.gripper)
