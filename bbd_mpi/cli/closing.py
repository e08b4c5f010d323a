"""What follows a run's last cycle: its report, and a few lines about it."""

import argparse
import os
import shlex
import signal
import subprocess
from pathlib import Path
from typing import Any

from bbd_mpi.child import python_module
from bbd_mpi.errors import RunError
from bbd_mpi.mpi.launcher import without_launcher
from bbd_mpi.parts.loading import kept_device
from bbd_mpi.runtime.run import Outcome
from bbd_mpi.signals import STOPPING
from bbd_mpi.storage.folder import FILM, REPORT


def close(outcome: Outcome, args: argparse.Namespace) -> int:
    """Dismiss the workers, print the result, write the report, and return the exit status."""
    args.job.leave()
    summary, folder = outcome.summary, outcome.folder
    lines = {
        summary["device"]: f"seed {summary['seed']}, {summary['status']} at cycle "
        f"{summary['cycles']:,}; {summary['units']:,} units, {summary['synapses']:,} synapses",
        "score": _headline(summary["score"]),
        "speed": f"{_figure(summary['cycle_ms']['mean'])} ms a cycle on {summary['ranks']} "
        f"rank{'s' * (summary['ranks'] > 1)}, {summary['overruns']} overruns",
        "folder": str(folder),
    }
    if summary["status"] != "finished" and "unkept_state" in summary:
        lines["go on"] = f"not possible: {summary['unkept_state']}"
    elif summary["status"] != "finished":
        lines["go on"] = f"bbd-mpi resume {shlex.quote(str(folder))}"
    print("\n".join(f"{label:8} {text}" for label, text in lines.items()), flush=True)
    if not args.no_report:
        for number in STOPPING:  # All is saved, so a signal may now simply end the process.
            signal.signal(number, signal.default_int_handler)
        animate = getattr(args, "animate", False)
        print(f"{'report':9}{_report(folder, summary['settings']['device'], animate)}")
        if animate:
            print(f"{'film':9}{folder / FILM}")
    return 128 + outcome.signal if outcome.signal else 0


def _report(folder: Path, source: str, animate: bool) -> Path:
    """A child draws it, so that Matplotlib's memory does not add to rank 0's."""
    own = [f"--device={kept_device(folder, source)}"] if Path(source).is_absolute() else []
    film = ["--animate"] if animate else []
    # If the device's code does not load there, the stored score and the standard figures will do.
    for device in (own, []) if own else ([],):
        command = python_module("bbd_mpi", "report", *device, *film, "--", str(folder))
        child = subprocess.run(command, env=without_launcher(os.environ), stdout=subprocess.DEVNULL)
        if child.returncode != 2:
            break
    if child.returncode:
        raise RunError(f"The run is saved in {folder}, but its report could not be made.")
    return folder / REPORT


def _headline(score: dict[str, Any]) -> str:
    """A device lists its main figures first; the report has them all."""
    known = [f"{key} {_figure(value)}" for key, value in score.items() if value is not None]
    return ", ".join(known[:4]) or "nothing to count"


def _figure(value: Any) -> str:
    return "none" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value)
