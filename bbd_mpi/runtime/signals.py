"""The signals that ask a run to checkpoint and stop."""

import signal
import threading
from types import FrameType

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


class StopRequest:
    """From its making on, notes a stopping signal instead of dying of it."""

    def __init__(self) -> None:
        self.signal = 0
        if threading.current_thread() is threading.main_thread():  # No other may handle signals.
            for number in STOPPING:
                signal.signal(number, self._note)

    def _note(self, number: int, _: FrameType | None) -> None:
        self.signal = self.signal or number
