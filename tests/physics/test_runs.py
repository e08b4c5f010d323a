"""`--world mujoco`, run as a user would."""

import csv
import ctypes.util
import os
import sys

import numpy as np
import PIL.Image
import pytest

import bbd_mpi as bbd
from bbd_mpi.live.replay import WorldReplay
from tests.launching import progress, rank_pids, run_cli, start_cli, summary, wait_for
from tests.needs import need
from tests.runs import assert_same_recording

MUJOCO = ("--world", "mujoco", "--no-report")
CONTACTS = {
    "darwin7": (("--seed", 101), 300, lambda run: run["probes/means"][:, 3:5]),
    "darwin8": (("--train", 90, "--set", "arena.beam=3.4"), 120, lambda run: run["probes/tone"]),
    "darwin9": ((), 400, lambda run: run["probes/pegs"] >= 0),
    "segway": (("--set", "schedule.lap_limit=10"), 300, lambda run: run["probes/error"] > 0.2),
}
"""Each device's options, its cycles, and when it tastes, hears or touches something."""


@pytest.mark.parametrize("device", CONTACTS)
def test_other_ranks_and_a_resume_in_mid_contact_change_no_bit(device, tmp_path):
    options, last, happening = CONTACTS[device]
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    command = device, *MUJOCO, "--perturb", 0.5, *options
    run_cli(*command, "--cycles", last, "--out", whole, cwd=tmp_path, timeout=300)
    with bbd.load_run(whole) as run:
        stop = np.nonzero(happening(run))[0][0] + 4
    assert stop < last - 10
    run_cli(*command, "--cycles", stop, "--out", broken, ranks=3, timeout=300)
    run_cli("resume", broken, "--cycles", last, "--no-report", timeout=300)
    assert summary(broken)["state_digest"] == summary(whole)["state_digest"]
    assert_same_recording(broken, whole)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["broken", "whole"]  # No log.


def test_only_rank_0_loads_mujoco(tmp_path):
    need(sys.platform == "linux", "needs /proc")
    with start_cli("darwin8", *MUJOCO, "--out", tmp_path, ranks=3) as job:
        wait_for(lambda: progress(tmp_path)["cycle"] > 0)
        loaded = {}
        for rank, pid in rank_pids(job).items():
            with open(f"/proc/{pid}/maps") as maps:  # noqa: PTH123
                loaded[rank] = "libmujoco" in maps.read()
    assert loaded == {0: True, 1: False, 2: False}


def test_darwin7_is_conditioned_there_and_its_control_is_not(tmp_path):
    rights = {}
    for learning in (True, False):
        options = {"seed": 101, "train": 3, "learning": learning, "options": {"world": "mujoco"}}
        with bbd.run("darwin7", out=tmp_path / str(learning), **options) as run:
            rights[learning] = [detail for _, detail in run.events("response")].count("aversive CR")
    assert rights[True] >= 2 and rights[False] == 0


def test_a_brain_from_the_plain_world_tracks_there_and_does_not_pass_its_world_on(tmp_path):
    plain = bbd.run("darwin8", seed=103, train=5000, test=0, out=tmp_path / "plain")
    options = {"seed": 103, "train": 0, "test": 1200, "options": {"world": "mujoco"}}
    trained = bbd.run("darwin8", brain=plain.folder, out=tmp_path / "there", **options)
    naive = bbd.run("darwin8", learning=False, out=tmp_path / "naive", **options)
    assert trained.score["target_centred"] > 0.7 and naive.score["target_centred"] < 0.3
    back = bbd.run("darwin8", brain=trained.folder, train=0, test=2, out=tmp_path / "back")
    assert back.settings["options"]["world"] == "plain" and "physics" not in back


def test_revision_1_and_its_brains_borrow_the_table_that_they_lack(tmp_path):
    short = {"train": 5, "test": 0}
    old = bbd.run("darwin9", options={"revision": 1}, out=tmp_path / "old", **short)
    assert "physics" not in old.parameters["body"]
    there = {"options": {"world": "mujoco"}, "changes": {"physics.mass": 7}}
    new = bbd.run("darwin9", brain=old.folder, out=tmp_path / "new", **there, **short)
    assert new.settings["options"]["revision"] == 1
    assert "mujoco" in new.summary["versions"] and "mujoco" not in old.summary["versions"]
    assert new.parameters["body"]["physics"]["mass"] == 7


def test_a_sweep_compares_the_worlds(tmp_path):
    lengths = "--train", 30, "--test", 30, "--seeds", 1
    run_cli(
        "sweep",
        "darwin9",
        "--vary",
        "world=plain,mujoco",
        *lengths,
        "--out",
        tmp_path,
        "--no-report",
    )
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        assert [row["world"] for row in csv.DictReader(file)] == ["plain", "mujoco"]
    assert [
        "physics" in bbd.load_run(path.parent) for path in sorted(tmp_path.glob("*/run.h5"))
    ] == [True, False]


