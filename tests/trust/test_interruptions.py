"""However a generated device is stopped, killed and resumed, it ends as an unbroken run does.

For a longer search: BBD_TEST_EXAMPLES=100 pytest tests/trust/test_interruptions.py
"""

import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

import bbd_mpi as bbd
from bbd_mpi.storage.checkpoint import read_checkpoint
from tests.launching import run_cli, summary
from tests.runs import assert_same_recording
from tests.trust.generated import devices

RANKS = st.sampled_from([2, None, 3, 4])
AHEAD = st.integers(5, 14)
"""Four such steps stay within a device's 60 cycles."""


class Interruptions(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.root = Path(self.scratch.name)
        self.folder = self.root / "broken"

    @initialize(files=devices(), subject=st.integers(0, 2**31), every=st.sampled_from([4, 7, 1]))
    def run_unbroken(self, files, subject, every):
        (device := self.root / "device").mkdir()
        for name, text in files.items():
            (device / name).write_text(text)
        bbd.run(device, self.root / "whole", seed=subject, record="all").close()
        self.first = ("run", device, "--seed", subject, "--record", "all", "--out", self.folder)
        self.every = every

    @property
    def saved(self):
        return read_checkpoint(self.folder).facts.cycle if self.folder.exists() else 0

    def go(self, ranks, *options, end_at="0 0"):
        command = ("resume", self.folder) if self.folder.exists() else self.first
        options = (*options, "--checkpoint-every", self.every, "--no-report")
        return run_cli(
            *command, *options, ranks=ranks, env={"END_AT": end_at}, check=False, timeout=300
        )

    @rule(ranks=RANKS, ahead=AHEAD)
    def kill(self, ranks, ahead):
        cycle = self.saved + ahead
        assert self.go(ranks, end_at=f"{cycle} {signal.SIGKILL:d}").returncode != 0
        assert self.saved < cycle and not (self.folder / "summary.json").exists()

    @rule(ranks=RANKS, ahead=AHEAD, number=st.sampled_from([signal.SIGTERM, signal.SIGHUP]))
    def interrupt(self, ranks, ahead, number):
        cycle = self.saved + ahead
        self.go(ranks, end_at=f"{cycle} {number:d}")
        assert (summary(self.folder)["status"], self.saved) == ("interrupted", cycle)

    @rule(ranks=RANKS, ahead=AHEAD)
    def stop(self, ranks, ahead):
        result = self.go(ranks, "--cycles", self.saved + ahead)
        assert result.returncode == 0, result.stderr

    def teardown(self):
        with self.scratch:
            if (self.root / "whole/summary.json").exists():
                result = self.go(None)
                assert result.returncode == 0, result.stderr
                assert (
                    summary(self.folder)["state_digest"]
                    == summary(self.root / "whole")["state_digest"]
                )
                assert_same_recording(self.folder, self.root / "whole")


@pytest.mark.ranks
def test_stops_kills_and_changes_of_the_ranks_leave_no_trace():
    limits = settings(
        max_examples=int(os.environ.get("BBD_TEST_EXAMPLES", 3)),
        stateful_step_count=4,
        deadline=None,
        database=None,
        phases=[Phase.generate],  # Shrinking would launch thousands of jobs.
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(2004)(Interruptions), settings=limits)
