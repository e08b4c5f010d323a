"""One plastic synapse, with the arithmetic of eqs. 9–11 done by hand."""

from math import tanh

import pytest
from pytest import approx

from tests.engine.networks import network, phase_area, row, whole_brain

CURVE = {"rate": 0.5, "theta1": 0.1, "theta2": 0.75, "k1": 0.8, "k2": 0.6}
SCALE = 0.5 * 0.8 * 0.5
"""rate × s_pre × s_post"""
IN_PHASE = 0.6 * tanh(6 * 0.25) / 6
QUARTER_TURN = 0.8 * (0.5 - 0.75)


def change(pre, post, value=None, learning=True, activities=(0.8, 0.5), **rule):
    """Return how a weight of 1 changes, given phases, and (activity, phase) of two value units."""
    kind = {"kind": "value-phase-bcm", "value_area": "V"} if value else {"kind": "phase-bcm"}
    areas = {"Pre": phase_area(), "Post": phase_area(), "V": phase_area((1, 2))}
    model = network(areas, row("Pre", "Post", "VD", 1, rule=CURVE | kind | rule))
    brain = whole_brain(model, learning=learning)
    brain.state.activity[:2], brain.state.phase[:2] = activities, (pre, post)
    if value:
        brain.state.activity[2:], brain.state.phase[2:] = zip(*value, strict=True)
    brain.step(0)
    return approx(float(brain.export()["weight/row0"][0]) - 1, abs=2e-7)


@pytest.mark.parametrize(
    ("pre", "post", "bcm"),
    [
        (7, 7, IN_PHASE),
        (28, 4, QUARTER_TURN),
        (4, 28, QUARTER_TURN),
        (0, 12, 0.8 * (0.1 - (1 - 0.5**0.5) / 2)),
        (3, 19, 0),
    ],
)
def test_a_weight_follows_the_bcm_curve_of_the_phase_difference(pre, post, bcm):
    assert change(pre, post) == SCALE * bcm


@pytest.mark.parametrize("activities", [(0, 1), (1, 0)])
def test_a_weight_stays_when_either_unit_is_silent(activities):
    assert change(0, 0, activities=activities) == 0


def test_a_weight_stays_when_learning_is_off():
    assert change(7, 7, learning=False) == 0


def test_a_weight_stops_at_its_bounds():
    assert change(7, 7, rate=1000, ceiling=1.25) == 0.25
    assert change(0, 8, rate=1000) == -1
    assert change(0, 8, rate=1000, floor=-2) == -3


def test_a_value_dependent_weight_stays_while_the_value_area_is_silent():
    assert change(7, 7, [(0, 0), (0, 0)]) == 0


def test_value_is_the_mean_over_the_whole_area():
    assert change(7, 7, [(0.6, 7), (0, 0)]) == SCALE * IN_PHASE * 0.3 * IN_PHASE


def test_the_values_phase_is_a_circular_mean():
    assert change(0, 0, [(0.6, 29), (0.6, 3)]) == SCALE * IN_PHASE * 0.6 * IN_PHASE


def test_a_synapse_onto_a_unit_out_of_phase_with_value_is_depressed():
    assert change(7, 7, [(1, 15), (1, 15)]) == SCALE * IN_PHASE * QUARTER_TURN


@pytest.mark.parametrize(("reading", "term"), [("one", 1), ("absolute", -QUARTER_TURN)])
def test_two_negative_terms_do_not_potentiate(reading, term):
    assert change(0, 8, [(1, 16), (1, 16)], both_negative=reading) == SCALE * QUARTER_TURN * term
