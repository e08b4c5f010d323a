"""What a rank has to run on: cores, and every limit on its memory."""

import contextlib
import os
import re
import resource
import socket
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

_CGROUP_FILES = {
    "": ("", "memory.max", "memory.current", ""),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""For cgroups version 2 and version 1, by controller: the mount point, the files of the limit and
of the present use, and the prefix of the keys in memory.stat."""


class Limit(NamedTuple):
    """One limit on memory: the host's, a cgroup's, SLURM's or a ulimit."""

    pool: str
    """A name for the memory that it limits. Ranks on one machine whose limits have the same pool
    draw on the same memory. Empty if the limit is for each process."""
    description: str
    room: int
    """The bytes that are not yet used."""
    counts_addresses: bool = False
    """Whether it limits address space, and so counts memory that is mapped but never used."""


class Machine(NamedTuple):
    """The host of one rank, as that rank sees it."""

    identity: str
    """The same for all ranks on one running operating system, even in different containers."""
    name: str
    cores: list[int]
    """The cores on which this rank may run."""
    limits: list[Limit]
    resident: int
    """The bytes that this rank uses already."""


def this_machine(root: Path = Path("/"), environment: Mapping[str, str] = os.environ) -> Machine:
    """Read /proc and /sys under `root`. What cannot be read sets no limit."""
    name, status = socket.gethostname(), _sizes(root / "proc/self/status")
    cores = os.sched_getaffinity(0) if sys.platform == "linux" else range(os.cpu_count() or 1)
    limits = [_installed(root), *_cgroups(root), *_slurm(environment, status), *_ulimits(status)]
    identity = _text(root / "proc/sys/kernel/random/boot_id").strip() or name
    return Machine(identity, name, sorted(cores), limits, status.get("VmRSS", 0))


def oversubscribed(machines: Sequence[Machine], threads: int = 1) -> list[bool]:
    """For each rank's machine, return whether its ranks have more threads than it has cores."""
    ranks: dict[str, list[Machine]] = {}
    for machine in machines:
        ranks.setdefault(machine.identity, []).append(machine)
    cores = {key: {core for m in sharing for core in m.cores} for key, sharing in ranks.items()}
    return [threads * len(ranks[m.identity]) > len(cores[m.identity]) for m in machines]


def usable_cores(root: Path = Path("/"), environment: Mapping[str, str] = os.environ) -> int:
    """Return how many cores this process may keep busy, by its affinity, its cgroup and SLURM."""
    counts = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    if "SLURM_JOB_ID" in environment:
        granted = environment.get("SLURM_CPUS_PER_TASK", "")
        counts.append(int(granted) if granted.isdecimal() else 1)
    for folder in _cgroup_folders(root, {"": "", "cpu": "cpu"}):
        version_1 = " ".join(_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period"))
        if quota := re.fullmatch(r"(\d+)\s+([1-9]\d*)\s*", _text(folder / "cpu.max") or version_1):
            counts.append(int(quota[1]) // int(quota[2]))
    return max(min(counts), 1)


def runnable_threads(root: Path = Path("/")) -> int | None:
    """Return how many threads of all programs want a core at this moment, if that is known."""
    found = re.search(r" (\d+)/\d+ ", _text(root / "proc/loadavg"))
    return int(found[1]) if found else None


def peak_rss_mb() -> float:
    """Return the most memory that this process has used, in megabytes."""
    # Linux's VmHWM is preferred, since `ru_maxrss` starts from the size of the parent process.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = _sizes(Path("/proc/self/status")).get("VmHWM")
    return round((peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit) / 1e6, 1)


def _installed(root: Path) -> Limit:
    sizes = _sizes(root / "proc/meminfo")
    if "MemAvailable" in sizes:
        return Limit("host", "its free memory", sizes["MemAvailable"] + sizes.get("SwapFree", 0))
    return Limit("host", "its memory", os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))


def _cgroup_folders(root: Path, mounts: Mapping[str, str]) -> Iterator[Path]:
    """Yield this process's cgroups and each visible ancestor. `mounts` is by controller."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        for controller in mounts.keys() & controllers.split(","):
            own, top = Path(path.lstrip("/")), root / "sys/fs/cgroup" / mounts[controller]
            yield from (top / part for part in (own, *own.parents))


def _cgroups(root: Path) -> Iterator[Limit]:
    for controller, (mount, limit, use, prefix) in _CGROUP_FILES.items():
        for folder in _cgroup_folders(root, {controller: mount}):
            with contextlib.suppress(OSError, ValueError):  # Absent, or "max".
                room = int(_text(folder / limit)) - int(_text(folder / use))
                stats = _sizes(folder / "memory.stat")
                # The page cache counts as used, but the kernel gives it up when needed.
                room += sum(stats.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                pool = f"cgroup {folder.stat().st_ino}"
                yield Limit(pool, "the limit of its container or job (cgroup)", room)


def _slurm(environment: Mapping[str, str], status: Mapping[str, int]) -> Iterator[Limit]:
    """Yield the memory that SLURM granted, which it may enforce without a cgroup.

    A grant of 0 means the whole node, and so sets no limit.
    """
    names = ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")
    node, each, cpus = (int(v) if (v := environment.get(n, "")).isdecimal() else 0 for n in names)
    if granted := 2**20 * (node or each * cpus):
        yield Limit("slurm", "SLURM's grant (--mem)", granted - status.get("VmRSS", 0))


def _ulimits(status: Mapping[str, int]) -> Iterator[Limit]:
    for flag, kind, used in (("v", "RLIMIT_AS", "VmSize"), ("d", "RLIMIT_DATA", "VmData")):
        limit, _ = resource.getrlimit(getattr(resource, kind))
        if limit != resource.RLIM_INFINITY and used in status:
            yield Limit("", f"ulimit -{flag}", limit - status[used], counts_addresses=True)


def _sizes(path: Path) -> dict[str, int]:
    """Return the bytes on each line such as "VmRSS: 12 kB" or "active_file 4096"."""
    lines = re.findall(r"^(\w+):?\s+(\d+)( kB)?$", _text(path), re.MULTILINE)
    return {name: int(count) * (1024 if unit else 1) for name, count, unit in lines}


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
