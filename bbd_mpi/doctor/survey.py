"""Collect facts about every rank's host, and time a round trip from rank 0 to each.

Rank 0 sends each worker `INVITATION` and a list of paths to look for. The worker answers with its
`HostFacts` as JSON, and then echoes a fixed number of one-byte messages.

The doctor is what tells a user that hosts have different releases, so this exchange must work
between releases. Never change the invitation, the tag, the number of trips or a field's name.
"""

import importlib
import json
import os
import platform
import socket
import statistics
import time
import zlib
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, fields

from bbd_mpi.doctor import INVITATION
from bbd_mpi.errors import RunError
from bbd_mpi.mpi.ranks import CONTROL, Ranks, Receiving
from bbd_mpi.mpi.versions import OLDER
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until

_BRAIN_MODULES = ("numpy", "numba", "msgspec")
_BODY_MODULES = ("h5py", "cv2", "scipy", "matplotlib", "PIL", "serial", "cobs", "rich")

ANSWER_SECONDS = 120.0
_ECHO_TAG = 1001
_TRIPS = 21


@dataclass(slots=True)
class HostFacts:
    """What one rank finds on its host. Each field has a default, as other releases may lack it."""

    cores: int = 0
    processor: str = ""
    """The name of the processor that Numba compiles for."""
    instructions: str = ""
    """A checksum of the processor's features, as Numba and NumPy see them."""
    system: str = ""
    """The system and its C library, whose mathematical functions the kernels call."""
    cache: str | None = None
    """The folder for compiled kernels, or None if no folder is writable."""
    cache_is_warm: bool = False
    broken: dict[str, str] = field(default_factory=dict)
    """The error from each module that cannot be imported, by the module's name."""
    present: list[str] = field(default_factory=list)
    """Which of the paths that rank 0 asked about exist on this host."""


def host_facts(paths: Iterable[str], *, has_body: bool) -> HostFacts:
    """Look at this host. Only rank 0, which `has_body`, needs more than the brain's packages."""
    facts = HostFacts(
        cores=os.cpu_count() or 1,
        system=" ".join((platform.system(), platform.machine(), *platform.libc_ver())).strip(),
        present=list(filter(os.path.exists, paths)),
    )
    for name in _BRAIN_MODULES + (_BODY_MODULES if has_body else ()):
        try:
            importlib.import_module(name)
        except Exception as error:  # A half-installed package may raise anything.
            facts.broken[name] = f"{type(error).__name__}: {error}".splitlines()[0]
    if not facts.broken.keys() & _BRAIN_MODULES:
        _add_compiler_facts(facts)
    return facts


def _add_compiler_facts(facts: HostFacts) -> None:
    """Fill in the fields that only Numba and NumPy can tell."""
    import numba
    import numpy as np
    from llvmlite import binding

    from bbd_mpi.kernels.jit import cache_folder

    facts.processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    for_numba = numba.config.CPU_FEATURES
    if for_numba is None:
        for_numba = numba.core.codegen.get_host_cpu_features()
    for_numpy = np.show_config(mode="dicts").get("SIMD Extensions")
    facts.instructions = f"{zlib.crc32(repr((for_numba, for_numpy)).encode()):08x}"
    if folder := cache_folder():
        facts.cache, facts.cache_is_warm = str(folder), any(folder.rglob("*.nbi"))


@dataclass(frozen=True, slots=True)
class RankSurvey:
    """All that the survey found about one rank."""

    rank: int
    host: str
    facts: HostFacts
    round_trip: float | None = None
    """The median time for a message from rank 0 and back, in seconds. None for rank 0 itself."""


def survey_ranks(ranks: Ranks, paths: list[str]) -> list[RankSurvey]:
    """On rank 0, survey every rank, except any whose release is too old to have a doctor."""
    workers = [rank for rank in range(1, ranks.size) if ranks.rank_infos[rank] != OLDER]
    ranks.idle = not workers
    invitation = INVITATION + json.dumps(paths).encode()
    sent = [ranks.send(invitation, worker, CONTROL) for worker in workers]
    ranks.finished(sent)
    surveys = [RankSurvey(0, socket.gethostname(), host_facts(paths, has_body=True))]
    answers = Receiving(ranks, workers)
    _wait(lambda: answers.complete() and ranks.finished(sent), lambda: answers.missing or workers)
    known = {field.name for field in fields(HostFacts)}
    for worker in workers:
        answer = json.loads(answers.messages[worker])
        facts = HostFacts(**{name: answer[name] for name in known & answer.keys()})
        seconds = statistics.median(_round_trip(ranks, worker) for _ in range(_TRIPS))
        surveys.append(RankSurvey(worker, ranks.rank_infos[worker].host, facts, seconds))
    ranks.idle = True
    return surveys


def answer_survey(ranks: Ranks, invitation: bytes) -> None:
    """On a worker, send rank 0 this host's facts, and then echo each of its round trips."""
    facts = host_facts(json.loads(invitation.removeprefix(INVITATION)), has_body=False)
    requests = [ranks.send(json.dumps(asdict(facts)).encode(), 0, CONTROL)]
    for _ in range(_TRIPS):
        requests.append(ranks.receive(bytearray(1), 0, _ECHO_TAG))
        _wait(lambda: ranks.finished(requests), lambda: [0], SETUP_SECONDS)
        requests[:] = [ranks.send(b"!", 0, _ECHO_TAG)]
    _wait(lambda: ranks.finished(requests), lambda: [0])


def _round_trip(ranks: Ranks, worker: int) -> float:
    began = time.perf_counter()
    requests = [ranks.receive(bytearray(1), worker, _ECHO_TAG), ranks.send(b"?", worker, _ECHO_TAG)]
    _wait(lambda: ranks.finished(requests), lambda: [worker])
    return time.perf_counter() - began


def _wait(
    done: Callable[[], bool], silent: Callable[[], list[int]], limit: float = ANSWER_SECONDS
) -> None:
    """Wait until `done`. After `limit` seconds, fail and name the first of the `silent` ranks."""

    def check_limit(waited: float) -> None:
        if waited > limit:
            raise RunError(
                f"rank {silent()[0]} did not answer for {limit:.0f} s. Check that its host is "
                "up, and that no firewall stands between the hosts."
            )

    wait_until(done, check_limit, spin=True)
