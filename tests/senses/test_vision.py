"""Pictures and their filters, against SciPy and arithmetic by hand."""

import copy
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi import Build, InputError
from bbd_mpi.senses import ColourFilter, EdgeFilter, OpticFlow, as_frame, as_grey, resize
from tests.launching import run_cli
from tests.senses import plain
from tests.senses.plain import scenery

SEEDS, SIGMAS = st.integers(0, 2**32), st.floats(0.5, 20)
SHAPES = st.sampled_from([(60, 80), (120, 160), (3, 240), (33, 47), (20, 81), (50, 159), (9, 2)])
FILTERS = [ColourFilter(), EdgeFilter()]
quickly = settings(derandomize=True, deadline=None, database=None, max_examples=40)


@quickly
@given(SEEDS, SHAPES, SIGMAS)
def test_colour_filters_of_any_width_agree_with_scipy_on_any_size_of_frame(seed, shape, surround):
    frame = scenery(seed, shape)
    ours = ColourFilter(gain=2, surround=surround, threshold=0).apply(frame)
    np.testing.assert_allclose(ours, plain.colours(frame, 2, surround, 0), atol=1e-5)


@quickly
@given(SEEDS, SHAPES, SIGMAS, st.floats(3, 80), SIGMAS)
def test_edge_filters_of_any_width_agree_with_scipy(seed, shape, width, wavelength, spread):
    frame = scenery(seed, shape)
    ours = EdgeFilter(gain=3, width=width, wavelength=wavelength, spread=spread, threshold=0.05)
    theirs = plain.edges(frame, 3, width, wavelength, spread, 0.05)
    # Rounding may tip a tie between two orientations, or the threshold.
    assert (np.abs(ours.apply(frame) - theirs) < 1e-4).mean() > 0.9995


@pytest.mark.parametrize("shape", [(60, 80), (180, 240), (45, 100)])
def test_the_default_filters_agree_with_scipy_in_every_unit(shape):
    frame = scenery(1, shape)
    theirs = (*plain.colours(frame, 2, 2, 0.15), *plain.edges(frame, 11, 1.8, 6, 2.5, 0.15))
    assert all(0 < (plane > 0).mean() < 1 for plane in theirs)
    np.testing.assert_allclose(np.concatenate([f.apply(frame) for f in FILTERS]), theirs, atol=1e-5)


def test_a_plain_colour_gives_its_excess_over_the_other_times_the_gain():
    red, green = ColourFilter(gain=2).apply(np.full((1, 1, 3), (0.6, 0.2, 0.9)))
    assert (red.item(), green.item()) == pytest.approx((0.8, 0))


@pytest.mark.parametrize("filters", FILTERS)
def test_a_filter_takes_any_layout_and_remembers_nothing_of_earlier_frames(filters):
    frame = scenery(1, (60, 80))
    expected = copy.deepcopy(filters).apply(frame)
    for shape in ((60, 80), (10, 75), (70, 200)):
        filters.apply(scenery(2, shape))
    out = np.full_like(expected, np.nan)
    assert filters.apply(np.asfortranarray(frame), out) is out
    assert np.array_equal(out, expected)
    assert np.array_equal(filters.apply(frame / 255), expected)


@pytest.mark.parametrize("filters", FILTERS)
def test_a_band_of_rows_with_a_margin_gives_the_same_bits_as_the_whole_frame(filters):
    frame = scenery(1, (60, 80))
    assert np.array_equal(filters.apply(frame[10:50])[:, 10:30], filters.apply(frame)[:, 20:40])


@pytest.mark.parametrize(
    "out",
    [
        np.zeros((4, 30, 80), np.float32),
        np.zeros((4, 60, 80), np.float16),
        np.zeros((4, 60, 160), np.float32)[..., ::2],
        np.broadcast_to(np.zeros((4, 60, 80), np.float32), (4, 60, 80)),
        [0.0],
    ],
)
def test_an_output_that_a_kernel_would_overrun_or_misread_is_refused(out):
    frame = scenery(1, (60, 80))
    with pytest.raises(InputError, match=r"^out: "):
        EdgeFilter().apply(frame, out)
    with pytest.raises(InputError, match=r"^out: "):
        OpticFlow().apply(frame, frame, out)


def test_parameters_are_checked_in_python_and_in_a_device_file():
    with pytest.raises(InputError, match=r"EdgeFilter\.width: 0 is not allowed.*from 0\.5"):
        EdgeFilter(width=0)
    with pytest.raises(InputError, match=r"edges\.width: 0 is not allowed"):
        Build({"edges": {"width": 0}}, 0.1).part("edges", EdgeFilter)
    from_file = Build({"edges": {"width": 3}}, 0.1).part("edges", EdgeFilter)
    assert from_file == EdgeFilter(width=np.int64(3))


