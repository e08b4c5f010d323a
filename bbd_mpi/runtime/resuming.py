"""Take up a stored run again, and work out how it can go on."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bbd_mpi.errors import InputError
from bbd_mpi.runtime.checkpoint import Checkpoint, read_checkpoint
from bbd_mpi.runtime.folder import JOURNAL, claim, kept_device, read_summary, stored_plan
from bbd_mpi.runtime.plan import Plan
from bbd_mpi.runtime.settings import amended


@dataclass(frozen=True, slots=True)
class StoredRun:
    folder: Path
    checkpoint: Checkpoint
    summary: dict[str, Any] | None
    """None unless it has finished."""

    def plan(self, chosen: Mapping[str, Any], source: str | None = None) -> Plan:
        """Return its checked plan, with some settings replaced, and perhaps the device's source."""
        folder, plan = self.folder, stored_plan(self.checkpoint)
        began = plan.settings
        if began.modem is None and (chosen.get("modem") or chosen.get("camera")) is not None:
            raise InputError(
                f"{folder} did not begin on a robot, so it cannot go on with --modem or "
                f"--camera. Start a new run with --brain {folder}."
            )
        if (began.body is None) != (chosen.get("body") is None):
            had = f"a {began.body} that a program gave it" if began.body else "no body of yours"
            raise InputError(f"{folder} began with {had}. Call bbd_mpi.resume with the same.")
        source = source or kept_device(folder, began.device)
        plan = replace(plan, settings=amended(began, **chosen), source=source)
        if ":***@" in (plan.settings.camera or ""):
            raise InputError(f"{folder} does not keep the camera's password. Give --camera.")
        plan.check()
        return plan


@contextlib.contextmanager
def reopened(folder: Path) -> Iterator[StoredRun]:
    """Be the only writer of a run's folder until the block ends."""
    read_checkpoint(folder)  # A folder that holds no run gets no lock file.
    with claim(folder):
        summary = None if (folder / JOURNAL).exists() else read_summary(folder)
        finished = summary is not None and summary.get("status") == "finished"
        yield StoredRun(folder, read_checkpoint(folder), summary if finished else None)
