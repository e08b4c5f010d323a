"""The process that ends the ranks once mpirun has killed their wrappers.

It asks them to save and stop. Saving takes every rank. So once one has ended, the others have
either saved already or cannot, and it kills them at once.

Its arguments are pairs of process ids, as RANK:WRAPPER.
"""

import contextlib
import os
import select
import signal
import sys
import time

SAVING_SECONDS = 180.0
"""A little longer than a run allows for writing its last files."""


def supervise(wrappers: dict[int, int]) -> None:
    """Return when every rank has ended. `wrappers` maps each rank's process id to its wrapper's."""
    living, poller = {}, select.poll()
    for pid in (*wrappers, *wrappers.values()):
        with contextlib.suppress(ProcessLookupError):
            descriptor = os.pidfd_open(pid)  # It becomes readable when the process ends.
            living[descriptor] = pid
            poller.register(descriptor)
    asked: set[int] = set()
    deadline = None
    while ranks := wrappers.keys() & living.values():
        orphans = {rank for rank in ranks if wrappers[rank] not in living.values()}
        if orphans and deadline is None:
            deadline = time.monotonic() + SAVING_SECONDS
        if len(ranks) < len(wrappers) or (deadline and time.monotonic() > deadline):
            _send(signal.SIGKILL, orphans)
        else:
            _send(signal.SIGTERM, orphans - asked)
            asked |= orphans
        for descriptor, _ in poller.poll(None if deadline is None else 1000):
            poller.unregister(descriptor)
            del living[descriptor]


def _send(number: int, ranks: set[int]) -> None:
    """Signal some ranks. As a launcher does, include the process group of a rank that leads one."""
    for rank in ranks:
        with contextlib.suppress(ProcessLookupError):
            (os.killpg if os.getpgid(rank) == rank else os.kill)(rank, number)


if __name__ == "__main__":
    pairs = (word.split(":") for word in sys.argv[1:])
    supervise({int(rank): int(wrapper) for rank, wrapper in pairs})
