"""Call a device's `score` on a recording, and turn what it returns into plain numbers.

A score that was written for the simulated world may read the body's pose, or that world's probes.
A real body's recording has neither, and the run must not fail for that at its very end.
"""

import contextlib
import math
import threading
import traceback
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.errors import RunError
from bbd_mpi.parts.device import Device, Score
from bbd_mpi.storage.recording import Recording


def raw_score(device: Device, recording: Recording) -> Mapping[str, Any]:
    """Return the score as the device gives it.

    If it needs data that a real body lacks, every value is None, since we cannot tell which of them
    would have done without.
    """
    if device.score is None:
        return {}
    try:
        return device.score(recording)
    except KeyError:
        if recording.has_truth:
            raise
        padded, keys = _Padded(recording, probes=device.world is not None), list(device.meanings)
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            keys = list(device.score(padded))  # Only its keys are used.
        if not padded.was_padded:  # The KeyError had another cause.
            raise
        return dict.fromkeys(keys)


class _Padded(Recording):
    """A recording that gives ones for a missing pose and, if `probes`, for missing probes."""

    def __init__(self, recording: Recording, *, probes: bool) -> None:
        super().__init__(recording.file)
        self._pads_probes, self.was_padded = probes, False

    def __getitem__(self, path: str) -> Array:
        is_pose = path == "body/pose"
        if path in self or not (is_pose or (self._pads_probes and path.startswith("probes/"))):
            return super().__getitem__(path)
        self.was_padded = True
        return np.ones((self.cycles, 3)) if is_pose else np.ones(self.cycles, int)


_scoring = threading.RLock()
"""Threads take turns to score. If two overlapped in `catch_warnings`, its filter would stay on."""


def score_of(device: Device, recording: Recording) -> Score:
    """Return the score as plain numbers, with None where there was nothing to count."""
    try:
        # NumPy warns of the mean of an empty array, which is usual in a short run.
        with _scoring, warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = {str(k): np.asarray(v).item() for k, v in raw_score(device, recording).items()}
        return {key: v if v is not None and math.isfinite(v) else None for key, v in found.items()}
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        raise RunError(f"The score of {device.name} failed: {error!r}.") from error
