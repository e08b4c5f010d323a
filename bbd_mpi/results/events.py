"""Things that happen at one cycle: stages, tones, shocks, responses."""

from typing import NamedTuple

import numpy as np


class Event(NamedTuple):
    kind: str
    """Up to 16 bytes, such as "tone"."""
    detail: str = ""
    """Up to 48 bytes."""


EVENT = np.dtype([("cycle", np.int64), ("kind", "S16"), ("detail", "S48")])
"""A row of `/events`."""
