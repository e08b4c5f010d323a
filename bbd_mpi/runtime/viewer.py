"""How something outside the loop looks at a running device, without changing it."""

from typing import NamedTuple, Protocol

from bbd_mpi.engine.state import State
from bbd_mpi.runtime.subject import Subject


class View(NamedTuple):
    """A device between two cycles. The loop goes on to change `state` and `subject` in place."""

    cycle: int
    stage: str
    state: State
    """Current for every area, whichever rank computes it."""
    subject: Subject
    busy: list[float]
    """The seconds that each rank worked in this cycle. Rank 0's include the body and the senses."""
    seconds: float
    """The whole cycle's wall time, without pacing sleep."""


class Viewer(Protocol):
    """Both calls are made in the loop's thread, so they must be quick and must not raise."""

    def wants(self) -> bool:
        """Return whether to gather every area in the coming cycle, and show it."""

    def show(self, view: View) -> None:
        """Copy what is needed before returning."""
