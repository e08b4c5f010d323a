"""Get a run's kernels compiled, once, before any worker needs them."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable

import msgspec

from bbd_mpi.kernels.jit import cache_folder
from bbd_mpi.model.parameters import Parameters
from bbd_mpi.parallel.launch import without_launcher
from bbd_mpi.parallel.waiting import SETUP_SECONDS
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.settings import Settings
from bbd_mpi.runtime.share import warm_up
from bbd_mpi.runtime.subject import rehearse


def prepare_kernels(plan: Plan, say: Callable[[str], None]) -> None:
    """Load every kernel. A child compiles them, as the compiler never gives its memory back."""
    cache = cache_folder()
    marker = cache and cache / f"{plan.device.name}.compiled"
    if marker and not marker.exists():
        say("Compiling kernels for this machine. Later runs start sooner.")
        # Whatever the child leaves undone is done below, where a fault is reported.
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            subprocess.run(
                [sys.executable, "-m", __name__],
                input=msgspec.json.encode((plan.settings, plan.parameters)),
                env=without_launcher(os.environ),
                capture_output=True,
                timeout=SETUP_SECONDS / 2,
                check=True,
            )
            marker.touch()
    _call_every_kernel(plan)


def _call_every_kernel(plan: Plan) -> None:
    warm_up(plan.model)
    rehearse(plan)


if __name__ == "__main__":
    stored = msgspec.json.decode(sys.stdin.buffer.read(), type=tuple[Settings, Parameters])
    _call_every_kernel(Plan.stored(*stored, wiring_seed=0))
