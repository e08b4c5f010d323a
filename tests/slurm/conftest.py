import subprocess

import pytest

from tests.needs import need_program, need_root
from tests.slurm.private import CONTROL, Slurm


@pytest.fixture(scope="session")
def private_slurm(tmp_path_factory):
    need_root()
    for program, package in (("slurmctld",) * 2, ("slurmd",) * 2, ("munged", "munge")):
        need_program(program, package=package)
    need_program("sbatch", package="slurm-client")
    folder = tmp_path_factory.mktemp("slurm")
    slurm = Slurm(folder)
    subprocess.run(
        [CONTROL, "start", folder],
        env=slurm.env | {"MAX_ARRAY_SIZE": "2"},
        check=True,
        timeout=200,
    )
    try:
        yield slurm
    finally:
        subprocess.run([CONTROL, "stop", folder], check=True, timeout=200)


@pytest.fixture
def slurm(private_slurm):
    """A real SLURM, whose arrays hold two tasks. No job of one test is left to the next."""
    yield private_slurm
    private_slurm.clear()


@pytest.fixture
def commands(tmp_path_factory):
    """The only folder on the PATH, for stand-ins of SLURM's commands."""
    return tmp_path_factory.mktemp("bin")
