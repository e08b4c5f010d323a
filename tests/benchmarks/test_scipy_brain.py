"""The benchmark's baseline computes what the engine computes, so their times can be compared."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.scipy_brain import ScipyBrain
from tests.engine.networks import small, stimulate, whole_brain


@pytest.mark.parametrize("changes", [{}, {"In-Low.weight": [2, 7], "High.gain": 3.0}])
def test_the_scipy_baseline_agrees_with_the_engine_in_every_cycle(changes):
    model = small(changes, scale=2)
    engine, baseline = whole_brain(model, seed=3), ScipyBrain(model, seed=3)
    initial = baseline.weights()
    for cycle in range(40):
        stimulate(engine.state, cycle)
        baseline.state.activity[:] = engine.state.activity
        baseline.state.phase[:] = engine.state.phase
        engine.step(cycle)
        baseline.step(cycle)
        assert_allclose(baseline.state.activity, engine.state.activity, atol=1e-5)
        assert_array_equal(baseline.state.phase, engine.state.phase)

    assert set(initial) == {"High-High", "High-Out", "High-Value"}
    for name, weights in baseline.weights().items():
        assert abs(weights - initial[name]).max() > 1e-3
        assert_allclose(weights, engine.export()[f"weight/{name}"], atol=1e-5)
