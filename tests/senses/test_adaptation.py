"""Light adaptation gives the same picture of a scene in any light, and none of noise."""

import subprocess
import sys

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bbd_mpi import InputError
from bbd_mpi.senses import LightAdaptation
from bbd_mpi.senses.adaptation import _blurred

EYE = LightAdaptation()


def scene():
    frame = np.full((30, 40, 3), 20.0)
    frame[5:15, 5:15], frame[5:15, 25:35] = (150, 20, 20), (150, 150, 150)
    return frame


@pytest.mark.parametrize("gain", [0.2, 1, 1.4])
@pytest.mark.parametrize("black", [0, 40])
def test_the_lamp_and_the_black_level_change_nothing(gain, black):
    expected = np.zeros((30, 40, 3))
    expected[5:15, 5:15], expected[5:15, 25:35] = (255, 0, 0), (85, 85, 85)
    adapted, peak = EYE.apply((gain * scene() + black).round().astype(np.uint8))
    np.testing.assert_array_equal(adapted, expected)
    assert peak == pytest.approx(130 * gain, abs=1)


@pytest.mark.parametrize(("dark_figures", "expected"), [(True, 255), (False, 0)])
def test_a_dark_figure_on_a_bright_ground_stands_out_if_asked(dark_figures, expected):
    frame = np.full((30, 40), 200, np.uint8)
    frame[5:15, 5:15] = 60
    adapted, _ = LightAdaptation(dark_figures=dark_figures).apply(frame)
    assert adapted.shape == frame.shape and adapted.sum() == 100 * expected


def test_after_a_glare_a_faint_figure_returns_as_the_peak_fades():
    faint, peak, seen = (0.2 * scene()).astype(np.uint8), 200.0, []
    for _ in range(150):
        adapted, peak = EYE.apply(faint, peak)
        seen.append(int(adapted[10, 10, 0]))
    # Half the response is due when 0.35 × 200 × 0.99^n has fallen to 26, at n = 98.
    assert (seen[0], seen[-1]) == (0, 255) and seen[97] == pytest.approx(128, abs=6)


@pytest.mark.parametrize("noise", [1, 4, 12])
def test_the_noise_of_a_bare_wall_is_not_amplified(noise):
    frame = np.random.default_rng(1).normal(100, noise, (60, 80, 3)).round().astype(np.uint8)
    assert EYE.apply(frame)[0].mean() < 0.2


def test_a_surround_and_sharpening_part_blurred_stripes():
    frame = np.zeros((40, 40), np.uint8)
    frame[10:30, 8:32] = np.tile([100, 150, 200, 200, 150, 100], 4)
    sharp = LightAdaptation(surround=4, sharpening=4).apply(frame)[0]
    assert EYE.apply(frame)[0][20, 14:26].min() == 255
    assert (sharp[20, 14], sharp[20, 16]) == (0, 255)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(arrays(np.uint8, st.tuples(st.integers(1, 6), st.integers(1, 6), st.just(3))))
def test_no_hue_or_side_is_preferred_and_the_picture_is_left_alone(frame):
    before, (adapted, peak) = frame.copy(), EYE.apply(frame)
    mirrored, same_peak = EYE.apply(frame[:, ::-1, ::-1])
    np.testing.assert_array_equal(mirrored[:, ::-1, ::-1], adapted)
    np.testing.assert_array_equal(frame, before)
    assert peak == same_peak


@pytest.mark.parametrize("peak", [-1, float("nan"), None, "3"])
def test_a_peak_that_apply_cannot_have_returned_is_refused(peak):
    with pytest.raises(InputError, match="peak"):
        EYE.apply(np.zeros((3, 3), np.uint8), peak)


@pytest.mark.parametrize("shape", [(64, 64), (60, 80, 3), (5, 7), (1, 1, 3)])
@pytest.mark.parametrize("sigma", [0.05, 0.4, 1.0, 2.5, 4.0, 50.0])
def test_its_blur_gives_the_bytes_of_opencvs(shape, sigma):
    picture = np.random.default_rng(1).integers(0, 256, shape, np.uint8)
    for shown in (picture, np.full(shape, 255, np.uint8)):
        assert np.array_equal(_blurred(shown, sigma), cv2.GaussianBlur(shown, (0, 0), sigma))


def test_loading_its_compiled_kernels_does_not_import_scipy():
    script = (
        "import sys, numpy; from bbd_mpi.senses import LightAdaptation;"
        "LightAdaptation().apply(numpy.zeros((4, 4, 3), 'u1'));"
        "print('scipy.linalg' in sys.modules)"
    )
    for _ in range(2):  # The first run may have to compile them.
        printed = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=300)
    assert printed == "False\n"
