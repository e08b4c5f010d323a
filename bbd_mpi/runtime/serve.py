"""A rank other than 0: it answers rank 0's letters until it is dismissed."""

import sys
import time
import traceback

from bbd_mpi import doctor
from bbd_mpi.errors import RunError
from bbd_mpi.mpi import pool, supervision
from bbd_mpi.mpi.ranks import NOTICE, Ranks, Receiving
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until
from bbd_mpi.signals import StopRequest

GRACE_SECONDS = 4.0
"""A worker that has failed leaves rank 0 this long to stop the wheels and save the recording."""


def serve(ranks: Ranks, stop: StopRequest, patience: float = SETUP_SECONDS) -> int:
    """Work for rank 0, which has `patience` seconds for each letter. A failure ends the job."""
    try:
        letter = _next_letter(ranks, patience)
        if letter == pool.INVITATION:
            pool.work(ranks, stop)
            letter = _next_letter(ranks, patience)
        if letter.startswith(doctor.INVITATION):
            from bbd_mpi.doctor.survey import answer_survey

            answer_survey(ranks, letter)
            letter = _next_letter(ranks, patience)
        if letter:
            supervision.outlive_wrapper()  # Rank 0 starts the guardian before it writes any letter.
            # Only now is Numba loaded, so that bad input and --help are answered at once.
            from bbd_mpi.runtime.worker import Worker

            follower = Worker(ranks, stop)
            while letter:
                follower.obey(letter)
                letter = _next_letter(ranks, patience)
    except RunError as error:
        if ranks.rank > 1:  # One message is enough, and rank 1 gives it if it can.
            time.sleep(1.0)
        print(f"bbd-mpi: {error}", file=sys.stderr)
        ranks.abort(1)
    except BaseException as error:
        traceback.print_exc()
        cause = f"{type(error).__name__}: {error}"
        sent = [ranks.send(cause.encode(errors="replace")[:1000], 0, NOTICE)]
        ranks.finished(sent)
        time.sleep(GRACE_SECONDS)
        print(f"bbd-mpi: rank {ranks.rank} failed: {cause}", file=sys.stderr)
        ranks.abort(1)
    ranks.leave()
    return 0


def _next_letter(ranks: Ranks, patience: float) -> bytes:
    def look(waited: float) -> None:
        if waited > patience:
            raise RunError(f"rank 0 was silent for {patience:.0f} s, so the job ends.")

    mail = Receiving(ranks, [0])
    wait_until(mail.complete, look, spin=False)
    return mail.letters[0]
