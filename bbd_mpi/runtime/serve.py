"""What every rank but 0 does, from its start to its exit: wait for control messages from rank 0."""

import sys
import time
import traceback
from collections.abc import Callable, Mapping

from bbd_mpi.errors import RunError
from bbd_mpi.mpi import supervision
from bbd_mpi.mpi.ranks import HEARTBEAT, Ranks, Receiving
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.process import StopRequest

GRACE_SECONDS = 4.0
"""A worker that has failed leaves rank 0 this long to stop the wheels and save the recording."""


def serve(
    ranks: Ranks,
    stop: StopRequest,
    other_work: Mapping[bytes, Callable[[bytes], None]],
    timeout: float = SETUP_SECONDS,
) -> int:
    """Work for rank 0 until it sends an empty message. A failure here ends the whole job.

    The usual work is to compute part of a brain. But if the first message starts with a key of
    `other_work`, that key's function gets the message: this is how sweeps and `doctor` use the
    ranks. If rank 0 sends nothing for `timeout` seconds, the job ends.
    """
    try:
        message = _next_message(ranks, timeout)
        for prefix, work in other_work.items():
            if message.startswith(prefix):
                work(message)
                message = _next_message(ranks, timeout)
        if message:
            supervision.outlive_wrapper()  # Rank 0 starts the supervisor before any message.
            # This loads Numba. Leaving it until now lets bad input and --help be answered at once.
            from bbd_mpi.runtime.worker import Worker

            worker = Worker(ranks, stop)
            while message:
                worker.handle(message)
                message = _next_message(ranks, timeout)
    except RunError as error:
        if ranks.rank > 1:  # All workers have the same complaint. Let rank 1 end the job first.
            time.sleep(1.0)
        print(f"bbd-mpi: {error}", file=sys.stderr)
        ranks.abort(1)
    except BaseException as error:
        traceback.print_exc()
        cause = f"{type(error).__name__}: {error}"
        ranks.finished([ranks.send(cause.encode(errors="replace")[:1000], 0, HEARTBEAT)])
        time.sleep(GRACE_SECONDS)
        print(f"bbd-mpi: rank {ranks.rank} failed: {cause}", file=sys.stderr)
        ranks.abort(1)
    ranks.leave()
    return 0


def _next_message(ranks: Ranks, timeout: float) -> bytes:
    def check(waited: float) -> None:
        if waited > timeout:
            raise RunError(f"rank 0 was silent for {timeout:.0f} s, so the job ends.")

    receiving = Receiving(ranks, [0])
    wait_until(receiving.complete, check, spin=False)
    return receiving.messages[0]
