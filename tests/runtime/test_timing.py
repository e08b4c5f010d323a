import itertools
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.runtime.realtime import Pacer, Watchdog


def starts(work, oversleep=0.0):
    """Return when each cycle after the first starts, on a simulated clock."""
    now = [0.0]

    def sleep(seconds):
        now[0] += seconds + oversleep

    pacer, times = Pacer(0.1, lambda: now[0], sleep), []
    for seconds in work:
        now[0] += seconds
        pacer.sleep_until_due()
        times.append(now[0])
    return times


def test_oversleeping_does_not_add_up():
    assert starts([0.03] * 1000, oversleep=0.002)[-1] == pytest.approx(100.002)


def test_an_overrun_is_not_caught_up():
    assert starts([0.01, 0.35, 0.01, 0.01]) == pytest.approx([0.1, 0.45, 0.55, 0.65])


@settings(derandomize=True)
@given(st.lists(st.floats(0, 0.5), min_size=2), st.sampled_from([0, 0.001, 0.02, 0.07, 3]))
def test_cycles_never_come_in_a_burst(work, oversleep):
    times = starts(work, oversleep)
    assert min(b - a for a, b in itertools.pairwise(times)) >= 0.075


def test_the_watchdog_stops_the_wheels_once_before_it_gives_up():
    calls, over = [], threading.Event()

    def give_up(waited):
        calls.append(waited)
        over.set()

    with Watchdog(0.01, 0.1, lambda: calls.append("halt"), give_up):
        assert over.wait(60)
    assert calls[0] == "halt" and calls[1] > 0.1 and len(calls) == 2
