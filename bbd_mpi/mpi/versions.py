"""The software that must be the same on every rank, and how to say where it is not."""

import hashlib
import socket
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from bbd_mpi.mpi.launcher import library_name
from bbd_mpi.mpi.supervision import Process, this_process
from bbd_mpi.version import __version__

_PACKAGES = ("numpy", "numba", "llvmlite", "msgspec", "mpi4py")
"""The packages that a worker computes or communicates with."""
REMEDY = "Install the same versions on every host (`pip freeze` lists rank 0's)."


class RankInfo(NamedTuple):
    """What a rank says of itself in the handshake."""

    host: str
    versions: dict[str, str]
    process: Process | None = None


OLDER = RankInfo("an unknown host", {"bbd-mpi": "of an older release"})
"""Stands for a rank that does not say what it runs."""


def this_rank() -> RankInfo:
    return RankInfo(socket.gethostname(), own_versions() | {"MPI": library_name()}, this_process())


def own_versions() -> dict[str, str]:
    return {
        "bbd-mpi": f"{__version__} (source {_source_digest()})",
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        **{name: _installed(name) for name in _PACKAGES},
    }


def _installed(package: str) -> str:
    from importlib import metadata  # It loads slowly, and only a job of several ranks needs it.

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(missing)"


def differences(infos: Sequence[RankInfo]) -> Iterator[str]:
    """Yield a clause for each version that a rank states, and that is not rank 0's."""
    for name, expected in infos[0].versions.items():
        others: dict[str, dict[int, str]] = {}
        for rank, info in enumerate(infos):
            if (version := info.versions.get(name, expected)) != expected:
                others.setdefault(version, {})[rank] = info.host
        for version, hosts in others.items():
            has = "has" if len(hosts) == 1 else "have"
            yield f"{placed(hosts)} {has} {name} {version}, but rank 0 has {expected}"


def placed(hosts: Mapping[int, str]) -> str:
    """Name some ranks and their hosts, such as "ranks 2, 3 on node02"."""
    ranks = "ranks" if len(hosts) > 1 else "rank"
    return f"{ranks} {_few(hosts)} on {_few(dict.fromkeys(hosts.values()))}"


def _few(items: Iterable[object], most: int = 6) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _source_digest() -> str:
    """Hash the package's source, since two different checkouts may have one version number."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("[!.]*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:8]
