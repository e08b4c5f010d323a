"""Compile a run's kernels once, on rank 0, so that the workers only have to load them.

Child processes do the compiling, side by side, and leave the result in the kernel cache. LLVM never
gives back the memory that it uses, so compiling in rank 0 would leave it larger for the whole run.
"""

import contextlib
import functools
import gc
import hashlib
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import msgspec
import numpy as np

from bbd_mpi.child import python_module
from bbd_mpi.distributed.local_brain import load_exchange, warm_up
from bbd_mpi.engine.state import State
from bbd_mpi.kernels.jit import bound, cache_folder
from bbd_mpi.kernels.measures import to_halves
from bbd_mpi.kernels.team import Team
from bbd_mpi.model.matrices import blank_matrices
from bbd_mpi.model.parameters import Parameters
from bbd_mpi.model.rules import EquationRule
from bbd_mpi.model.units import EquationUnit
from bbd_mpi.mpi.launcher import without_launcher
from bbd_mpi.mpi.machine import usable_cores
from bbd_mpi.mpi.waiting import SETUP_SECONDS
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.rig import Rig
from bbd_mpi.storage.settings import Settings


def prepare_kernels(plan: Plan, say: Callable[[str], None], *, exchange: bool) -> None:
    """Load the brain's kernels, compiling them first if this machine has not done so."""
    cache = cache_folder()
    marker = cache and cache / f"{_kinds(plan)}.compiled"
    if marker and not marker.exists():
        say("Compiling kernels for this machine. Later runs start sooner.")
        # If a child fails, `warm_up` compiles what is left, and reports the fault.
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            jobs = [["brain"], ["rest"]] if usable_cores() > 1 else [["brain", "rest"]]
            with ThreadPoolExecutor() as pool:
                list(pool.map(functools.partial(_run_child, plan), jobs))
            marker.touch()
    warm_up(plan.model, exchange=exchange)


def _kinds(plan: Plan) -> str:
    """Return a name for the set of kernels that a plan needs."""
    areas, projections = plan.model.areas.values(), plan.model.projections
    described = [*(area.unit for area in areas), *(p.rule for p in projections)]
    kinds = [plan.source] if plan.trusted else sorted({type(kind).__name__ for kind in described})
    own = sorted(
        {kind.update for kind in described if isinstance(kind, EquationUnit | EquationRule)}
    )
    return "-".join(
        [*kinds, *([hashlib.sha256(repr(own).encode()).hexdigest()[:16]] if own else [])]
    )


def _run_child(plan: Plan, parts: list[str]) -> None:
    subprocess.run(
        python_module(__name__, *parts),
        input=msgspec.json.encode((plan.settings, plan.parameters)),
        env=without_launcher(os.environ),
        capture_output=True,
        timeout=SETUP_SECONDS / 2,
        check=True,
    )


def _compile(settings: Settings, parameters: Parameters, parts: list[str]) -> None:
    """In a child process, call or bind every kernel once, which puts it in the cache."""
    plan = Plan.stored(settings, parameters, wiring_seed=0, matrices=blank_matrices(parameters))
    state = State.silent(plan.model)
    if "brain" in parts:
        warm_up(plan.model, exchange=False)
    if "rest" in parts:
        load_exchange(state)
        Team(2).close()
        bound(to_halves, state.activity, np.zeros(0, np.uint16))
        # A built-in device's senses and world have kernels too. A user's code is not run here.
        if plan.trusted:
            Rig(plan, state).rehearse()


if __name__ == "__main__":
    gc.disable()  # Collecting the compiler's garbage would take a tenth of the time.
    stored = msgspec.json.decode(sys.stdin.buffer.read(), type=tuple[Settings, Parameters])
    _compile(*stored, sys.argv[1:])
    os._exit(0)  # Nor is it freed piece by piece. The cache's files are closed.
