"""Reading `--pin`, and what the partition makes of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.distributed.partition import partition, read_pins, row_costs
from bbd_mpi.errors import InputError
from tests.engine.networks import network, phase_area

MODEL = network(
    {
        "Eye": {"kind": "input", "size": [4, 4]},
        "V": phase_area((12, 5)) | {"maps": {"colour": ["red", "green"]}},
        "Top": phase_area((3, 20)),
    }
)


def rows_by_rank(bands, name):
    return {band.rank: band.rows for band in bands if band.area.name == name}


def test_a_group_pins_each_of_its_maps_unless_the_map_has_its_own_pin():
    assert read_pins(["V=1-3"], MODEL, 4) == {"V-red": (1, 3), "V-green": (1, 3)}
    for texts in (["V=1-3", "V-red=2"], ["V-red = 2", "V=1 - 3", "V=1-3"]):
        assert read_pins(texts, MODEL, 4) == {"V-red": (2, 2), "V-green": (1, 3)}


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["V"], "Give AREA=RANK or AREA=FIRST-LAST"),
        (["V=-1"], "is not understood"),
        (["V=1,2"], "is not understood"),
        (["V=" + "9" * 5000], "is not understood"),
        (["Tip=1"], 'no area is named "Tip". Did you mean "Top"'),
        (["V=3-1"], "Give 1-3"),
        (["V=2-5"], "ranks 0 to 4.*mpirun -n 6"),
        (["Eye=1"], "Eye is an input area"),
        (["Top=1-4"], "Top has 3"),
        (["V=1", "V=2"], "V is pinned twice"),
    ],
)
def test_a_bad_pin_is_refused_with_its_cause(texts, message):
    with pytest.raises(InputError, match=f"--pin .*{message}"):
        read_pins(texts, MODEL, 5)


@given(st.text(alphabet="VTop-red=0123 ²٣\n", max_size=12))
@settings(derandomize=True, database=None)
def test_any_text_is_a_pin_or_an_input_error(text):
    try:
        pins = read_pins([text], MODEL, 4)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert all(0 <= first <= last < 4 for first, last in pins.values())


def test_a_range_cuts_each_map_into_the_same_even_bands():
    bands = partition(MODEL, 5, read_pins(["V=2-4", "Top=0"], MODEL, 5))
    thirds = {2: range(4), 3: range(4, 8), 4: range(8, 12)}
    assert rows_by_rank(bands, "V-red") == rows_by_rank(bands, "V-green") == thirds
    assert rows_by_rank(bands, "Top") == {0: range(3)}


def test_the_other_areas_go_to_the_ranks_that_the_pins_left_free():
    costs = row_costs(MODEL)
    assert np.isclose(costs["Top"].sum(), costs["V-red"].sum())
    bands = partition(MODEL, 4, {"Top": (1, 1)})
    assert {b.area.name: b.rank for b in bands} == {"Eye": 0, "Top": 1, "V-red": 2, "V-green": 3}


@given(st.data(), st.integers(1, 9))
@settings(derandomize=True, database=None, deadline=None)
def test_pinned_bands_cover_every_unit_once_and_in_the_order_of_ranks(data, ranks):
    pins = {}
    for name in data.draw(st.lists(st.sampled_from(["V-red", "V-green", "Top"]), unique=True)):
        first = data.draw(st.integers(0, ranks - 1))
        pins[name] = (first, data.draw(st.integers(first, min(first + 2, ranks - 1))))
    bands = partition(MODEL, ranks, pins)
    assert [unit for b in bands for unit in range(b.first, b.stop)] == list(range(MODEL.units))
    for name in MODEL.areas:
        holders = [band.rank for band in bands if band.area.name == name]
        assert holders == sorted(set(holders)) and holders[-1] < ranks
        assert name not in pins or holders == list(range(pins[name][0], pins[name][1] + 1))
