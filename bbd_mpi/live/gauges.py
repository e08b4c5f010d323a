"""A body's readings and its last command, as named rows of bars."""

import contextlib
from typing import Any

import numpy as np

from bbd_mpi.live.messages import Gauge
from bbd_mpi.parts.body import Command, Readings

MOST_BARS = 32
_STRAIGHT = 128
"""What a whisker reads at rest."""


def gauges(readings: Readings | None, command: Command) -> list[Gauge]:
    rows: list[tuple[str, Any, float]] = []
    if readings is not None:
        if readings.whiskers is not None:
            left, right = (np.mean(readings.whiskers, axis=1) - _STRAIGHT).reshape(2, -1)
            rows += [("left whiskers", left, 32), ("right whiskers", right, 32)]
        rows.append(("microphones", [sound.amplitude for sound in readings.microphones], 1))
        for name in ("infrared", "floor", "gripper", "taste"):
            rows.append((name, getattr(readings, name), 1))
        rows += [(str(name), values, 1) for name, values in readings.extra.items()]
    rows.append(("wheels", (command.left, command.right), 0.2))
    found = []
    for name, values, full in rows:
        with contextlib.suppress(TypeError, ValueError):  # A user's reading need not be numbers.
            found.append(Gauge(name, np.ravel(values)[:MOST_BARS].astype(float).tolist(), full))
    return found
