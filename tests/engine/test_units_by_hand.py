"""Single phase units, with the arithmetic of eqs. 1–8 done by hand."""

from math import tanh

import numpy as np
import pytest
from pytest import approx
from scipy.stats import chisquare

from tests.engine.networks import network, phase_area, row, whole_brain

TUNING_ONE_BIN_OFF = 0.90797
"""((cos 11.25° + 1) / 2)¹⁰"""


def respond(*inputs, own=0.0, size=(1, 1), **unit):
    """Step area T once, given inputs as (kind, weight, activity, phase)."""
    sources = {f"S{index}": phase_area() for index in range(len(inputs))}
    rows = [row(name, "T", *given[:2]) for name, given in zip(sources, inputs, strict=True)]
    brain = whole_brain(network({**sources, "T": phase_area(size, **unit)}, *rows))
    for index, (_, _, activity, phase) in enumerate(inputs):
        brain.state.activity[index], brain.state.phase[index] = activity, phase
    activity, phase = (view.ravel() for view in brain.state.maps("T"))
    activity[:] = own
    brain.step(0)
    return (activity[0], phase[0]) if activity.size == 1 else (activity, phase)


@pytest.mark.parametrize("phase", [0, 13, 31])
def test_a_unit_takes_the_only_phase_above_its_threshold(phase):
    assert respond(("VI", 2, 0.5, phase), phase_threshold=0.95) == (approx(tanh(1)), phase)


def test_phase_independent_input_is_divided_among_the_32_bins():
    assert respond(("PI", 32, 0.5, 9))[0] == approx(tanh(0.5))


def test_gain_scales_both_input_and_persistence():
    activity, _ = respond(("PI", 8, 1, 0), own=0.5, persistence=0.3, gain=2)
    assert activity == approx(tanh(2 * (0.25 + 0.15)))


def test_activity_below_the_firing_threshold_is_zero_and_has_phase_zero():
    given = ("VI", 0.2, 1, 9)  # tanh(0.2) = 0.1974
    assert respond(given, phase_threshold=0.19, fire_threshold=0.198) == (0, 0)
    assert respond(given, phase_threshold=0.19, fire_threshold=0.197) == (approx(tanh(0.2)), 9)


def test_inhibition_never_makes_activity_negative():
    assert respond(("PI", -50, 1, 0), own=0.5, persistence=1) == (0, 0)


@pytest.mark.parametrize("voltage_threshold", [0, 0.1])
def test_voltage_dependent_input_alone_leaves_a_unit_silent(voltage_threshold):
    assert respond(("VD", 35, 1, 4), voltage_threshold=voltage_threshold) == (0, 0)


def test_voltage_dependent_input_is_multiplied_by_the_direct_input_at_its_phase():
    response = respond(("VI", 0.2, 1, 4), ("VD", 3, 1, 4), phase_threshold=0.75)
    assert response == (approx(tanh(0.2 + 0.2 * 3)), 4)


def test_voltage_dependent_input_in_antiphase_adds_nothing():
    response = respond(("VI", 0.2, 1, 4), ("VD", 35, 1, 20), phase_threshold=0.19)
    assert response == (approx(tanh(0.2)), 4)


def test_input_too_weak_to_fire_a_unit_can_still_open_its_gate():
    given = ("PI", 2, 1, 0), ("VD", 15, 1, 21)  # 1/16 + 15/16 at phase 21
    unit = {"fire_threshold": 0.5, "phase_threshold": 0.95}
    assert respond(*given, voltage_threshold=0.0625, **unit) == (approx(tanh(1)), 21)
    assert respond(*given, voltage_threshold=0.0626, **unit) == (0, 0)


def test_phases_are_drawn_in_proportion_to_the_input_above_threshold_round_the_circle():
    activity, phase = respond(("VI", 1, 1, 0), size=(100, 100), phase_threshold=0.8)
    assert set(phase) == {31, 0, 1}
    odds = np.array([TUNING_ONE_BIN_OFF, 1, TUNING_ONE_BIN_OFF]) - 0.8
    assert chisquare(np.bincount(phase)[[31, 0, 1]], 10_000 * odds / odds.sum()).pvalue > 0.001
    assert activity[phase == 31] == approx(tanh(TUNING_ONE_BIN_OFF), abs=1e-5)


def test_any_phase_is_as_likely_when_no_input_is_above_threshold():
    _, phase = respond(("VI", 1, 1, 5), own=1, size=(100, 100), phase_threshold=2, persistence=1)
    assert chisquare(np.bincount(phase, minlength=32)).pvalue > 0.001


def test_activity_moves_one_synapse_along_in_each_cycle():
    areas = {name: phase_area() for name in "ABC"}
    brain = whole_brain(network(areas, row("A", "B", "PI", 32), row("B", "C", "PI", 32)))
    brain.state.activity[0] = 1
    brain.step(0)
    assert brain.state.activity == approx([0, tanh(1), 0])
    brain.step(1)
    assert brain.state.activity == approx([0, 0, tanh(tanh(1))])
