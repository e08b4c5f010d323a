"""Things that happen at one cycle: stages, tones, shocks, responses."""

from typing import NamedTuple

import numpy as np

from bbd_mpi.warning import warn


class Event(NamedTuple):
    kind: str
    """Up to 16 bytes, such as "tone"."""
    detail: str = ""
    """Up to 48 bytes."""


EVENT = np.dtype([("cycle", np.int64), ("kind", "S16"), ("detail", "S48")])
"""A row of `/events`."""


def as_stored(text: object, field: str) -> bytes:
    """Return an event's kind or detail as its row holds it."""
    return str(text).encode(errors="replace")[: EVENT[field].itemsize]


def event_row(cycle: int, event: Event) -> tuple[int, bytes, bytes]:
    kind, detail = event
    for field, text in (("kind", kind), ("detail", detail)):
        if len(str(text).encode(errors="replace")) > (room := EVENT[field].itemsize):
            # The detail is left out, so that Python shows this once and not for every event.
            warn(f'The {field} of an Event "{kind}" is cut to its first {room} bytes.')
    return cycle, as_stored(kind, "kind"), as_stored(detail, "detail")
