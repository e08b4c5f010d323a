"""Limits on memory, read from made-up copies of /proc and /sys."""

import pytest

from bbd_mpi.mpi.machine import Machine, oversubscribed, this_machine

MEMINFO = "MemTotal:  9000 kB\nMemAvailable:   4000 kB\nSwapFree: 1000 kB\n"


def rooms(root, files, environment=None):
    for name, text in {"proc/meminfo": MEMINFO, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return [limit.room for limit in this_machine(root, environment or {}).limits]


def test_a_cgroup_limit_on_an_ancestor_counts_and_its_file_cache_is_free(tmp_path):
    files = {
        "proc/self/cgroup": "0::/job/step\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
        "sys/fs/cgroup/job/step/memory.current": "10\n",
        "sys/fs/cgroup/job/memory.max": "1000\n",
        "sys/fs/cgroup/job/memory.current": "700\n",
        "sys/fs/cgroup/job/memory.stat": "anon 400\nactive_file 100\ninactive_file 200\n",
    }
    assert rooms(tmp_path, files) == [5000 * 1024, 600]


def test_a_container_sees_its_version_1_cgroup_at_the_top(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/docker/ab\n4:memory:/docker/ab\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
        "sys/fs/cgroup/memory/memory.usage_in_bytes": "700\n",
        "sys/fs/cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 50\n",
    }
    assert rooms(tmp_path, files)[1:] == [350]


@pytest.mark.parametrize(
    ("environment", "megabytes"),
    [
        ({"SLURM_MEM_PER_NODE": "300"}, [300]),
        ({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_ON_NODE": "4"}, [400]),
        ({"SLURM_MEM_PER_NODE": "0"}, []),
        ({"SLURM_MEM_PER_NODE": "lots"}, []),
    ],
)
def test_slurms_grant_is_a_limit(environment, megabytes, tmp_path):
    assert rooms(tmp_path, {}, environment)[1:] == [count * 2**20 for count in megabytes]


def test_a_host_is_oversubscribed_when_its_ranks_outnumber_all_their_cores():
    places = [("bound", [0]), ("bound", [1]), ("small", [0, 1]), ("small", [0, 1]), ("small", [1])]
    machines = [Machine(host, host, cores, [], 0) for host, cores in places]
    assert oversubscribed(machines) == [False, False, True, True, True]