@pytest.mark.parametrize(
    ("direction", "turn"),
    [("right", np.asarray), ("left", np.fliplr), ("down", np.transpose), ("up", np.rot90)],
)
def test_a_moving_ramp_gives_its_speed_in_its_own_direction_only(direction, turn):
    # A slope of 10 levels a pixel moves half a pixel. At a contrast of 5 that reads
    # 0.5 × 10² / (10² + 5²) = 0.4 pixels a frame, which is a fifth of the fastest.
    before = np.tile(np.arange(20, 150, 10, dtype=np.uint8), (7, 1))
    flow, before, now = OpticFlow(contrast=5, fastest=2), turn(before), turn(before - 5)
    expected = np.zeros((4, *now.shape))
    expected[OpticFlow.maps.index(direction), 1:-1, 1:-1] = 0.2
    out = np.full(expected.shape, np.nan, np.float32)
    np.testing.assert_allclose(flow.apply(before, now, out), expected, atol=1e-6)
    assert not OpticFlow(contrast=5, slowest=0.41).apply(before, now).any()
    assert OpticFlow(contrast=5, fastest=0.3).apply(before, now).max() == 1


def test_flow_takes_a_single_pixel_and_refuses_frames_of_two_sizes():
    assert OpticFlow().apply([[0]], [[9]]).tolist() == [[[0]]] * 4
    with pytest.raises(InputError, match=r"\(4, 5\) and \(5, 4\)"):
        OpticFlow().apply(np.zeros((4, 5)), np.zeros((5, 4)))


def test_smoothing_is_a_gaussian_blur_of_the_brightness():
    frame = scenery(1, (40, 50))
    expected = plain.blurred(frame @ [0.299, 0.587, 0.114], 2)
    np.testing.assert_allclose(
        OpticFlow(blur=2).smooth(frame)[6:-6, 6:-6], expected[6:-6, 6:-6], atol=2
    )


def test_a_picture_becomes_rgb_bytes_at_any_size():
    assert as_frame([[0.0, 0.2]]).tolist() == [[[0, 0, 0], [51, 51, 51]]]
    assert as_frame(np.array([[[200, 100, 0, 51]]], np.uint8)).tolist() == [[[40, 20, 0]]]
    assert as_frame([[0, 10, 20, 90]], (1, 1)).tolist() == [[[30, 30, 30]]]
    assert as_grey(np.eye(3)[None]).tolist() == [[76, 150, 29]]


def test_maps_are_averaged_down_or_interpolated():
    row = np.array([[0, 0.1, 0.3, 0.8]])
    assert resize([row, row / 2], (1, 1)).ravel() == pytest.approx([0.3, 0.15])
    assert resize(row, (1, 1), average=False).item() == pytest.approx(0.2)
    assert resize([[False, True]], (1, 4)).tolist() == [[0, 0.25, 0.75, 1]]


@pytest.mark.parametrize("average", [True, False])
def test_resized_activity_never_passes_one(average):
    full = np.ones((60, 80), np.float32)
    assert max(resize(full, (n, n + 3), average=average).max() for n in range(1, 130)) == 1


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (as_frame, (None,), "rows × columns of numbers"),
        (as_frame, ([[1, 2], [3]],), "rows × columns of numbers"),
        (as_frame, (np.zeros((3, 60, 80)),), "channels last"),
        (as_frame, ([[1]], (0, 4)), r"Give \(rows, columns\)"),
        (as_grey, ("photo.png",), "Give a number or an array"),
        (resize, ([1, 2], (2, 2)), "rows × columns or a stack"),
        (resize, ([[1]], 8), r"Give \(rows, columns\)"),
        (resize, ([[1]], (2.5, 2)), r"Give \(rows, columns\)"),
        (EdgeFilter().apply, (np.zeros((0, 80, 3), np.uint8),), "rows × columns of numbers"),
    ],
)
def test_what_is_no_picture_or_no_size_is_refused(function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(*arguments)


def test_filtering_a_frame_does_not_load_opencv():
    code = "import sys, bbd_mpi.senses as s; s.EdgeFilter().apply([[0]]); print(*sys.modules)"
    loaded = run_cli(code, program=[sys.executable, "-c"], timeout=300).stdout.split()
    assert "bbd_mpi.senses" in loaded and "cv2" not in loaded
