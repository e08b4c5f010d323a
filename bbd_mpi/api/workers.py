"""A script under mpirun: rank 0 runs it, and the other ranks work for rank 0 until it ends."""

import atexit
import contextlib
import ctypes
import functools
import math
import sys
from collections.abc import Callable

from bbd_mpi.errors import RunError
from bbd_mpi.mpi.handshake import join
from bbd_mpi.mpi.ranks import Ranks
from bbd_mpi.process import StopRequest, fill_closed_descriptors, protect_streams
from bbd_mpi.runtime.serve import serve


class Workers:
    """The other ranks. They hold one brain at a time, so simulations and runs take turns."""

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self._release: Callable[[], None] | None = None

    def take(self, release: Callable[[], None] | None = None) -> Ranks:
        """Take the workers from the simulation that has them, if one does.

        `release` is called when they are next taken, so that the caller can first save its brain.
        """
        release_previous, self._release = self._release, None
        if release_previous is not None:
            release_previous()
        if not self.ranks.idle:
            raise RunError("The ranks were left in the middle of a cycle. Start the job again.")
        self._release = release if self.ranks.size > 1 else None
        return self.ranks

    def dismiss(self) -> None:
        """Let the workers exit, as the script ends."""
        with contextlib.suppress(RunError):
            self.take()
        self.ranks.leave()


@functools.cache
def workers() -> Workers:
    """Join the job, if there is one. On any rank but 0 this never returns."""
    fill_closed_descriptors()
    ranks = join()
    if ranks.rank > 0:
        protect_streams()
        status = serve(ranks, StopRequest(), {}, timeout=math.inf)
        sys.stdout.flush()
        # Exit through C. `sys.exit` would run the script's `finally` and `except` blocks, which
        # are for rank 0 alone. `os._exit` would skip C's exit handlers, in one of which MPICH
        # tells mpirun that all is well. Without that, mpirun kills rank 0.
        ctypes.PyDLL(None).exit(status)
    joined = Workers(ranks)
    atexit.register(joined.dismiss)
    return joined
