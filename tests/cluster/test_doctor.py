"""`doctor`, and the refusal of ranks whose versions differ."""

import os
import re
import shutil
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.mpi.versions import RankInfo, differences
from bbd_mpi.world.physics import graphics
from tests.emulator.rig import emulated, is_rolling
from tests.launching import BIN, MODULE, ROOT, is_open_mpi, run_cli
from tests.needs import need
from tests.runs import SHORT

ACTIVATED = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def doctor(*options, cwd, env=None, **how):
    return run_cli("doctor", *options, cwd=cwd, env=ACTIVATED | (env or {}), check=False, **how)


def findings(result, verdict):
    """Return the text and the remedy of each finding with this verdict, by subject."""
    assert "Traceback" not in result.stderr
    fix = "" if verdict == "ok" else r" +fix: +\S.*"
    pattern = rf"(?m)^{verdict} +(\S+(?: \S+)?)  +(.*)\n" + fix
    found = {}
    for match in re.finditer(pattern, result.stdout):
        found[match[1]] = found.get(match[1], "") + match[0]
    return found


def with_odd_rank(*words, variables, cwd, program=MODULE):
    """Run three ranks, the last of them with other variables."""
    odd = ("env", *(f"{name}={value}" for name, value in variables.items()), *program)
    return run_cli(*words, ":", "-n", 1, *odd, *words, ranks=2, cwd=cwd, check=False)


@pytest.fixture
def renderer():
    """Without one, the doctor has one more warning."""
    need(graphics.backend(), "needs a renderer (Debian's package libosmesa6)")


@pytest.fixture
def old_numba(tmp_path_factory):
    """Variables under which Numba's version is 0.1."""
    site = tmp_path_factory.mktemp("site")
    (site / "numba-0.1.dist-info").mkdir()
    (site / "numba-0.1.dist-info/METADATA").write_text("Name: numba\nVersion: 0.1\n")
    return {"PYTHONPATH": site}


@pytest.mark.usefixtures("renderer")
def test_a_sound_machine_and_robot_pass_and_nothing_moves_or_is_written(tmp_path):
    work = tmp_path / "work"
    work.mkdir()
    with emulated(tmp_path, "darwin8") as robot:
        result = doctor(*robot.options, cwd=work)
    subjects = {"packages", "MPI", "arithmetic", "kernel cache", "output", "modem", "camera"}
    subjects |= {"MuJoCo"}
    assert result.returncode == 0 and findings(result, "ok").keys() == subjects
    assert not list(work.iterdir()) and not any(map(is_rolling, robot.rows()))


@pytest.mark.usefixtures("renderer")
def test_each_fault_of_a_machine_is_found_and_has_a_remedy(tmp_path):
    (tmp_path / "file").touch()
    other = "HYDRA build details:" if is_open_mpi() else "mpirun (Open MPI) 5.0.0"
    (tmp_path / "mpirun").write_text(f"#!/bin/sh\necho '{other}'\n")
    (tmp_path / "mpirun").chmod(0o755)
    env = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(tmp_path / "file"))
    options = ("--out", "file/run", "--modem", "nowhere", "--camera", "file")
    result = doctor(*options, cwd=tmp_path, env=env | {"PATH": str(tmp_path)})
    problems = findings(result, "problem")
    assert result.returncode == 1 and problems.keys() == {"MPI", "output", "modem", "camera"}
    assert f"launch with {BIN / 'mpirun'}" in problems["MPI"]
    assert "NUMBA_CACHE_DIR" in findings(result, "warning")["kernel cache"]
    assert result.stdout.endswith("4 problems, 1 warning.\n")


def test_without_mpi_it_warns_and_a_broken_package_is_a_problem(tmp_path):
    (tmp_path / "h5py.py").write_text("raise OSError('libhdf5 is gone')")
    result = doctor(cwd=tmp_path, env={"MPI4PY_LIBMPI": "nowhere.so", "PYTHONPATH": str(tmp_path)})
    assert "h5py (OSError: libhdf5 is gone)" in findings(result, "problem")["packages"]
    assert "[mpich]" in findings(result, "warning")["MPI"]


def test_under_mpirun_it_lists_every_rank_and_names_the_odd_one(old_numba, tmp_path):
    variables = old_numba | {"NUMBA_CPU_NAME": "generic"}
    result = with_odd_rank("doctor", variables=variables, cwd=tmp_path)
    assert re.findall(r"(?m)^(\d) .* ms$", result.stdout) == ["1", "2"]
    assert result.returncode == 1
    assert re.search(r"rank 2 on \S+ has numba 0\.1,", findings(result, "problem")["packages"])
    assert re.search(r"rank 2 on \S+: generic", findings(result, "warning")["arithmetic"])


def test_it_reports_a_worker_that_cannot_import_numba(tmp_path_factory, tmp_path):
    site = tmp_path_factory.mktemp("site")
    (site / "numba.py").write_text("raise ImportError('needs another NumPy')")
    result = with_odd_rank("doctor", variables={"PYTHONPATH": site}, cwd=tmp_path)
    assert re.search("rank 2 .* cannot import numba", findings(result, "problem")["packages"])


def test_a_run_refuses_another_version_with_one_message(old_numba, tmp_path):
    result = with_odd_rank(*SHORT, variables=old_numba, cwd=tmp_path)
    (message,) = re.findall("bbd-mpi: .*", result.stderr)
    assert result.returncode == 2 and re.search(r"rank 2 on \S+ has numba 0\.1,", message)
    assert not list(tmp_path.iterdir())


def test_a_run_refuses_other_code_with_the_same_version_number(tmp_path_factory, tmp_path):
    site = tmp_path_factory.mktemp("site")
    shutil.copytree(ROOT / "bbd_mpi", site / "bbd_mpi")
    with (site / "bbd_mpi/kernels/random.py").open("a") as source:
        source.write("# Edited.\n")
    result = with_odd_rank(*SHORT, variables={"PYTHONPATH": site}, cwd=tmp_path)
    assert result.returncode == 2 and re.search(r"rank 2 on \S+ has bbd-mpi", result.stderr)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("older", "cause"), [("0", "rank 0 has an older bbd-mpi"), ("2", "rank 2 on an unknown host")]
)
def test_a_run_refuses_a_release_without_a_handshake(older, cause, tmp_path):
    program = f"""
import os, sys
from bbd_mpi.cli.main import main
from bbd_mpi.mpi import handshake
handshake._SECONDS = 3
if (os.environ.get("PMI_RANK") or os.environ["OMPI_COMM_WORLD_RANK"]) == "{older}":
    handshake.shake_hands = lambda *_, **__: []
sys.exit(main())
"""
    options = {"program": [sys.executable, "-c", program], "cwd": tmp_path, "check": False}
    result = run_cli(*SHORT, ranks=3, **options)
    assert result.returncode == 2 and cause in result.stderr
    assert not list(tmp_path.iterdir())


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.fixed_dictionaries(dict.fromkeys("ab", st.sampled_from("123"))), min_size=1))
def test_there_is_one_difference_for_each_version_that_rank_0_lacks(versions):
    pairs = {pair for each in versions for pair in each.items()} - versions[0].items()
    clauses = list(differences([RankInfo("host", each) for each in versions]))
    assert sorted(re.search(r"ha\w+ (\w) (\d),", c).groups() for c in clauses) == sorted(pairs)
