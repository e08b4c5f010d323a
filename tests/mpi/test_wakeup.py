import contextlib
import sys
import time

import pytest

from bbd_mpi.mpi.waiting import Waker, WakeupSocket

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="wakeups ring only under Linux")


def slept(wakeup, seconds):
    started = time.monotonic()
    wakeup.sleep(seconds)
    return time.monotonic() - started


def test_each_wakeup_cuts_one_sleep_short():
    with (
        contextlib.closing(WakeupSocket()) as wakeup,
        contextlib.closing(Waker([wakeup.address])) as waker,
    ):
        waker.wake()
        assert slept(wakeup, 60) < 30
        assert slept(wakeup, 0.05) >= 0.05


def test_waking_never_waits_for_a_rank_that_is_busy_or_gone():
    deaf, gone, elsewhere = WakeupSocket(), WakeupSocket(), WakeupSocket()
    elsewhere.close()
    with contextlib.closing(Waker([gone.address, elsewhere.address, deaf.address])) as waker:
        gone.close()
        for _ in range(2000):
            waker.wake()
        assert len(waker) == 2 and slept(deaf, 60) < 30
    deaf.close()
