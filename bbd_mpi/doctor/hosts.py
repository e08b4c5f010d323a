"""Checks of each rank's host: its processor, its kernel cache and its link to rank 0."""

from collections import Counter
from collections.abc import Iterable, Iterator

from bbd_mpi.doctor.finding import Diagnosis, ok, warning
from bbd_mpi.doctor.visits import Visit
from bbd_mpi.mpi.versions import placed

SLOW_SECONDS = 0.010
"""Every cycle takes a round trip. A wired network needs a small fraction of this."""


def check_hosts(visits: list[Visit]) -> Iterator[Diagnosis]:
    yield from _check_cores(visits)
    if compiling := [visit for visit in visits if visit.found.processor]:
        yield from _check_arithmetic(compiling)
        yield _check_caches(compiling)
    if visits[1:]:
        yield _check_round_trips(visits[1:])


def _check_cores(visits: list[Visit]) -> Iterator[Diagnosis]:
    ranks = Counter(visit.host for visit in visits)
    if crowded := [visit for visit in visits if ranks[visit.host] > visit.found.cores > 0]:
        yield warning(
            "cores",
            f"There are fewer cores than {_placed(crowded)}. The result is the same, but slower.",
            "Start fewer ranks, or name more hosts in a host file.",
        )


def _check_arithmetic(visits: list[Visit]) -> Iterator[Diagnosis]:
    kinds: dict[str, list[Visit]] = {}
    for visit in visits:
        found = visit.found
        kind = f"{found.processor} (features {found.instructions}), {found.system}"
        kinds.setdefault(kind, []).append(visit)
    if len(kinds) == 1:
        yield ok("arithmetic", next(iter(kinds)) + " on every rank" * (len(visits) > 1))
        return
    listed = "; ".join(f"{_placed(group)}: {kind}" for kind, group in kinds.items())
    yield warning(
        "arithmetic",
        f"Processors or C libraries differ, and may round differently. {listed}.",
        "To repeat a result to the bit, use hosts of one kind and one system. To see whether it "
        "matters here, compare a run's state_digest with that of the same run on one host.",
    )


def _check_caches(visits: list[Visit]) -> Diagnosis:
    if without := [visit for visit in visits if visit.found.cache is None]:
        return warning(
            "kernel cache",
            f"No folder is writable for {_placed(without)}, so every run compiles afresh.",
            "Set NUMBA_CACHE_DIR to a folder that is writable on each host.",
        )
    text = str(visits[0].found.cache)
    if cold := [visit for visit in visits if not visit.found.cache_is_warm]:
        text += f"; the first run compiles for {_placed(cold)}"
    return ok("kernel cache", text)


def _check_round_trips(visits: list[Visit]) -> Diagnosis:
    longest = f"{max(visit.round_trip or 0 for visit in visits) * 1000:.2f} ms"
    if slow := [visit for visit in visits if (visit.round_trip or 0) > SLOW_SECONDS]:
        return warning(
            "round trip",
            f"Up to {longest} to {_placed(slow)}, which every cycle pays.",
            "Use a wired network and hosts that are otherwise idle. If they have several "
            "networks, tell MPI the fastest (see docs/clusters.md).",
        )
    return ok("round trip", f"at most {longest}")


def _placed(visits: Iterable[Visit]) -> str:
    return placed({visit.rank: visit.host for visit in visits})
