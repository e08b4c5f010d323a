"""A sweep pools only subjects of the same code, wherever the device lies, and runs no other."""

import os
import shutil

import pytest

import bbd_mpi as bbd
from bbd_mpi.parts import loading
from bbd_mpi.parts.loading import source_of
from bbd_mpi.scaffold import files_for
from bbd_mpi.sweeps.design import design
from bbd_mpi.sweeps.folder import Manifest, read_manifest
from bbd_mpi.sweeps.report import write_sweep_report
from bbd_mpi.sweeps.status import SweepStatus
from tests.launching import run_cli
from tests.own.editing import edit, put
from tests.pages import Page
from tests.sweeps.parts import contents, rows, statuses

STAGES = {"train": 4, "test": 2}
SHORT = ("--train", 4, "--test", 2, "--no-report", "--jobs", 1)
NEIGHBOURS = {
    "helper.py": "def late():\n    import lib",
    "lib/__init__.py": "import deep",
    "lib/table.csv": "1",
    "deep.py": "",
    "gains.txt": "1",
    "plot.py": "",
}


@pytest.fixture
def robot(tmp_path):
    folder = tmp_path / "project/robot"
    put(folder, files_for(None) | NEIGHBOURS)
    edit(folder / "device.py", "import math\n", "import math, helper\n")
    edit(folder / "device.toml", "[device]\n", '[device]\nfiles = ["gains.txt"]\n')
    return folder


@pytest.fixture
def out(robot):
    """A sweep whose first subject has finished, and whose second was stopped."""
    folder = robot.parent / "sweep"
    take_up(robot, folder)
    subject(robot, folder, 1)
    subject(robot, folder, 2, cycles=3)
    return folder


def subject(device, folder, seed, **options):
    bbd.run(device, folder / f"seed={seed}", seed=seed, **STAGES, **options).close()


@loading.fresh_cache()
def take_up(device, folder, seeds=(1, 2, 3), reports=False):
    """Do what a sweep does before it starts any subject, and return those that are left."""
    source = source_of(str(device))
    subjects = design(source, seeds, STAGES, {}, paper=False)
    status = SweepStatus(
        folder, Manifest(device=source, paper=False, subjects=subjects), reports=reports
    )
    status.check()
    with status.claim():
        status.begin(remaining := status.remaining())
    return [subject.settings.seed for subject in remaining]


def test_an_edit_to_any_file_that_the_code_can_reach_is_refused(robot, out):
    before = contents(out)
    for name in NEIGHBOURS.keys() - {"plot.py"}:
        put(robot, {name: f"{NEIGHBOURS[name]}\n2"})
        for seed in (1, 2):
            with pytest.raises(bbd.InputError, match=f"code was different, in {name}"):
                take_up(robot, out, [seed])
        put(robot, NEIGHBOURS)
    assert contents(out) == before


def test_a_script_that_the_device_does_not_import_may_change(robot, out):
    put(robot, {"plot.py": "2", "test.py": "", "tools/__init__.py": ""})
    edit(robot / "device.toml", "# A robot", "# My robot")
    subject(robot, out, 3)
    assert take_up(robot, out) == [2]
    assert statuses(out) == ["finished", "unfinished", "finished"]


def test_any_script_counts_if_the_device_computes_the_names_of_modules(robot, tmp_path):
    put(robot, {"deep.py": "import importlib"})
    subject(robot, tmp_path / "sweep", 1)
    put(robot, {"plot.py": "2"})
    with pytest.raises(bbd.InputError, match=r"code was different, in plot\.py"):
        take_up(robot, tmp_path / "sweep")


def test_a_copy_with_a_module_added_is_not_resumed(robot, out):
    put(out / "seed=2/device", {"numpy.py": ""})
    with pytest.raises(bbd.InputError, match=r"code was different, in numpy\.py"):
        take_up(robot, out)


