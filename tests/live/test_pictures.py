"""Large areas are reduced without losing their most active units."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.live.messages import AreaTile, area_image, camera_image, tiles_for
from bbd_mpi.runtime.plan import Plan, make_settings


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 5), st.booleans())
def test_a_pixel_shows_the_most_active_unit_of_its_block(rows, columns, step, has_phase):
    random = np.random.default_rng(rows * columns)
    activity = (random.permutation(rows * columns).reshape(rows, columns) + 1) / 150
    phase = random.integers(0, 32, activity.shape, np.uint8)
    tile = AreaTile("A", "A", (rows, columns), step, has_phase)
    made = area_image(tile, 1, activity, phase if has_phase else None)
    blocks = [
        np.s_[top : top + step, left : left + step]
        for top in range(0, rows, step)
        for left in range(0, columns, step)
    ]
    brightest = [255 * activity[block].max() ** 0.5 for block in blocks]
    np.testing.assert_allclose(list(made.brightness), brightest, atol=1)
    assert list(made.phase) == [phase[b].flat[activity[b].argmax()] for b in blocks if has_phase]


def test_activity_out_of_range_is_black_or_white():
    activity = np.array([-1, np.nan, 0, 1e-9, 7, np.inf])
    made = area_image(AreaTile("A", "A", (1, 6), 1, False), 1, activity, None)
    assert list(made.brightness) == [0, 0, 0, 1, 255, 255]


def test_darwin_viii_is_sent_whole_at_scale_1_and_small_at_scale_9():
    def tiles(scale):
        model = Plan.resolved(make_settings("darwin8", {"scale": scale})).model
        return tiles_for(list(model.areas.values()))

    assert {tile.step for tile in tiles(1)} == {1}
    pixels = [len(area_image(tile, 1, np.ones(tile.size), None).brightness) for tile in tiles(9)]
    assert 50_000 < sum(pixels) <= 100_000
    assert len(camera_image(1, np.zeros((540, 720, 3), np.uint8)).rgb) == 180 * 240 * 3
