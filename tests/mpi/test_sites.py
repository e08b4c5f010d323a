"""Launchers and MPI libraries other than the usual ones."""

import shutil
import sys

import pytest

from tests.launching import is_open_mpi, run_cli, summary
from tests.runs import SHORT

SHORT_MESSAGES = """
import sys
from bbd_mpi.cli.main import main
from bbd_mpi.mpi import ranks
ranks.PIECE_BYTES = 2**12
def limited(start):
    def call(self, buffer, peer, tag):
        assert tag == ranks.UNITS or len(buffer) <= 2**12, f"a message of {len(buffer)} bytes"
        return start(self, buffer, peer, tag)
    return call
ranks.Ranks.send = limited(ranks.Ranks.send)
ranks.Ranks.receive = limited(ranks.Ranks.receive)
sys.exit(main())
"""
"""As Open MPI refuses 2 GiB, this refuses more than 4 kB outside the cycle."""


def test_a_checkpoint_travels_in_pieces_both_ways_on_ranks_that_were_launched_by_port(
    stopped, unbroken, tmp_path
):
    folder = shutil.copytree(stopped, tmp_path / "run")
    by_port = () if is_open_mpi() else ("-pmi-port",)
    program = (*by_port, sys.executable, "-c", SHORT_MESSAGES)
    run_cli("resume", folder, "--no-report", program=program, ranks=2)
    assert summary(folder)["ranks"] == 2
    assert summary(folder)["state_digest"] == summary(unbroken)["state_digest"]


@pytest.mark.parametrize(
    "env",
    [
        {"MV2_COMM_WORLD_RANK": "0", "MV2_COMM_WORLD_SIZE": "4"},
        {"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "4"},
        {"ALPS_APP_PE": "1"},
    ],
)
def test_a_copy_that_another_mpis_launcher_started_is_refused(env, tmp_path):
    done = run_cli(*SHORT, env=env, cwd=tmp_path, check=False)
    assert (done.returncode, done.stderr.count("MPI joined only 1")) == (2, 1)
    assert not list(tmp_path.iterdir())


def test_help_is_given_where_a_run_would_be_refused():
    plain_srun = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    assert "usage: " in run_cli("--help", env=plain_srun).stdout
