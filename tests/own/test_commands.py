"""A user's own device, through the command line."""

import re
import shutil
import textwrap

import pytest

import bbd_mpi as bbd
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.scaffold import files_for
from tests.launching import run_cli, summary
from tests.own.editing import edit, put
from tests.runs import assert_same_recording

SHORT = ("--train", 300, "--test", 100, "--no-report")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_starter_device_learns_to_miss_the_wall(device, tmp_path, seed):
    learner = bbd.run(device, tmp_path / "learner", seed=seed).score
    control = bbd.run(device, tmp_path / "control", seed=seed, learning=False).score
    assert learner["train_bumps"] > 0
    assert 5 * learner["test_bumps"] < control["test_bumps"]


def test_a_resumed_run_is_the_same_on_other_ranks_whatever_became_of_its_device(device, tmp_path):
    whole, broken, moved = tmp_path / "whole", tmp_path / "broken", tmp_path / "moved"
    run_cli("run", device / "device.toml", *SHORT, "--record", "all", "--out", whole)
    run_cli("run", device, *SHORT, "--record", "all", "--cycles", 150, "--out", broken, ranks=2)
    shutil.rmtree(device)
    broken.rename(moved)
    run_cli("resume", moved, "--no-report", ranks=5)
    assert summary(moved)["state_digest"] == summary(whole)["state_digest"]
    assert summary(moved)["device"] == "robot"
    assert_same_recording(moved, whole)


def test_reading_a_run_never_executes_its_code(device, tmp_path):
    out, witness = tmp_path / "run", tmp_path / "ran"
    bbd.run(device, out, cycles=50).close()
    for folder in (device, out / "device"):
        (folder / "device.py").write_text(f"open({str(witness)!r}, 'w')")
    run_cli("report", out)
    assert bbd.load_run(out).cycles == 50
    assert not witness.exists()
    assert "train_bumps" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NAMES)
def test_a_device_begun_from_a_built_in_one_gives_its_bits(name, tmp_path):
    run_cli("new", tmp_path / "mine", "--from", name)
    built_in = bbd.run(name, tmp_path / "built-in", seed=4, cycles=60)
    bbd.run(tmp_path / "mine", tmp_path / "own", seed=4, cycles=25).close()
    own = bbd.resume(tmp_path / "own", cycles=60)
    assert own.summary["state_digest"] == built_in.summary["state_digest"]
    assert own.score == built_in.score


OWN_WORLD = """
class World(bbd.World):
    def __init__(self, setup):
        self.sensed = BASE.world(setup).step(bbd.Command())

    def step(self, command):
        return self.sensed
"""


@pytest.mark.parametrize("name", NAMES)
def test_the_advice_in_a_derived_device_can_be_followed(name, tmp_path):
    files = files_for(name)
    examples, count = re.subn("# .* such as: ", "", files["device.py"])
    parts = "class Experiment(BASE.experiment): pass\nclass Probes(BASE.probes): pass\n"
    extended = f"{examples}{parts}DEVICE = replace(DEVICE, experiment=Experiment, probes=Probes)"
    whole = textwrap.dedent(re.search(r'(?s)\n    DEVICE = .*?(?=""")', examples)[0])
    near = '\n[areas.Near]\nkind = "input"\nsize = [1, 1]\n'
    for folder, code in {"extended": extended, "whole": examples + OWN_WORLD + whole}.items():
        put(tmp_path / folder, {"device.toml": files["device.toml"] + near, "device.py": code})
        assert bbd.run(tmp_path / folder, tmp_path / folder / "run", cycles=3).cycles == 3
    assert count == 3


def test_a_derived_device_keeps_its_options_and_its_report(tmp_path):
    run_cli("new", tmp_path / "mine", "--from", "darwin9")
    run_cli("run", tmp_path / "mine", "--shock", "T2", "--cycles", 50, "--out", tmp_path / "run")
    assert "T2 was paired with shock" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_new_writes_over_nothing(device):
    (device / "device.toml").unlink()
    (device / "device.py").write_text("mine")
    refused = run_cli("new", device, check=False)
    assert refused.returncode == 2 and "device.py already exists" in refused.stderr
    assert {path.name: path.read_text() for path in device.iterdir()} == {"device.py": "mine"}


def test_a_mistake_gets_one_message_on_any_number_of_ranks(device, tmp_path):
    edit(device / "device.toml", 'target = "Pain"', 'target = "Pian"')
    refused = run_cli("run", device, "--out", tmp_path / "run", ranks=3, check=False)
    assert refused.returncode == 2 and not (tmp_path / "run").exists()
    (line,) = (line for line in refused.stderr.splitlines() if line.startswith("bbd-mpi"))
    assert f"{device / 'device.toml'}, Bump-Pain.target" in line and 'mean "Pain"?' in line


def test_a_faulty_score_costs_no_run(device, tmp_path):
    edit(device / "device.py", '"probes/bump"]', '"probes/bumps"]')
    failed = run_cli("run", device, *SHORT, "--out", tmp_path / "run", check=False)
    assert failed.returncode == 1 and 'Did you mean "probes/bump"' in failed.stderr
    assert bbd.load_run(tmp_path / "run").summary["cycles"] == 400


def test_a_trained_brain_serves_an_edited_device(device, tmp_path):
    trained = bbd.run(device, tmp_path / "trained", test=0)
    edit(device / "device.toml", "radius = 1.0", "radius = 1.5")
    tested = bbd.run(device, tmp_path / "tested", brain=trained.folder, train=0, learning=False)
    assert tested.parameters["body"]["arena"]["radius"] == 1.5
    assert (tested.projection("Range-Turn").weight == trained.projection("Range-Turn").weight).all()


def test_under_python_m_a_device_still_imports_from_the_working_directory(device, tmp_path):
    (tmp_path / "lab_tools.py").write_text("SPEED = 1\n")
    code = device / "device.py"
    code.write_text(code.read_text().replace("import math\n", "import math\nimport lab_tools\n"))
    result = run_cli("run", device, "--train", 5, "--test", 5, "--out", "run", cwd=tmp_path)
    assert "imports lab_tools from the working directory" in result.stderr
    assert "test_bumps" in (tmp_path / "run/report.html").read_text()
