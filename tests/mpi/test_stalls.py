"""A worker that stalls for less than the watchdog's timeout."""

import sys

import h5py

from tests.launching import run_cli, summary
from tests.runs import RECORDED, assert_same_recording

STALLING = """
import sys, time
from bbd_mpi.cli.main import main
from bbd_mpi.mpi.launcher import launch
from bbd_mpi.engine.brain import Brain
step = Brain.start_step
def stalling(self, cycle):
    if (launch().rank, cycle) in ((2, 30), (1, 59), (3, 119)):
        time.sleep(0.6)
    step(self, cycle)
Brain.start_step, Brain.as_chain = stalling, lambda self: None
sys.exit(main())
"""
"""In a plain cycle, in one that is saved, and in the last."""


def test_a_worker_that_stalls_briefly_is_waited_for_and_no_bit_changes(unbroken, tmp_path):
    options = ("--out", tmp_path, "--checkpoint-every", 60, "--watchdog", 20)
    result = run_cli(*RECORDED, *options, program=(sys.executable, "-c", STALLING), ranks=4)
    assert "did not answer" not in result.stderr
    assert summary(tmp_path)["state_digest"] == summary(unbroken)["state_digest"]
    assert_same_recording(tmp_path, unbroken)
    with h5py.File(tmp_path / "run.h5") as file:
        assert (file["timing/compute"][[30, 59, 119]] > 599).all()
