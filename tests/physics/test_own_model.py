"""`bbd.MujocoWorld`: a user's own MJCF file."""

import contextlib
import math
import shutil

import numpy as np
import PIL.Image
import pytest

import bbd_mpi as bbd
from bbd_mpi.runtime.rig import REHEARSAL_CYCLES
from tests.launching import ROOT, run_cli, summary
from tests.runs import assert_same_recording

EXAMPLE = ROOT / "examples/flinch"
SLED = """<mujoco>
  <option gravity="0 0 0" timestep="0.003"/>
  <worldbody>
    <camera name="eye"/>
    <body name="sled">
      <joint name="rail" type="slide" axis="1 0 0"/> <geom size="0.1" mass="2"/> <site name="imu"/>
    </body>
  </worldbody>
  <actuator><motor name="push" joint="rail"/></actuator>
  <sensor>
    <jointpos name="place" joint="rail"/> <jointvel name="speed" joint="rail"/>
    <accelerometer name="imu" site="imu"/>
  </sensor>
  <keyframe><key name="rolling" qpos="1" qvel="-2"/></keyframe>
</mujoco>"""
RUNAWAY = """<body pos="0 5 5">
  <joint name="runaway" type="slide" stiffness="-100" damping="0"/>
  <geom size="0.01" mass="1" contype="0" conaffinity="0"/>
</body>"""


@pytest.fixture
def sled(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(xml=SLED, **table):
            (tmp_path / "sled.xml").write_text(xml)
            build = bbd.Build({"mujoco": {"model": "sled.xml", **table}}, 0.1)
            world = bbd.MujocoWorld(bbd.Setup(1, 0, 0, {}, build, folder=tmp_path))
            return stack.enter_context(contextlib.closing(world))

        yield make


def test_commands_reach_actuators_and_sensors_become_readings(sled):
    world = sled(
        actuators={"push": {"command": "left", "gain": 3, "offset": 1}},
        sensors={"place": "odometry.left", "speed": "floor", "imu": "extra.imu"},
        body="sled",
    )
    *_, readings = (world.step(bbd.Command(left=1.0)) for _ in range(10))
    # 4 N on 2 kg, for exactly a second, though the model's own step does not divide the cycle.
    assert world.data.time == pytest.approx(1) and world.pose == pytest.approx((1, 0, 0), abs=0.01)
    assert readings.odometry == pytest.approx((1, 0), abs=0.01) and readings.floor == 1
    assert readings.extra["imu"] == pytest.approx([2, 0, 0]) and readings.frame is None
    assert world.measure()["floor"] == pytest.approx(2)


def test_a_peak_is_the_greatest_value_within_a_cycle(sled):
    for peak, expected in ((True, 1.0), (False, 0.8)):
        world = sled(sensors={"place": {"reading": "extra.x", "peak": peak}}, keyframe="rolling")
        assert world.step(bbd.Command()).extra["x"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"actuators": {"shove": "left"}}, r'no actuator named "shove".*: push\.'),
        ({"sensors": {"sped": "taste"}}, r'Did you mean "speed".*place, speed, imu'),
        ({"camera": "head"}, r'no camera named "head".*: eye\.'),
        ({"keyframe": "home"}, r"Choose from: rolling\."),
        ({"body": ""}, r"Choose from: world, sled\."),
        ({"actuators": {"push": "lft"}}, r'no command "lft". Did you mean "left".*extra\.NAME'),
        ({"sensors": {"place": "extra.a/b"}}, r'no reading "extra.a/b"'),
        ({"sensors": {"imu": "taste"}}, "gives 3 numbers"),
        ({"sensors": {"place": "taste", "speed": "extra.taste"}}, "Rename one"),
        ({"model": "sledge.xml"}, r'no file "sledge.xml". Did you mean "sled.xml"'),
        ({"xml": SLED.replace('joint="rail"/></a', 'joint="x"/></a')}, "cannot load sled.xml.*'x'"),
        ({"xml": SLED.replace('3"/>', '3"><flag sleep="enable"/></option>')}, "lets bodies sleep"),
    ],
)
def test_a_wrong_name_lists_the_right_ones(sled, table, message):
    with pytest.raises(bbd.InputError, match=message):
        sled(**table)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"forse": 1}, 'Did you mean "force"'),
        ({"force": [1, 2]}, "not one number"),
        ({"force": math.nan}, "is nan"),
    ],
)
def test_a_bad_command_is_named(sled, extra, message):
    with pytest.raises((bbd.InputError, bbd.RunError), match=message):
        sled(actuators={"push": "extra.force"}).step(bbd.Command(extra=extra))


