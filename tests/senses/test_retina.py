"""`Retina`, and the rows of it that one rank or thread filters."""

import contextlib
import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bbd_mpi as bbd
from bbd_mpi.kernels.team import Team
from bbd_mpi.senses import ColourFilter, EdgeFilter, OpticFlow, Retina, resize
from bbd_mpi.senses.retina import FilterBank
from tests.senses.plain import scenery

FILTERS = [ColourFilter(), EdgeFilter()]
quickly = settings(derandomize=True, deadline=None, database=None, max_examples=30)


class Sharper(EdgeFilter, frozen=True, kw_only=True):
    pass


def brain_with(size, maps=6):
    areas = {
        "Eye": bbd.Area(size=size, maps={"n": list("abcdef"[:maps])}, unit=bbd.InputUnit()),
        "Out": bbd.Area(size=(1, 1), unit=bbd.RateUnit(gain=1, fire_threshold=0, persistence=0)),
    }
    return bbd.Simulation(bbd.Network(areas=areas, projections={}))


def applied(frame, filters=FILTERS):
    return np.concatenate([each.apply(frame) for each in filters])


def sparse_scene(seed, shape):
    """Return a nearly blank frame with a few spots, which are faint or bright."""
    rng = np.random.default_rng(seed)
    frame = rng.integers(40, 50, (*shape, 3), np.uint8)
    for _ in range(3):
        row, column = (rng.integers(side) for side in shape)
        frame[row : row + 6, column : column + 6] += rng.integers(
            rng.choice([25, 200]), size=3, dtype="u1"
        )
    return frame


@quickly
@given(st.integers(0, 999), st.sampled_from([(90, 240), (70, 171)]), st.floats(0.5, 20))
def test_what_is_skipped_as_blank_is_below_the_threshold(seed, shape, sigma):
    frame = sparse_scene(seed, shape)
    for kind, fields in ((ColourFilter, {"surround": sigma}), (EdgeFilter, {"spread": sigma})):
        whole = kind(**fields, threshold=0).apply(frame)
        expected = np.where(whole > np.float32(0.15), whole, 0)
        assert_array_equal(kind(**fields, threshold=0.15).apply(frame), expected)


@quickly
@given(st.sets(st.integers(0, 50), max_size=6), st.sampled_from([80, 93]), st.integers(1, 3))
def test_any_rows_on_any_threads_get_the_bits_of_the_whole_frame(edges, width, threads):
    spans = np.uint32(sorted(edges)[: len(edges) // 2 * 2]).reshape(-1, 2)
    frame, inside = scenery(len(edges), (50, width)), np.zeros((50, 1), bool)
    for first, stop in spans:
        inside[first:stop] = True
    bank = FilterBank(FILTERS, np.full((6, 50, width), 7, np.float32), crowding=0.5)
    with contextlib.closing(Team(threads)) as bank.team:
        bank.hold(frame)
        bank.filter_rows(spans)
    assert_array_equal(bank.out, np.where(inside, applied(frame), 7))
    sampled = (applied(frame) * inside)[2:, ::2, ::2]
    assert_array_equal(bank.counts, np.count_nonzero(sampled, axis=(1, 2)))


def test_a_retina_fills_its_area_as_the_filters_would_and_none_is_darkness():
    brain, frame = brain_with((30, 40)), scenery(1, (30, 40))
    retina = Retina(brain, "Eye", FILTERS)
    retina.see(frame / 255)
    assert_array_equal(brain["Eye"], applied(frame))
    retina.see(None)
    assert not brain["Eye"].any()


def test_frames_can_be_filtered_at_another_size():
    brain, frame = brain_with((15, 20)), scenery(1, (60, 80))
    Retina(brain, "Eye", FILTERS, shape=(60, 80)).see(frame)
    assert_array_equal(brain["Eye"], resize(applied(frame), (15, 20), average=False))


def test_only_crowded_edge_maps_are_inhibited():
    brain, frame = brain_with((60, 80)), scenery(1, (60, 80))
    Retina(brain, "Eye", FILTERS, crowding=0.1).see(frame)
    before, after = (
        (maps[:, ::2, ::2] > 0).mean(axis=(1, 2)) for maps in (applied(frame), brain["Eye"])
    )
    assert before[0] > 0.1 and before[2] > 0.1 > before[4]
    assert after[2:].max() <= 0.1 and after[2] > 0.05
    assert_array_equal(brain["Eye"][[0, 4]], applied(frame)[[0, 4]])


def test_a_copy_of_a_retina_leaves_the_original_alone():
    brain = brain_with((30, 40))
    retina = Retina(brain, "Eye", FILTERS)
    retina.see(sparse_scene(1, (30, 40)))
    before = brain["Eye"].copy()
    copy.deepcopy(retina).see(scenery(1, (30, 40)))
    assert_array_equal(brain["Eye"], before)


@pytest.mark.parametrize(
    ("area", "filters", "options", "message"),
    [
        ("Eyes", FILTERS, {}, 'Did you mean "Eye"'),
        ("Out", FILTERS, {}, "Out is not an input area"),
        ("Eye", FILTERS[:1], {}, "fill 2 maps, not 6"),
        ("Eye", FILTERS[0], {}, "Give a list"),
        ("Eye", [FILTERS[0], OpticFlow()], {}, "in your own `sense`"),
        ("Eye", [FILTERS[0], Sharper()], {}, "or a subclass"),
        ("Eye", FILTERS, {"crowding": 2}, "Retina.crowding"),
        ("Eye", FILTERS, {"shape": 60}, r"Give \(rows, columns\)"),
    ],
)
def test_a_mistake_is_named(area, filters, options, message):
    with pytest.raises(bbd.InputError, match=message):
        Retina(brain_with((4, 4)), area, filters, **options)
