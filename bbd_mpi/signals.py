"""The signals that ask a run to checkpoint and stop."""

import signal
import threading
from types import FrameType


def _stopping() -> tuple[signal.Signals, ...]:
    """A hang-up is among them unless it is ignored, which is how `nohup` keeps a run going."""
    always = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    ignored = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    return always if ignored else (*always, signal.SIGHUP)


STOPPING = _stopping()


class StopRequest:
    """From its making on, notes a stopping signal instead of dying of it."""

    def __init__(self) -> None:
        self.signal = 0
        if threading.current_thread() is threading.main_thread():  # No other may handle signals.
            for number in {*STOPPING} & {*_stopping()}:  # A program may ignore it later, too.
                signal.signal(number, self._note)

    def _note(self, number: int, _: FrameType | None) -> None:
        self.signal = self.signal or number
