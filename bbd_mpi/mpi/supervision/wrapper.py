"""The process that mpirun takes for a rank. It passes signals on, and ends as the real rank ends.

It starts with all signals blocked. Its arguments are the rank's process id, and the kind of MPI.
"""

import contextlib
import os
import resource
import signal
import sys

_PASSED_ON = {
    signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGABRT, signal.SIGUSR1, signal.SIGUSR2,
    signal.SIGALRM, signal.SIGTERM, signal.SIGCONT,
}  # fmt: skip
_POLL_SECONDS = 0.25


def wrap(rank: int, *, open_mpi: bool) -> int:
    """Return the rank's exit status, or minus the signal that killed it."""
    launcher = os.getppid()
    while os.getppid() == launcher:
        ended, status = os.waitpid(rank, os.WNOHANG)
        if ended:
            return os.waitstatus_to_exitcode(status)
        received = signal.sigtimedwait({*_PASSED_ON, signal.SIGCHLD}, _POLL_SECONDS)
        number = received.si_signo if received else 0
        with contextlib.suppress(OSError):  # The rank has just ended.
            if number in _PASSED_ON:
                (os.killpg if os.getpgid(rank) == rank else os.kill)(rank, number)
            if open_mpi and number == signal.SIGTERM:
                # The kill is about to come. Until now the rank has stayed in this process group,
                # because Ctrl-Z arrives as a SIGSTOP, which cannot be passed on.
                os.setpgid(rank, rank)
            elif not open_mpi and number == signal.SIGINT:
                # MPICH now waits for the rank to save. A second Ctrl-C is meant to kill it.
                os.setpgid(rank, os.getpgrp())
    return 1  # The launcher itself was killed. The supervisor sees this end, and stops the rank.


def _die_of(number: int) -> None:
    """End by the signal that killed the rank, so that mpirun reports the true cause."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # It would overwrite the rank's core file.
    if number != signal.SIGKILL:
        signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {number})


if __name__ == "__main__":
    os.closerange(0, 1024)  # The launcher watches these to learn that the rank has ended.
    code = wrap(int(sys.argv[1]), open_mpi=sys.argv[2] == "open-mpi")
    if code < 0:
        _die_of(-code)
    os._exit(code)
