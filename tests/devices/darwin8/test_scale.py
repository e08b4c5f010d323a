"""The camera under --scale."""

import h5py
import numpy as np
import PIL.Image
import pytest

from bbd_mpi.devices.darwin8.senses import Senses
from bbd_mpi.devices.darwin8.world import World
from bbd_mpi.parts.body import Command, Readings
from bbd_mpi.parts.protocols import Build
from tests.devices.darwin8.parts import setup, silent
from tests.launching import run_cli


def seen(frame, build, changes=None):
    brain = silent(changes, build.scale)
    Senses(build, brain).sense(Readings(frame=frame))
    return brain.maps("V1")[0]


def corner(rows, columns):
    """Return a frame that is red in its top half and left quarter."""
    frame = np.zeros((rows, columns, 3), np.uint8)
    frame[: rows // 2, : columns // 4, 0] = 255
    return frame


def edge_width(v1):
    return np.count_nonzero(v1[2, 5])


def test_a_larger_camera_has_the_same_field_of_view():
    small, large = (World(setup({"camera.noise": 0}, scale=k)).step(Command()) for k in (1, 3))
    assert large.frame.shape == (180, 240, 3) and small.frame.max() == 220
    averaged = large.frame.reshape(60, 3, 80, 3, 3).mean(axis=(1, 3))
    assert np.abs(averaged - small.frame).max() < 40  # Of 200, on the corner of a shape.


def test_a_larger_frame_is_filtered_at_its_size_so_an_edge_is_as_many_units_wide():
    small, large = (seen(corner(60 * k, 80 * k), setup(scale=k).build) for k in (1, 3))
    assert edge_width(large) == edge_width(small) > 0


def test_parameters_stored_without_the_mark_keep_the_small_camera_and_enlarge_its_features():
    groups = dict(setup().build.groups) | {"camera": {"field_of_view": 70, "noise": 0.015}}
    small, large = (seen(corner(60, 80), Build(groups, 0.1, k)) for k in (1, 3))
    assert Build(groups, 0.1, 3).frame_shape == (60, 80)
    assert large[:, 1::3, 1::3] == pytest.approx(small, abs=1e-5)


@pytest.mark.parametrize("shape", [(60, 80), (120, 160), (480, 640), (90, 400), (72, 96)])
@pytest.mark.parametrize(("scale", "size"), [(1, [60, 80]), (2, [60, 80]), (2, [30, 40])])
def test_a_frame_of_any_size_shows_the_same_picture_in_a_v1_of_any_size(shape, scale, size):
    red = seen(corner(*shape), setup(scale=scale).build, {"V1.size": size})[0]
    rows, columns = len(red) // 2, red.shape[1] // 4
    assert red[: rows - 2, : columns - 2].min() == 1
    assert not red[rows + 2 :].any() and not red[:, columns + 2 :].any()


def test_a_larger_run_resumes_and_keeps_whole_frames_for_its_report_and_film(tmp_path):
    common = ("--scale", 2, "--train", 0, "--test", 9, "--no-report")
    run_cli("darwin8", *common, "--cycles", 3, "--out", tmp_path)
    run_cli("resume", tmp_path, "--no-report")
    run_cli("report", tmp_path, "--animate")
    with h5py.File(tmp_path / "run.h5") as file, PIL.Image.open(tmp_path / "film.gif") as film:
        assert file["snapshots/camera"].shape == (3, 120, 160, 3) and film.n_frames == 2
