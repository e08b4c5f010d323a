"""Launchers' variables, as their own manuals and sources give them."""

import os

import pytest

from bbd_mpi.mpi.launcher import launch, ranks_on_this_host, without_launcher

HYDRA = "PMI_RANK=2 PMI_SIZE=4 PMI_FD=9 MPI_LOCALRANKID=0 MPI_LOCALNRANKS=2"
HYDRA_BY_PORT = "PMI_ID=2 PMI_PORT=head:4000 MPI_LOCALRANKID=0 MPI_LOCALNRANKS=2"
OPEN_MPI = (
    "OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_LOCAL_RANK=0 "
    "OMPI_COMM_WORLD_LOCAL_SIZE=2 PMIX_RANK=2 PMIX_SERVER_URI4=x OMPI_MCA_num_procs=4"
)
LAUNCHES = [
    (HYDRA, 4, 2),
    (HYDRA_BY_PORT, None, 2),
    (OPEN_MPI, 4, 2),
    ("MV2_COMM_WORLD_RANK=2 MV2_COMM_WORLD_SIZE=4 MV2_COMM_WORLD_LOCAL_SIZE=2", 4, 2),
    ("MVP_COMM_WORLD_RANK=2 MVP_COMM_WORLD_SIZE=4", 4, 1),
    ("PALS_RANKID=2 PALS_LOCAL_RANKID=0 PALS_LOCAL_SIZE=2 PALS_APID=7", None, 2),
    ("ALPS_APP_PE=2", None, 1),
    ("SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4", 4, 1),
    ("SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4 PMIX_RANK=2 PMIX_NAMESPACE=slurm", 4, 1),
]
SHELL = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=4000 SLURM_TASK_PID=999999999"
PMI2 = "PMI_RANK=0 PMI_SIZE=8 PMI_FD=10"
SITE = (
    "OMPI_MCA_pml=ucx PMIX_MCA_psec=native PMIX_MCA_gds=hash OMPI_ALLOW_RUN_AS_ROOT=1 "
    "MV2_ENABLE_AFFINITY=0 HYDRA_IFACE=ib0 SLURM_CONF=/etc/slurm.conf"
)


def variables(text):
    return dict(word.split("=") for word in text.split())


@pytest.fixture
def launched(monkeypatch):
    def with_only(text):
        monkeypatch.setattr(os, "environ", variables(text))
        return launch()

    return with_only


@pytest.mark.parametrize(("text", "size", "here"), LAUNCHES)
def test_each_launchers_rank_knows_its_place_and_its_child_has_none(text, size, here, launched):
    assert (*launched(f"{text} {SITE}")[:2], ranks_on_this_host()) == (2, size, here)
    assert without_launcher(os.environ) == variables(SITE)


def test_without_a_launcher_nothing_is_taken_from_a_child():
    settings = variables(f"{SITE} PMI_NO_FORK=1 OMPI_CC=gcc PALS_PMI=pmix OMPI_MCA_orte_tmpdir=/t")
    assert without_launcher(settings) == settings


@pytest.mark.parametrize("offered", ["", PMI2, "PMIX_RANK=0"])
def test_a_command_in_an_interactive_shell_stands_alone(offered, launched):
    assert launched(f"{SHELL} {offered}") is None


@pytest.mark.parametrize("outer", [SHELL, f"{SHELL} {PMI2}", "SLURM_STEP_NUM_TASKS=1"])
@pytest.mark.parametrize(("inner", "size"), [(HYDRA, 4), (HYDRA_BY_PORT, None), (OPEN_MPI, 4)])
def test_an_mpirun_under_srun_is_believed(outer, inner, size, launched):
    assert launched(f"{outer} {inner}")[:2] == (2, size)


def test_tasks_of_srun_are_still_ranks_if_it_has_a_terminal(launched):
    assert launched(f"{SHELL} SLURM_TASK_PID={os.getpid()}")[:2] == (0, 8)
    assert launched(f"{SHELL} SLURM_PROCID=3")[:2] == (3, 8)
    assert launched(f"{SHELL} {PMI2} SLURM_TASK_PID={os.getpgrp()}")[:2] == (0, 8)
