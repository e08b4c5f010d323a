"""The engine against the literal transcription of eqs. 1–11."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests import reference
from tests.engine.networks import small, stimulate, whole_brain

CASES = {
    "intact": small(),
    "lesioned": small(conditions=["lesion"]),
    "most units too weakly driven to be candidates": small(
        {"In-Low.weight": [2, 7], "Low.voltage_threshold": 0.12, "High.gain": 3.0}
    ),
    "units that fire with the gate shut": small(
        {"Low.voltage_threshold": 0.3, "High.voltage_threshold": 0.9, "High.gain": 2.0}
    ),
    "weights that learn to be negative": small(
        {"High-Out.rule.floor": -1, "High-Out.rule.rate": 20, "High-Out.kind": "VI"}
    ),
    "inputs that all have phase 0": small({"In-Low.kind": "VI", "In-Low.weight": [0.5, 1.5]}),
    "saturated": small({"Low.gain": 40, "High.gain": 40}),
}


@pytest.mark.parametrize("case", CASES)
def test_every_cycle_follows_the_papers_equations(case):
    model, seed = CASES[case], 7
    brain, synapses = whole_brain(model, seed), reference.synapses_of(model, seed)
    activity, phase = brain.state.activity, brain.state.phase
    initial, ever_active = brain.export(), np.zeros(model.units, bool)
    for cycle in range(25):
        stimulate(brain.state, cycle)
        expected = reference.next_state(model, synapses, activity, phase, seed, cycle)
        reference.learn(synapses, activity, phase)
        brain.step(cycle)
        assert_allclose(activity, expected[0], atol=1e-5)
        # Whether an activity of 1e-12 counts as firing is a matter of rounding.
        clear = (expected[0] == 0) | (expected[0] > 1e-12)
        assert_array_equal(phase[clear], expected[1][clear])
        ever_active |= activity > 0

    assert all(ever_active[area.first : area.stop].any() for area in model.areas.values())
    for projection in (p for p in model.projections if p.rule is not None):
        name = f"weight/{projection.name}"
        weights = brain.export()[name]
        assert_allclose(weights, [s.c for s in synapses if s.projection is projection], atol=1e-5)
        assert (np.abs(weights - initial[name]).max() > 1e-3) != projection.cut
