"""What an NWB file says of its session and its subject: only what the run's folder knows."""

import datetime
import json
import uuid
from collections.abc import Mapping
from typing import Any

from pynwb import NWBFile
from pynwb.file import Subject

from bbd_mpi import __version__
from bbd_mpi.storage.recording import Recording


def new_session(
    recording: Recording,
    title: str,
    summary: Mapping[str, Any],
    start: datetime.datetime,
    *,
    exact: bool,
) -> NWBFile:
    """Return a file with no data yet. Unless `exact`, `start` is when the run was last saved."""
    settings, attributes = recording.settings, recording.file.attrs
    name = f"{attributes['device']}-seed{settings['seed']}".replace("/", "-")
    body = "a simulated body"
    if settings.get("modem") or settings.get("replay"):
        body = "a real body" if settings.get("modem") else "a real body's replayed readings"
    elif settings.get("camera"):
        body = "footage, which it cannot act on" if settings.get("footage") else "a camera alone"
    notes = (
        f"Times are the device's own: cycle n is at n × {attributes['cycle_seconds']:g} s, "
        "however fast the run went and whatever pauses it had."
    )
    if not exact:
        notes += " The run did not keep its start, so session_start_time is when it was last saved."
    ending = summary.get("status", "still going or killed")
    facts = {key: summary.get(key) for key in ("status", "score", "state_digest", "versions")}
    return NWBFile(
        identifier=str(uuid.uuid4()),
        session_start_time=start,
        session_description=f"{title}. A run of {recording.cycles:,} cycles, {ending}.",
        experiment_description=f"A simulated nervous system with {body}.",
        keywords=["simulation", "brain-based device", "neurorobotics"],
        notes=notes,
        protocol=json.dumps({"settings": settings, "parameters": recording.parameters, **facts}),
        was_generated_by=[["bbd-mpi", __version__]],
        subject=Subject(
            subject_id=name,
            description=(
                f"Not an animal: a simulated nervous system with {body}. It has no species or "
                "sex, and its age counts from when its synapses were drawn."
            ),
            sex="O",
            age="P0D/" if settings.get("brain") else "P0D",
        ),
    )
