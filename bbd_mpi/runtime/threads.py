"""How many threads a run takes if the user does not say, and when it gives them up again.

A helper thread polls, and so keeps a core busy. That is worth it only for a brain with enough work
to share, and only while nothing else wants the core.
"""

from bbd_mpi.distributed.memory import expected_synapses
from bbd_mpi.kernels.team import Team
from bbd_mpi.mpi.machine import runnable_threads, usable_cores
from bbd_mpi.runtime.plan import Plan

THREADS_BY_SYNAPSES = {1e6: 2, 1e7: 4, 1e8: 8}
"""The most threads that a brain of at least so many synapses takes unasked."""


def threads_for(plan: Plan, ranks: int, most: int, *, is_watched: bool = False) -> int:
    """Return the threads for a run whose user has allowed up to `most`, and asked for no number.

    A run that `is_watched` leaves a core to the live view's server.
    """
    if ranks > 1 or plan.settings.paced or runnable_threads() is None:
        return 1
    synapses = sum(map(expected_synapses, plan.model.projections))
    useful = [count for least, count in THREADS_BY_SYNAPSES.items() if synapses >= least]
    return min(max(useful, default=1), max(usable_cores() - is_watched, 1), most)


class Courtesy:
    """Lets a team's helpers rest while other programs want the machine's cores."""

    def __init__(self, team: Team) -> None:
        self._team, self._cores, self._was_busy = team, usable_cores(), False

    def look(self) -> None:
        """Call this about once a second. One busy moment, as of a write, is let pass."""
        team = self._team
        wanted = (runnable_threads() or 0) + (team.threads - 1 if team.resting else 0)
        is_busy = wanted > self._cores
        team.resting, self._was_busy = is_busy and self._was_busy, is_busy
