"""Each worker tells rank 0 what software it runs, before anything else is said.

Any release must understand any other's greeting, so its tag and its JSON's keys never change.
More keys may be added.
"""

import contextlib
import json
import sys
import time
from collections.abc import Callable

from bbd_mpi.errors import InputError
from bbd_mpi.mpi.ranks import Ranks, Receiving
from bbd_mpi.mpi.supervision import Process
from bbd_mpi.mpi.versions import OLDER, REMEDY, RankInfo, differences
from bbd_mpi.mpi.waiting import wait_until

_TAG = 1000
_SECONDS = 15.0
"""Ranks greet as soon as they have joined. One that lets this long pass does not know how."""


def shake_hands(ranks: Ranks, own: RankInfo, *, mixed: bool) -> list[RankInfo]:
    """Return every rank's greeting on rank 0. Unless `mixed`, refuse versions that differ."""
    if ranks.rank > 0:
        sent = [ranks.hand_over(json.dumps(own._asdict()).encode(), 0, _TAG)]
        if not _in_time(lambda: ranks.finished(sent)):
            time.sleep(min(ranks.rank - 1, 2))  # One message is enough.
            cause = f"rank 0 has an older bbd-mpi than rank {ranks.rank} on {own.host}"
            print(f"bbd-mpi: {_refusal(cause)}", file=sys.stderr)
            ranks.abort(2)
        return []
    mail = Receiving(ranks, range(1, ranks.size), _TAG)
    _in_time(mail.complete)
    members = [own, *(_read(mail.letters.get(rank)) for rank in range(1, ranks.size))]
    if not mixed and (causes := "; ".join(differences(members))):
        ranks.leave()
        raise InputError(_refusal(causes))
    return members


def _read(greeting: bytes | None) -> RankInfo:
    if greeting is None:
        return OLDER
    said = json.loads(greeting)
    process = said.get("process")
    return RankInfo(said["host"], said["versions"], process and Process(*process))


def _refusal(cause: str) -> str:
    return f"Ranks with different versions cannot run together: {cause}. {REMEDY}"


def _in_time(done: Callable[[], bool]) -> bool:
    def look(waited: float) -> None:
        if waited > _SECONDS:
            raise TimeoutError

    with contextlib.suppress(TimeoutError):
        wait_until(done, look, spin=False)
        return True
    return False
