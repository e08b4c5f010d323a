"""The built-in devices take some maps by position, so a file must not shuffle them unnoticed."""

import warnings
from dataclasses import replace

import pytest

import bbd_mpi as bbd
from bbd_mpi.engine.state import State, as_stored
from bbd_mpi.runtime.plan import Plan, make_settings
from bbd_mpi.runtime.rig import Rig
from tests.launching import run_cli

SHAPES = ["vertical", "horizontal", "diagonal-left", "diagonal-right"]
LEFT = ["left-top", "left-middle", "left-bottom"]


def parts(device, changes):
    plan = Plan.resolved(make_settings(device, changes=changes))
    return Rig(plan, State.silent(plan.model))


@pytest.mark.parametrize(
    ("device", "name", "value"),
    [
        ("darwin7", "Coch.maps.ear", ["right", "left"]),
        ("darwin7", "Coch.maps.ear", ["rear", "left", "right"]),
        ("darwin8", "V1.maps.colour", ["green", "red"]),
        ("darwin8", "V1.maps.colour", ["green", "blue"]),
        ("darwin8", "V1.maps.shape", SHAPES[::-1]),
        ("darwin8", "V1.maps", {"shape": SHAPES, "colour": ["red", "green"]}),
        ("darwin8", "Mic.maps.side", ["right", "left"]),
        ("darwin9", "Whisker.maps.left", LEFT[::-1]),
        ("darwin9", "Th.maps.left", LEFT[::-1]),
        ("segway", "V1.maps.direction", ["left", "right", "down", "up"]),
        ("segway", "IR.maps.side", ["right", "left"]),
    ],
)
def test_maps_out_of_their_order_are_refused(device, name, value):
    with pytest.raises(bbd.InputError, match=rf"{name.split('.')[0]}\.maps: .* in that order"):
        parts(device, {name: value})


def test_a_derived_device_is_refused_before_anything_is_written(tmp_path):
    device = replace(bbd.load_device("darwin9"), name="mine")
    with pytest.raises(bbd.InputError, match='"left-bottom" is map 1'):
        bbd.run(device, tmp_path / "run", changes={"Th.maps.left": LEFT[::-1]}, cycles=1)
    assert not (tmp_path / "run").exists()


def test_a_run_that_began_with_maps_out_of_order_resumes_with_a_warning(tmp_path):
    swapped = {"changes": {"Mic.maps.side": ["right", "left"]}, "train": 4, "test": 2}
    with as_stored(), pytest.warns(UserWarning):  # As release 0.2 began it.
        bbd.run("darwin8", tmp_path, cycles=3, **swapped).close()
    with pytest.warns(UserWarning, match='Mic-right stands for "left"'):
        assert bbd.resume(tmp_path).cycles == 6


def test_a_renamed_map_still_works_and_the_user_is_told_what_it_gets():
    changes = {f"{area}.maps.colour": ["rouge", "green"] for area in ("V1", "V2", "V4")}
    with pytest.warns(UserWarning, match='So V1-rouge stands for "red"\\.'):
        parts("darwin8", changes)


@pytest.mark.parametrize("device", ["darwin7", "darwin8", "darwin9", "segway"])
def test_the_unedited_files_give_no_warning(device):
    with warnings.catch_warnings(action="error"):
        parts(device, {})


def test_the_command_prints_the_warning_once_as_a_message(tmp_path):
    renamed = [f"--set={area}.maps.colour=['rouge', 'green']" for area in ("V1", "V2", "V4")]
    words = "darwin8", *renamed, "--cycles", 1, "--no-report", "--out", tmp_path / "run"
    (line,) = (line for line in run_cli(*words, timeout=300).stderr.splitlines() if "rouge" in line)
    assert line.startswith("bbd-mpi: V1.maps: the device's code takes")
