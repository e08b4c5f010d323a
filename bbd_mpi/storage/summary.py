"""Make `summary.json`: what was run, what came of it, and how fast. docs/recordings.md lists it."""

import hashlib
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.model.built import Model
from bbd_mpi.model.parameters import DRAWN
from bbd_mpi.model.revisions import revision_of
from bbd_mpi.storage.folder import FORMAT_VERSION
from bbd_mpi.storage.recording import Recording
from bbd_mpi.storage.settings import RunSpec
from bbd_mpi.version import __version__

_LIBRARIES = ("numpy", "numba", "llvmlite", "h5py", "mpi4py", "opencv-python-headless", "mpich")


def summarise(
    spec: RunSpec,
    recording: Recording,
    *,
    status: str,
    score: Mapping[str, float | int | None],
    digest: str | None,
    ranks: int,
    threads: int,
    synapses: int,
    peak_rss_mb: list[float],
) -> dict[str, Any]:
    """Return the summary. `digest` is None if a failure left no final state to hash."""
    late = recording["timing/slowest_rank"][recording["timing/slack"] < 0]
    return {
        "format_version": FORMAT_VERSION,
        "status": status,
        "device": spec.settings.device if spec.profile is None else spec.profile.name,
        "revision": revision_of(spec.parameters),
        "seed": spec.settings.seed,
        "ranks": ranks,
        "threads": threads,
        "cycles": recording.cycles,
        "units": spec.model.units,
        "synapses": synapses,
        "perturbations": spec.parameters.get(DRAWN, {}),
        "score": score,
        "state_digest": digest,
        "cycle_ms": _spread(recording["timing/cycle"]),
        "overruns": len(late),
        "overruns_by_rank": {str(rank): int((late == rank).sum()) for rank in np.unique(late)},
        "peak_rss_mb": peak_rss_mb,
        "settings": spec.settings.storable(),
        "versions": _versions(["mujoco"] if "physics" in recording else []),
        "parameters": spec.parameters,
    }


def _spread(milliseconds: Array) -> dict[str, float | None]:
    if not milliseconds.size:
        return dict.fromkeys(("mean", "p50", "p99", "max"))
    p50, p99, most = np.percentile(milliseconds, [50, 99, 100])
    values = {"mean": milliseconds.mean(dtype=float), "p50": p50, "p99": p99, "max": most}
    return {name: round(float(value), 4) for name, value in values.items()}


def _versions(extras: list[str]) -> dict[str, str]:
    versions = {"bbd-mpi": __version__, "python": platform.python_version()}
    for name in (*_LIBRARIES, *extras):
        for distribution in metadata.distributions(name=name):
            versions.setdefault(name, distribution.version)
    return versions


def state_digest(model: Model, brain: Mapping[str, Array], checksums: Mapping[str, int]) -> str:
    """Hash every unit's activity and phase, the plastic weights, and the wiring as drawn.

    The state variables of a user's equations count too, and so does activity that is on its way.
    """
    digest = hashlib.sha256()
    for name in model.areas:
        digest.update(brain[f"activity/{name}"].tobytes())
        digest.update(brain[f"phase/{name}"].tobytes())
    for projection in model.projections:
        if (weights := brain.get(f"weight/{projection.name}")) is not None:
            digest.update(weights.tobytes())
        digest.update(checksums.get(projection.name, 0).to_bytes(8, "little"))
    for key in sorted(key for key in brain if key.startswith(("variable/", "synapse/", "past/"))):
        digest.update(brain[key].tobytes())
    return digest.hexdigest()


def as_json(summary: Mapping[str, Any]) -> bytes:
    return json.dumps(summary, indent=2).encode() + b"\n"
