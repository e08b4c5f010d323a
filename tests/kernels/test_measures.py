import math

import numpy as np

from bbd_mpi.kernels.measures import half_bits, phase_histograms, to_halves

ACTIVITY = np.float32([[[1, 0.5, 0.25, 0]], [[0, 0.125, 1, 0]]])
PHASE = np.uint8([[[3, 31, 3, 0]], [[0, 31, 4, 0]]])


def histograms(line, left):
    out = np.full((2, 32), 9, np.float32)
    phase_histograms(ACTIVITY, PHASE, line, left, out)
    return [{phase: 8 * mean for phase, mean in enumerate(row) if mean} for row in out.tolist()]


def test_mean_activity_is_split_by_phase_and_by_side_over_all_maps():
    assert histograms(0.25, 0) == [{3: 1}, {3: 0.25, 4: 1, 31: 0.625}]
    assert histograms(0.25, 1) == [{3: 0.25, 4: 1, 31: 0.625}, {3: 1}]


def test_a_line_at_the_edge_puts_all_on_one_side_and_no_line_counts_nothing():
    assert histograms(1.0, 0) == [{3: 1.25, 4: 1, 31: 0.625}, {}]
    assert histograms(math.nan, 0) == [{}, {}]


def test_every_float16_up_to_1_and_every_tie_between_two_round_as_in_numpy():
    halves = np.arange(0x3C01, dtype=np.uint16).view(np.float16).astype(np.float32)
    ties = (halves[:-1] + halves[1:]) / 2
    values = np.concatenate((halves, ties, np.nextafter(ties, 0), np.nextafter(ties, 1)))
    assert list(map(half_bits, values)) == values.astype(np.float16).view(np.uint16).tolist()


def test_a_snapshot_rounds_activity_of_any_size_and_sign_as_numpy_does():
    random = np.random.default_rng(1)
    values = np.float32(random.choice([-1, 0, 1], 5000) * 2.0 ** random.uniform(-30, 20, 5000))
    halves = np.ones(4003, np.float16)
    to_halves(values[:4003], halves.view(np.uint16))
    with np.errstate(over="ignore"):
        assert np.array_equal(halves, values[:4003].astype(np.float16))
