"""What the tests of hang-ups share."""

import signal

from tests.launching import progress, summary


def with_hang_ups():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests themselves may run under nohup.


def assert_saved(folder):
    assert summary(folder)["status"] == "interrupted"
    assert progress(folder)["checkpoint_cycle"] == summary(folder)["cycles"] > 0
