"""Checks of what only rank 0 uses: the output folder, the modem and the camera."""

import fcntl
import os
import shutil
import tempfile
from pathlib import Path

from bbd_mpi.doctor.finding import Diagnosis, ok, problem, warning
from bbd_mpi.doctor.visits import Visit
from bbd_mpi.errors import InputError, without_password
from bbd_mpi.files import nearest_existing

LOW_BYTES = 1e9


def check_folder(folder: Path) -> Diagnosis:
    from bbd_mpi.distributed.memory import size
    from bbd_mpi.storage.folder import check_free

    another = "Give --out a new folder on a disk that rank 0 can write."
    try:
        check_free(folder)
        existing = nearest_existing(folder)
        with tempfile.TemporaryFile(dir=existing) as file:
            file.write(b"bbd-mpi")
            file.flush()
            os.fsync(file.fileno())
            has_locks = _can_lock(file.fileno())
        free = shutil.disk_usage(existing).free
    except InputError as error:
        return problem("output", str(error).removeprefix("--out: "), another)
    except OSError as error:
        return problem("output", f"{folder} cannot be written: {error.strerror}.", another)
    if free < LOW_BYTES:
        text = f"{folder} has only {size(free)} free."
        return warning("output", text, "Make room, or give --out a folder on another disk.")
    if not has_locks:
        text = f"{folder} has no file locks, so nothing keeps two jobs out of one run's folder."
        return warning("output", text, "Use a local disk, or mount this one with locking.")
    return ok("output", f"{folder} can be written, with {size(free)} free")


def check_modem(port: str, visits: list[Visit]) -> Diagnosis:
    """The robot is sent nothing but stops."""
    from bbd_mpi.hardware.modem import Modem
    from bbd_mpi.hardware.robot import ANSWER_SECONDS

    try:
        modem = Modem(port)
    except InputError as error:
        remedy = _misplaced(port, visits) or f"Check the cable and the port's name. {_ports()}"
        return problem("modem", str(error), remedy)
    try:
        if modem.wait_for_answer(ANSWER_SECONDS):
            return ok("modem", f"a robot answers on {port}")
        return problem(
            "modem",
            f"The modem {port} {modem.trouble()}.",
            "Check that the robot is on, in range and running the protocol's firmware.",
        )
    finally:
        modem.close()


def check_camera(source: str, visits: list[Visit]) -> Diagnosis:
    from bbd_mpi.hardware.robot import open_camera
    from bbd_mpi.parts.body import FRAME_SHAPE

    doubts: list[str] = []
    try:
        open_camera(source, None, 0.1, FRAME_SHAPE, doubts.append).close()
    except InputError as error:
        remedy = _misplaced(camera_path(source), visits) or (
            "Check the source's name, and that no other program is using it. For a device, on "
            "most Linux systems, join the group video."
        )
        return problem("camera", str(error), remedy)
    if doubts:
        return warning("camera", " ".join(doubts), "Check that this is the footage that you mean.")
    return ok("camera", f"{without_password(source)} gives a picture")


def camera_path(source: str) -> str:
    """Return the file by which a host that has this camera can be told."""
    return f"/dev/video{source}" if source.isdecimal() else without_password(source)


def _misplaced(path: str, visits: list[Visit]) -> str | None:
    """Return the remedy if the device is on a worker's host, and not on rank 0's."""
    holders = [visit for visit in visits if path in visit.found.present]
    if not holders or holders[0].rank == 0:
        return None
    return (
        f"{holders[0].host} has {path}, but rank 0 is on {visits[0].host}. "
        f"Put {holders[0].host} first in the host file, and launch from there."
    )


def _ports() -> str:
    from serial.tools.list_ports import comports

    names = sorted(port.device for port in comports())
    return f"This host has: {', '.join(names)}." if names else "This host lists no serial port."


def _can_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
