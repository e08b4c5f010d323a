"""Call a device's `score` on a recording that may lack what only a simulated world measures."""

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
    """Return the score. If it reads a probe or the pose that a real body lacks, all of it is None.

    Which of its numbers do not depend on the missing data cannot be told from outside.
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
            keys = list(device.score(padded))  # Only to learn the names.
        if not padded.was_padded:
            raise
        return dict.fromkeys(keys)


class _Padded(Recording):
    """Gives made-up values in place of the pose, and perhaps the probes, that the run lacks."""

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
"""Two threads that overlap in `catch_warnings` would leave its filter on for good."""


def score_of(device: Device, recording: Recording) -> Score:
    """Return the score as plain numbers, with None where there was nothing to count."""
    try:
        # NumPy warns of the mean of no values.
        with _scoring, warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = {str(k): np.asarray(v).item() for k, v in raw_score(device, recording).items()}
        return {key: v if v is not None and math.isfinite(v) else None for key, v in found.items()}
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        raise RunError(f"The score of {device.name} failed: {error!r}.") from error
