"""Some network file systems cannot lock. A lock that is held stands in for that here."""

import fcntl
import shutil

import h5py
import pytest

import bbd_mpi as bbd
from bbd_mpi.parts.paper import Subject


def test_a_recording_is_read_without_locking_it(unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "run")
    with (folder / "run.h5").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="lock"):
            h5py.File(folder / "run.h5")
        with Subject("intact", {}, {}, folder).recording() as recording:
            assert recording.cycles == bbd.load_run(folder).cycles == 120
