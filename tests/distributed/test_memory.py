"""Refusing a brain that cannot fit."""

import resource
import sys

import pytest

from bbd_mpi.distributed.memory import check_machines, expected_memory
from bbd_mpi.errors import InputError
from bbd_mpi.mpi.machine import Limit, Machine
from bbd_mpi.runtime.plan import Plan, make_settings
from tests.launching import run_cli, summary

linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def darwin8(scale):
    return Plan.resolved(make_settings("darwin8", {"scale": scale})).model


def host(name, room, resident=0):
    return Machine(name, name, [0], [Limit("host", "its free memory", room)], resident)


def test_ranks_on_one_host_draw_on_its_memory_together():
    model, needed = darwin8(1), [3e9, 2e9, 2e9]
    check_machines(model, needed, [host("a", 3e9), host("b", 2e9), host("c", 1e9, resident=1e9)])
    with pytest.raises(InputError, match=r"4\.0 GB of memory for 2 ranks on b, .* allows 3\.0 GB"):
        check_machines(model, needed, [host("a", 3e9), host("b", 3e9), host("b", 3e9)])


def test_the_largest_rank_needs_less_as_ranks_are_added():
    largest = [expected_memory(darwin8(9), ranks).max() for ranks in (1, 2, 4, 12)]
    assert largest == sorted(set(largest), reverse=True)


@linux
def test_the_estimate_is_near_the_peak_of_each_rank(tmp_path):
    run_cli("darwin8", "--scale", 2, "--cycles", 40, "--no-report", "--out", tmp_path, ranks=2)
    assert expected_memory(darwin8(2), 2) / 1e6 == pytest.approx(
        summary(tmp_path)["peak_rss_mb"], rel=0.35
    )


@linux
def test_a_brain_too_large_for_ulimit_is_refused_with_the_estimate(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)

    options = ("--scale", 20, "--out", tmp_path / "run")
    result = run_cli("darwin8", *options, preexec_fn=limit, check=False)
    assert result.returncode == 2 and "GB of memory" in result.stderr
    assert "ulimit -v" in result.stderr and not list(tmp_path.iterdir())


def test_a_worker_whose_host_is_too_small_refuses_the_whole_job(tmp_path):
    small_worker = (
        "import os, sys; from bbd_mpi.mpi.launcher import launch\n"
        "if launch().rank: os.environ['SLURM_MEM_PER_NODE'] = '50'\n"
        "from bbd_mpi.cli.main import main; sys.exit(main())"
    )
    program = (sys.executable, "-c", small_worker)
    result = run_cli("darwin8", "--out", tmp_path / "run", program=program, ranks=2, check=False)
    assert result.returncode == 2 and "for rank 1" in result.stderr and "SLURM" in result.stderr
    assert not list(tmp_path.iterdir())
