import contextlib
import sys
import time

import pytest

from bbd_mpi.mpi.waiting import Waker, WakeupSocket

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="bells ring only under Linux")


def slept(bell, seconds):
    started = time.monotonic()
    bell.sleep(seconds)
    return time.monotonic() - started


def test_each_ring_cuts_one_sleep_short():
    with (
        contextlib.closing(WakeupSocket()) as bell,
        contextlib.closing(Waker([bell.address])) as ropes,
    ):
        ropes.ring()
        assert slept(bell, 60) < 30
        assert slept(bell, 0.05) >= 0.05


def test_ringing_never_waits_for_a_rank_that_is_deaf_or_gone():
    deaf, gone, elsewhere = WakeupSocket(), WakeupSocket(), WakeupSocket()
    elsewhere.close()
    with contextlib.closing(Waker([gone.address, elsewhere.address, deaf.address])) as ropes:
        gone.close()
        for _ in range(2000):
            ropes.ring()
        assert len(ropes) == 2 and slept(deaf, 60) < 30
    deaf.close()