def test_a_subject_without_its_copy_is_not_pooled(robot, out):
    shutil.rmtree(out / "seed=1/device")
    with pytest.raises(bbd.InputError, match="no whole copy of its device"):
        take_up(robot, out)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("deep.py", "", "2"), ("device.toml", "gain = 1.0", "gain = 2.0")],
)
def test_a_task_that_began_after_an_edit_counts_in_no_figure(robot, out, name, old, new):
    """Tasks on SLURM begin when no sweep is there to check them."""
    bbd.resume(out / "seed=2").close()
    shutil.rmtree(out / "seed=1")
    subject(robot, out, 3)
    edit(robot / name, old, new)
    subject(robot, out, 1)
    page = Page(write_sweep_report(out).read_bytes())
    assert page.rows("Score: test_bumps")["all"]["n"] == "2"
    assert list(page.rows("Subjects that ran another version of the device")) == ["seed=1"]
    status = SweepStatus(out, read_manifest(out), reports=False)
    status.remaining()
    status.save()
    assert statuses(out) == ["failed", "finished", "finished"]
    assert not rows(out)[0]["test_bumps"] and "edited" in rows(out)[0]["error"]


def test_no_subject_begins_once_the_device_is_edited(robot):
    saving = f"open({str(robot / 'deep.py')!r}, 'w').write('2')"
    edit(robot / "device.py", '    bumps = run["probes', f'    {saving}\n    bumps = run["probes')
    done = run_cli("sweep", robot, *SHORT, "--out", "sweep", cwd=robot.parent, check=False)
    assert done.returncode == 1 and "deep.py was edited after the sweep began" in done.stderr
    assert statuses(robot.parent / "sweep") == ["finished", "failed", "failed"]
    assert not (robot.parent / "sweep/seed=2").exists()


def test_a_sweep_goes_on_when_its_project_is_renamed_before_and_while_it_runs(robot, tmp_path):
    first, second = tmp_path / "renamed", tmp_path / "renamed again"
    renaming = (
        f"import os; os.path.exists({str(first)!r}) and os.rename({str(first)!r}, {str(second)!r})"
    )
    edit(robot / "device.py", '    bumps = run["probes', f'    {renaming}\n    bumps = run["probes')
    take_up(robot, robot.parent / "sweep")
    subject(robot, robot.parent / "sweep", 1)
    subject(robot, robot.parent / "sweep", 2, cycles=3)
    robot.rename(robot.with_name("rover"))
    robot.parent.rename(first)
    run_cli("sweep", "rover", *SHORT, "--out", "sweep", cwd=first)
    assert statuses(second / "sweep") == ["finished"] * 3
    brain = second / "sweep/seed=1"
    assert bbd.run(second / "rover", tmp_path / "next", brain=brain, cycles=2).cycles == 2


def test_another_device_cannot_take_the_folder_over(robot, out, tmp_path):
    put(tmp_path / "other", files_for(None))
    for device in (tmp_path / "other", "darwin9"):
        with pytest.raises(bbd.InputError, match="holds a sweep of"):
            take_up(device, out, [7])


def test_copies_without_packages_go_on_unless_the_packages_are_newer(robot, out):
    """Release 0.2 made such copies."""
    for seed in (1, 2):
        shutil.rmtree(out / f"seed={seed}/device/lib")
    began = (out / "seed=1/device/device.toml").stat().st_mtime
    os.utime(robot / "lib/table.csv", (began + 9, began + 9))
    with pytest.raises(bbd.InputError, match=r"keeps no copy of lib/table\.csv"):
        take_up(robot, out)
    os.utime(robot / "lib/table.csv", (began - 9, began - 9))
    assert take_up(robot, out) == [2, 3]
    assert (out / "seed=2/device/lib/table.csv").read_text() == "1"


@pytest.mark.parametrize("planted", ["checkpoint.npz", "summary.json"])
def test_a_built_in_devices_sweep_resumes_no_run_of_a_device_file(robot, out, tmp_path, planted):
    received = tmp_path / "received"
    subject("darwin9", received, 1)
    assert take_up("darwin9", received, [1], reports=True) == [1]
    shutil.copy(out / "seed=1" / planted, received / "seed=1")
    with pytest.raises(bbd.InputError, match=r"whose device is .*device\.toml"):
        take_up("darwin9", received, [1], reports=True)
