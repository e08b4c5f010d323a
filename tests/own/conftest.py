import pytest

from bbd_mpi.scaffold import files_for, write_files


@pytest.fixture
def device(tmp_path):
    """The folder of a new starter device."""
    write_files(tmp_path / "robot", files_for(None))
    return tmp_path / "robot"