@pytest.fixture
def leg(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "leg", ignore=shutil.ignore_patterns("__pycache__"))


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


@pytest.mark.parametrize("aimed", ["red", "green"])
def test_the_leg_learns_which_ball_to_dodge_and_its_control_does_not(aimed, tmp_path):
    how = {"seed": 7, "train": 600, "test": 360, "options": {"aimed": aimed}}
    assert bbd.run(EXAMPLE, out=tmp_path / "a", **how).score == {"dodged": 1, "needless": 0}
    control = bbd.run(EXAMPLE, out=tmp_path / "b", learning=False, **how | {"train": 0})
    assert control.score == {"dodged": 0, "needless": 0}


def test_a_run_keeps_the_model_and_its_assets_and_resumes_without_the_originals(leg, tmp_path):
    (leg / "art").mkdir()
    PIL.Image.fromarray(np.full((4, 4, 3), 90, np.uint8)).save(leg / "art/floor.png")
    (leg / "art/looks.xml").write_text(
        '<mujoco><compiler texturedir="art"/>'
        '<asset><texture name="t" type="2d" file="floor.png"/></asset></mujoco>'
    )
    edit(leg / "leg.xml", "<asset>", '<include file="art/looks.xml"/><asset>')
    edit(leg / "leg.xml", 'texture="floor"', 'texture="t"')
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    command = "run", leg, "--train", 130, "--test", 0, "--no-report", "--set", "perturb.delay=2"
    run_cli(*command, "--out", whole)
    run_cli(*command, "--out", broken, "--cycles", 60, ranks=2)  # A ball has just been put down.
    shutil.rmtree(leg)
    run_cli("resume", broken, "--animate")
    assert summary(broken)["state_digest"] == summary(whole)["state_digest"]
    assert_same_recording(broken, whole)
    assert (broken / "device/art/floor.png").exists() and (broken / "film.gif").exists()


def test_an_unstable_simulation_ends_every_rank_with_its_cause_and_keeps_the_cycles_before(leg):
    # The first hit, after the rehearsal's silent brain, makes the reflex ask for the impossible.
    edit(leg / "device.toml", "gain = 2.0 }", "gain = 1e6 }")
    edit(leg / "leg.xml", 'kp="10" dampratio="1"', 'gear="1e4"')
    edit(leg / "leg.xml", '<position name="knee"', '<motor name="knee"')
    result = run_cli("run", leg, "--out", "run", cwd=leg.parent, ranks=2, check=False)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "the simulation is unstable" in result.stderr and 'the joint "' in result.stderr
    assert (
        summary(leg.parent / "run")["status"] == "failed"
        and summary(leg.parent / "run")["cycles"] > 20
    )
    assert not (leg.parent / "MUJOCO_LOG.TXT").exists()


def test_an_instability_that_the_rehearsal_meets_too_is_recorded_and_can_be_stopped_before(leg):
    # A spring that pushes away from its rest, so that the weight's speed soon becomes absurd.
    edit(leg / "leg.xml", "<worldbody>", f"<worldbody>{RUNAWAY}")
    with pytest.raises(bbd.RunError, match=r'unstable.*"runaway"'):
        bbd.run(leg, out=leg.parent / "whole")
    cycles = summary(leg.parent / "whole")["cycles"]
    assert 3 < cycles < REHEARSAL_CYCLES
    with bbd.run(leg, cycles=cycles, out=leg.parent / "short") as run:
        assert run.cycles == cycles


def test_a_device_that_sees_needs_a_camera_in_its_table(leg):
    edit(leg / "device.toml", 'camera = "', '# camera = "')
    with pytest.raises(bbd.InputError, match=r"has a camera.*mujoco\.camera"):
        bbd.run(leg, out=leg.parent / "run")


def test_a_device_with_one_world_is_told_why_it_has_no_choice(leg):
    result = run_cli("run", leg, "--world", "mujoco", check=False, cwd=leg.parent)
    assert result.returncode == 2 and "Only a device with several `worlds`" in result.stderr
