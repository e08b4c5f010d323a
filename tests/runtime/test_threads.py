"""When a run takes a second thread by itself, and when it gives the core up."""

from types import SimpleNamespace

import pytest

from bbd_mpi.cli.main import limit_threads
from bbd_mpi.mpi import machine
from bbd_mpi.runtime import threads
from bbd_mpi.runtime.plan import Plan, make_settings
from tests.launching import run_cli


@pytest.mark.parametrize(
    ("device", "chosen", "ranks", "most", "expected"),
    [
        ("darwin8", {}, 1, 99, 2),
        ("darwin8", {"options": {"scale": 3}}, 1, 99, 4),
        ("darwin8", {"options": {"scale": 9}}, 1, 99, 6),
        ("darwin8", {}, 1, 1, 1),
        ("darwin8", {}, 2, 99, 1),
        ("darwin8", {"realtime": True}, 1, 99, 1),
        ("darwin9", {}, 1, 99, 1),
    ],
)
def test_only_a_lone_rank_with_a_large_brain_and_no_pace_takes_threads(
    device, chosen, ranks, most, expected, monkeypatch
):
    monkeypatch.setattr(threads, "usable_cores", lambda: 6)
    monkeypatch.setattr(threads, "runnable_threads", lambda: 1)
    plan = Plan.resolved(make_settings(device, **chosen))
    assert threads.threads_for(plan, ranks, most) == expected
    assert threads.threads_for(plan, ranks, most, is_watched=True) == min(expected, 5)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
def test_the_usual_variables_limit_the_threads(name, monkeypatch):
    monkeypatch.setattr("os.environ", {name: "3"})
    assert limit_threads() == 3
    monkeypatch.setattr("os.environ", {})
    assert limit_threads() > 256


def test_helpers_rest_while_the_machine_is_busy_and_not_for_a_moment(monkeypatch):
    running = iter([3, 2, 4, 4, 2, 2, 1, 2])
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    monkeypatch.setattr(threads, "runnable_threads", lambda: next(running))
    team = SimpleNamespace(threads=2, resting=False)
    courtesy = threads.Courtesy(team)
    assert [courtesy.look() or int(team.resting) for _ in range(8)] == [0, 0, 0, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("files", "environment", "cores"),
    [
        ({"job/cpu.max": "max 100000\n"}, {}, 8),
        ({"cpu.max": "250000 100000\n"}, {}, 2),
        ({"job/cpu.max": "50000 100000\n"}, {}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, {}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, {}, 8),
        ({}, {"SLURM_JOB_ID": "7"}, 1),
        ({}, {"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "4"}, 4),
    ],
)
def test_a_quota_or_a_grant_limits_the_cores(files, environment, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(machine.os, "cpu_count", lambda: 8)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "0::/job\n3:cpu,cpuacct:/\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine.usable_cores(tmp_path, environment) == cores


@pytest.mark.parametrize("count", [0, "two", 1.5])
def test_a_bad_number_of_threads_is_refused(count, tmp_path):
    result = run_cli("darwin9", "--threads", count, "--out", tmp_path / "run", check=False)
    assert result.returncode == 2 and "--threads" in result.stderr and not any(tmp_path.iterdir())
