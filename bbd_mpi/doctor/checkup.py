"""All of the doctor's checks, in order."""

from collections.abc import Iterator
from pathlib import Path

from bbd_mpi.doctor.equipment import camera_path, check_camera, check_folder, check_modem
from bbd_mpi.doctor.finding import Diagnosis, warning
from bbd_mpi.doctor.hosts import check_hosts
from bbd_mpi.doctor.software import check_mpi, check_packages
from bbd_mpi.doctor.visits import visit_all
from bbd_mpi.mpi.ranks import Ranks


class Checkup:
    """Made on rank 0, which visits the other ranks at once."""

    def __init__(self, ranks: Ranks, out: Path, modem: str | None, camera: str | None) -> None:
        self._members, self._out, self._modem, self._camera = ranks.members, out, modem, camera
        paths = [modem, camera and camera_path(camera)]
        self.visits = visit_all(ranks, [path for path in paths if path])

    def findings(self) -> Iterator[Diagnosis]:
        visits = self.visits
        yield from check_packages(self._members, visits)
        yield check_mpi(self._members)
        yield from check_hosts(visits)
        if visits[0].found.broken:
            yield warning(
                "output",
                "The folder, the modem and the camera were not checked.",
                "Mend rank 0's packages, and run doctor again.",
            )
            return
        yield check_folder(self._out)
        if self._modem is not None:
            yield check_modem(self._modem, visits)
        if self._camera is not None:
            yield check_camera(self._camera, visits)
