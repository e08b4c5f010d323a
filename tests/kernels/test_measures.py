import numpy as np

from bbd_mpi.kernels.measures import phase_histogram

ACTIVITY = np.float32([[[1, 0.5, 0.25]], [[0, 0.125, 1]]])
PHASE = np.uint8([[[3, 31, 3]], [[0, 31, 4]]])


def histogram(left, right):
    out = np.full(32, 9, np.float32)
    phase_histogram(ACTIVITY, PHASE, left, right, out)
    return {phase: total for phase, total in enumerate(out.tolist()) if total}


def test_activity_is_summed_by_phase_over_the_chosen_columns_of_all_maps():
    assert histogram(1, 3) == {3: 0.25, 4: 1, 31: 0.625}


def test_columns_beyond_the_map_are_ignored():
    assert histogram(-5, 50) == {3: 1.25, 4: 1, 31: 0.625}
    assert histogram(7, 9) == {}
