"""`summary.json`: what was run, what came of it, and how fast."""

import hashlib
import json
import math
import platform
import threading
import traceback
import warnings
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from bbd_mpi import __version__
from bbd_mpi.arrays import Array
from bbd_mpi.devices.device import Device, Score
from bbd_mpi.errors import RunError
from bbd_mpi.model.network import Model
from bbd_mpi.results.recording import Recording
from bbd_mpi.runtime.crew import Crew
from bbd_mpi.runtime.folder import FORMAT_VERSION
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.scoring import raw_score

_LIBRARIES = ("numpy", "numba", "llvmlite", "h5py", "mpi4py", "opencv-python-headless", "mpich")
_scoring = threading.RLock()
"""Two threads that overlap in `catch_warnings` would leave its filter on for good."""


def summarise(
    plan: Plan,
    crew: Crew,
    recording: Recording,
    status: str,
    brain: Mapping[str, Array] | None,
    score: Score,
) -> dict[str, Any]:
    """`brain` is the final state, which a failed run does not have."""
    late = recording["timing/slowest_rank"][recording["timing/slack"] < 0]
    return {
        "format_version": FORMAT_VERSION,
        "status": status,
        "device": (plan.profile or plan.device).name,
        "seed": plan.settings.seed,
        "ranks": crew.size,
        "cycles": recording.cycles,
        "units": plan.model.units,
        "synapses": crew.synapses,
        "score": score,
        "state_digest": None if brain is None else state_digest(plan.model, brain, crew.checksums),
        "cycle_ms": _spread(recording["timing/cycle"]),
        "overruns": len(late),
        "overruns_by_rank": {str(rank): int((late == rank).sum()) for rank in np.unique(late)},
        "peak_rss_mb": crew.peak_rss_mb,
        "settings": plan.settings.storable(),
        "versions": _versions(),
        "parameters": plan.parameters,
    }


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


def state_digest(model: Model, brain: Mapping[str, Array], checksums: Mapping[str, int]) -> str:
    """Hash every unit's activity and phase, the plastic weights, and the wiring as drawn."""
    digest = hashlib.sha256()
    for name in model.areas:
        digest.update(brain[f"activity/{name}"].tobytes())
        digest.update(brain[f"phase/{name}"].tobytes())
    for projection in model.projections:
        if (weights := brain.get(f"weight/{projection.name}")) is not None:
            digest.update(weights.tobytes())
        digest.update(checksums.get(projection.name, 0).to_bytes(8, "little"))
    return digest.hexdigest()


def as_json(summary: Mapping[str, Any]) -> bytes:
    return json.dumps(summary, indent=2).encode() + b"\n"


def _spread(milliseconds: Array) -> dict[str, float | None]:
    if not milliseconds.size:
        return dict.fromkeys(("mean", "p50", "p99", "max"))
    p50, p99, most = np.percentile(milliseconds, [50, 99, 100])
    values = {"mean": milliseconds.mean(dtype=float), "p50": p50, "p99": p99, "max": most}
    return {name: round(float(value), 4) for name, value in values.items()}


def _versions() -> dict[str, str]:
    versions = {"bbd-mpi": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        for distribution in metadata.distributions(name=name):
            versions.setdefault(name, distribution.version)
    return versions
