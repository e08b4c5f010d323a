"""Rows expand into projections, and a bad value is refused with its place and a remedy."""

import re

import pytest

from bbd_mpi.errors import InputError
from tests.engine.networks import network, phase_area, small


def test_maps_take_consecutive_ids_in_the_order_of_the_file():
    firsts = {name: area.first for name, area in small().areas.items()}
    assert list(firsts)[:4] == ["In-red", "In-green", "In-bar", "Low-red"]
    assert list(firsts.values()) == [0, 80, 160, 240, 282, 324, 366, 391, 406]


@pytest.mark.parametrize(
    ("between", "pairs"),
    [
        ("all", "rr rg rb gr gg gb br bg bb"),
        ("same-map", "rr gg bb"),
        ("same-family", "rg gr"),
        ("other-family", "rb gb br bg"),
    ],
)
def test_between_chooses_the_pairs_of_red_green_and_bar_maps(between, pairs):
    joined = [p for p in small({"Low-near.between": between}).projections if p.row == "Low-near"]
    assert [p.source.name[4] + p.target.name[4] for p in joined] == pairs.split()


def test_scale_enlarges_marked_areas_and_thins_their_non_topographic_output():
    model = small({"Low-Out.arbor": {"shape": "anywhere"}}, scale=3)
    assert (model.areas["Low-red"].height, model.areas["Low-red"].width) == (18, 21)
    assert model.areas["High"].size == 25
    probability = {p.row: p.probability for p in model.projections}
    assert [probability[row] for row in ("Low-Out", "Low-near", "High-Out")] == [1 / 9, 0.75, 0.5]


def test_a_condition_cuts_rows_and_retunes_every_map_of_a_group():
    model = small(conditions=["lesion"])
    assert {p.row for p in model.projections if p.cut} == {"Low-across", "High-High"}
    assert [area.unit.gain for area in model.group("Low")] == [2, 2, 2]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("Low.gain", -1, "Low.gain: -1 is not allowed. Give a number above 0 up to 1000000."),
        ("Low.gain", float("nan"), "Low.gain: nan is not allowed"),
        ("Low.gain", True, "Low.gain: true is not allowed"),
        ("Low.gian", 1, 'Low: there is no parameter "gian". Did you mean "gain"?'),
        ("low.gain", 1, 'is named "low". Did you mean "Low"?'),
        ("Low-red.gain", 1, 'is named "Low-red"'),
        ("Low", 1, "Low: name one of its parameters: Low.kind, Low.size"),
        ("Low.kind", "spiking", 'Low.kind: "spiking" is not allowed. Give one of: input, phase'),
        ("Low.size", [0, 4], "Give a list of 2 values, each a whole number from 1 up to 100000."),
        ("Low.size", [10**5, 10**5], "the limit is 134,217,728."),
        ("In-Low.rule.rate", 1, 'In-Low has no table "rule"'),
        ("In-Low.source", "Inn", 'In-Low.source: no area is named "Inn". Did you mean "In"?'),
        ("In-Low.target", "In", "In-Low.target: In-red is an input area"),
        ("In-Low.probability", 1.5, "Give a number from 0 up to 1."),
        ("In-Low.arbor", {}, "In-Low.arbor: shape is missing. Give one of: rectangle, ring"),
        ("In-Low.arbor", {"shape": "ring"}, "In-Low.arbor: inner is missing. Give a number"),
        ("Low-far.arbor.inner", 9, "Low-far.arbor: the inner radius 9.0 exceeds the outer, 3.0."),
        ("Low-High.arbor.count", 4, "Give at most 3, the number of source maps."),
        ("High-High.between", "other-family", '"other-family" joins no map of High to one of High'),
        ("High-High.rule.theta1", 0.9, "High-High.rule: theta1, 0.9, exceeds theta2, 0.866."),
        ("High-High.rule.floor", 1, "the floor, 1.0, exceeds the ceiling, 0.16."),
        ("High-High.weight", 0.2, "between the rule's floor and ceiling, 0 and 0.16."),
        ("High-Out.rule.value_area", "Low", '"Low" has 3 maps. Name one.'),
    ],
)
def test_a_bad_change_is_refused_with_its_place_and_a_remedy(name, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        small({name: value})


@pytest.mark.parametrize(
    ("areas", "message"),
    [
        ({"A/B": phase_area()}, 'the name "A/B" is not allowed'),
        ({"A": phase_area(maps={"f": ["x"]}), "A-x": phase_area()}, '"A-x" is given to two'),
    ],
)
def test_names_that_a_recording_could_not_hold_are_refused(areas, message):
    with pytest.raises(InputError, match=message):
        network(areas)
