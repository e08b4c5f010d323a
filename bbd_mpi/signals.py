"""The signals that ask a run to checkpoint and stop."""

import signal
import threading
from types import FrameType


def _stopping() -> tuple[signal.Signals, ...]:
    """Return the signals. SIGHUP is left out if it is being ignored, as it is under `nohup`."""
    always = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    ignored = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    return always if ignored else (*always, signal.SIGHUP)


STOPPING = _stopping()


class StopRequest:
    """Once this is made, such a signal no longer ends the process, and only sets `signal`."""

    def __init__(self) -> None:
        self.signal = 0
        if threading.current_thread() is threading.main_thread():  # No other may handle signals.
            for number in {*STOPPING} & {*_stopping()}:  # A program may ignore it later, too.
                signal.signal(number, self._note)

    def _note(self, number: int, _: FrameType | None) -> None:
        self.signal = self.signal or number
