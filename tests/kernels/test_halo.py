"""Finding, packing and unpacking the active units of some ranges."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bbd_mpi.kernels.halo import pack, unpack

UNITS = 200


def test_a_messages_body_is_a_count_then_ids_with_phases_then_activities():
    activity, phase = np.float32([0.25, 0, 1, 0.5]), np.uint8([9, 0, 31, 2])
    words = np.zeros(7, np.uint32)
    assert pack(activity, phase, np.uint32([[1, 4]]), words) == 5
    assert words.tolist() == [2, 2 * 32 + 31, 3 * 32 + 2, 0x3F800000, 0x3F000000, 0, 0]


@given(st.sets(st.integers(0, UNITS), max_size=8), st.sampled_from([0, 0.1, 0.9, 1]))
@settings(derandomize=True, deadline=None, database=None)
def test_unpacking_copies_the_ranges_and_touches_nothing_else(edges, density):
    spans = np.uint32(sorted(edges)[: len(edges) // 2 * 2]).reshape(-1, 2)
    inside = np.zeros(UNITS, bool)
    for first, stop in spans:
        inside[first:stop] = True
    random = np.random.default_rng(sorted(edges))
    active = random.random(UNITS) < density
    activity = np.float32(active * random.uniform(-1, 1, UNITS))
    phase = np.uint8(active * random.integers(32, size=UNITS))

    words = np.full(2 + 2 * inside.sum(), 77, np.uint32)
    assert pack(activity, phase, spans, words) == 1 + 2 * (active & inside).sum()
    assert words[-1] == 77
    received = np.full(UNITS, 7, np.float32), np.full(UNITS, 7, np.uint8)
    unpack(words, spans, *received)
    assert_array_equal(received, [np.where(inside, activity, 7), np.where(inside, phase, 7)])
