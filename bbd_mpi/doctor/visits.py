"""Rank 0 has every rank examine itself, and times a round trip to each.

This must work between releases, so the invitation, the tag and the number of trips never change.
"""

import json
import socket
import statistics
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields

from bbd_mpi.doctor import INVITATION
from bbd_mpi.doctor.examination import Examination, examine
from bbd_mpi.errors import RunError
from bbd_mpi.mpi.ranks import CONTROL, Ranks, Receiving
from bbd_mpi.mpi.versions import OLDER
from bbd_mpi.mpi.waiting import SETUP_SECONDS, wait_until

ANSWER_SECONDS = 120.0
_ECHO = 1001
_TRIPS = 21


@dataclass(frozen=True, slots=True)
class Visit:
    rank: int
    host: str
    found: Examination
    round_trip: float | None = None
    """The median, in seconds."""


def visit_all(ranks: Ranks, paths: list[str]) -> list[Visit]:
    """Return a visit to each rank, but for those of a release that has no doctor."""
    workers = [rank for rank in range(1, ranks.size) if ranks.members[rank] != OLDER]
    ranks.in_step = not workers
    letter = INVITATION + json.dumps(paths).encode()
    sent = [ranks.send(letter, worker, CONTROL) for worker in workers]
    ranks.finished(sent)
    visits = [Visit(0, socket.gethostname(), examine(paths, has_body=True))]
    mail = Receiving(ranks, workers)
    _wait(lambda: mail.complete() and ranks.finished(sent), lambda: mail.missing or workers)
    known = {field.name for field in fields(Examination)}
    for worker in workers:
        said = json.loads(mail.letters[worker])
        found = Examination(**{name: said[name] for name in known & said.keys()})
        seconds = statistics.median(_round_trip(ranks, worker) for _ in range(_TRIPS))
        visits.append(Visit(worker, ranks.members[worker].host, found, seconds))
    ranks.in_step = True
    return visits


def be_visited(ranks: Ranks, letter: bytes) -> None:
    found = examine(json.loads(letter.removeprefix(INVITATION)), has_body=False)
    requests = [ranks.send(json.dumps(asdict(found)).encode(), 0, CONTROL)]
    for _ in range(_TRIPS):
        requests.append(ranks.receive(bytearray(1), 0, _ECHO))
        _wait(lambda: ranks.finished(requests), lambda: [0], SETUP_SECONDS)
        requests[:] = [ranks.send(b"!", 0, _ECHO)]
    _wait(lambda: ranks.finished(requests), lambda: [0])


def _round_trip(ranks: Ranks, worker: int) -> float:
    began = time.perf_counter()
    requests = [ranks.receive(bytearray(1), worker, _ECHO), ranks.send(b"?", worker, _ECHO)]
    _wait(lambda: ranks.finished(requests), lambda: [worker])
    return time.perf_counter() - began


def _wait(
    done: Callable[[], bool], silent: Callable[[], list[int]], limit: float = ANSWER_SECONDS
) -> None:
    def look(waited: float) -> None:
        if waited > limit:
            raise RunError(
                f"rank {silent()[0]} did not answer for {limit:.0f} s. Check that its host is "
                "up, and that no firewall stands between the hosts."
            )

    wait_until(done, look, spin=True)