def test_the_film_shows_the_room_and_the_view_replays_it(tmp_path):
    run_cli("segway", "--world", "mujoco", "--cycles", 60, "--animate", "--out", tmp_path)
    with PIL.Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames == 15
        first = np.array(film.convert("RGB"), int)
        film.seek(14)
        assert (np.array(film.convert("RGB")) != first).mean() > 0.3
    red, _, blue = first[:200].transpose(2, 0, 1)
    assert (red > blue + 80).mean() > 0.01 and (blue > red + 60).mean() > 0.003  # Cones, and robot.
    with bbd.load_run(tmp_path) as run:
        assert WorldReplay(run).reach(60, 60)


def test_the_emulator_stands_in_for_a_robot_in_mujoco(tmp_path):
    log = tmp_path / "log.csv"
    with start_cli("emulate", "darwin8", "--world", "mujoco", "--log", log) as emulator:
        ports = emulator.stdout.readline().split()
        lengths = "--train", 0, "--test", 20, "--no-report"
        run_cli("darwin8", *ports, *lengths, "--out", tmp_path / "run")
        refused = run_cli("darwin8", *ports, *MUJOCO, "--out", tmp_path / "no", check=False)
    assert refused.returncode == 2 and "give it to `emulate`" in refused.stderr
    with log.open() as file:
        assert float(list(csv.DictReader(file))[-1]["x"]) > -0.48 * 1.67 + 0.03
    with bbd.load_run(tmp_path / "run") as run:
        assert np.median(run["snapshots/camera"][-1, -10:]) > 35  # The plain floor is 20.


def test_a_derived_device_keeps_its_changes_there(tmp_path):
    run_cli("new", "mine", "--from", "darwin9", cwd=tmp_path)
    code = tmp_path / "mine/device.py"
    code.write_text(
        code.read_text()
        .replace("# Change what is sensed, such as: ", "")
        .replace("floor=0.0", "floor=1.0")
    )
    with bbd.run(
        tmp_path / "mine", train=3, test=0, options={"world": "mujoco"}, out=tmp_path / "run"
    ) as run:
        assert "physics" in run and run["probes/FS"].all()


def test_egl_draws_what_osmesa_does(tmp_path):
    need(ctypes.util.find_library("EGL"), "needs EGL (Debian's package libegl1)")
    frames = []
    for name in ("egl", "osmesa"):
        run_cli(
            "darwin8", *MUJOCO, "--cycles", 2, "--out", tmp_path / name, env={"MUJOCO_GL": name}
        )
        with bbd.load_run(tmp_path / name) as run:
            frames.append(run["snapshots/camera"][0].astype(int))
    assert frames[0].max() > 150 and abs(frames[0] - frames[1]).mean() < 2


def without(what):
    """Return the command line as it would run on a machine that lacks MuJoCo, or a renderer."""
    lack = {
        "mujoco": "sys.modules['mujoco'] = None",
        "renderer": "import ctypes.util; ctypes.util.find_library = lambda name: None",
    }
    program = f"import sys; {lack[what]}; from bbd_mpi.cli.main import main; sys.exit(main())"
    return {
        "program": [sys.executable, "-c", program],
        "env": {"MUJOCO_GL": "", "PYOPENGL_PLATFORM": ""},
    }


@pytest.mark.parametrize(
    ("how", "remedy"),
    [
        (without("mujoco"), 'pip install ".[mujoco]"'),
        (without("renderer"), "apt install libosmesa6"),
        ({"env": {"MUJOCO_GL": "vulkan"}}, "Unset MUJOCO_GL"),
        ({"env": {"MUJOCO_GL": "glfw", "DISPLAY": "", "WAYLAND_DISPLAY": ""}}, "Unset MUJOCO_GL"),
    ],
    ids=["mujoco", "renderer", "misnamed", "screen"],
)
def test_a_run_and_the_doctor_say_what_is_missing(how, remedy, tmp_path):
    result = run_cli("darwin8", *MUJOCO, "--out", tmp_path / "run", check=False, **how)
    assert result.returncode == 2 and remedy in result.stderr and "Traceback" not in result.stderr
    assert os.listdir(tmp_path) == []  # noqa: PTH208
    assert remedy in run_cli("doctor", cwd=tmp_path, **how).stdout


def test_a_device_without_a_camera_needs_no_renderer(tmp_path):
    run_cli("darwin9", *MUJOCO, "--cycles", 5, "--out", tmp_path, **without("renderer"))
    assert summary(tmp_path)["cycles"] == 5


def test_a_film_without_a_renderer_is_refused_before_the_run(tmp_path):
    command = "darwin9", "--world", "mujoco", "--animate", "--out", tmp_path / "run"
    result = run_cli(*command, check=False, **without("renderer"))
    assert result.returncode == 2 and "apt install libosmesa6" in result.stderr
    assert not (tmp_path / "run").exists()


def test_the_plain_world_refuses_a_value_that_only_mujoco_reads(tmp_path):
    with pytest.raises(bbd.InputError, match=r"physics\.grip has no effect.*--world mujoco"):
        bbd.run("darwin9", changes={"physics.grip": 0.3}, out=tmp_path / "run")
