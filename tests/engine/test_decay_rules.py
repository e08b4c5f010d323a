"""The rules of Krichmar and Edelman (2002), against a transcription of Appendices C and D."""

import math

import numpy as np
import pytest

from tests.engine.networks import Cluster, drawn, network, row, stimulate, whole_brain

SPREAD = (0.1, 0.1, 0.3, 0.7, 1.0, 1.0, 0.7, 0.3, 0.1)
CURVE = {"rate": 0.05, "decay": 0.02, "theta1": 0.1, "theta2": 0.25, "k1": 0.45, "k2": 0.3}
RULES = {
    "plain": {"kind": "rate-bcm", **CURVE},
    "valued": {"kind": "delayed-value-bcm", "value_area": "S", "spread": SPREAD, **CURVE},
}
UNIT = {"kind": "rate", "fire_threshold": 0.0, "persistence": 0.1, "gain": 1.0}


def model(rule, cut=False):
    areas = {
        "In": {"kind": "input", "size": (3, 4)},
        "S": {"kind": "input", "size": (1, 2)},
        "Out": {"size": (6, 2), **UNIT},
    }
    learnt = row("In", "Out", "rate", 0, rule=rule, probability=0.7) | {"weight": [0.05, 0.25]}
    return network(areas, learnt, row("In", "Out", "rate", 0.01, probability=0.5, cut=cut))


def curve(s):
    if s < 0.1:
        return 0.0
    if s < (0.1 + 0.25) / 2:
        return 0.45 * (0.1 - s)
    if s < 0.25:
        return 0.45 * (s - 0.25)
    return 0.3 * math.tanh(6 * (s - 0.25)) / 6


def value_terms(means):
    """V for each cycle, from the mean activity of S."""
    terms = [1.0] * len(means)
    onsets = [t for t, mean in enumerate(means) if mean > 0 and (t == 0 or means[t - 1] == 0)]
    for onset in onsets:
        v = 0.0
        for d, t in enumerate(range(onset, min(onset + 9, len(means))), start=1):
            terms[t] = v = 1 + SPREAD[d - 1] * (means[t] + v * (d - 1)) / d
    return terms


@pytest.mark.parametrize("name", RULES)
def test_weights_follow_the_printed_equations(name):
    # S stays on beyond the window, gives a brief pulse, and becomes active again within a window.
    means = [0.0] * 2 + [0.6] * 14 + [0.0] * 2 + [0.9] + [0.0] * 4 + [0.3] * 3 + [0.0] * 12
    values = value_terms(means) if name == "valued" else [1.0] * len(means)
    brain = whole_brain(model(RULES[name]))
    pre, post, initial = drawn(brain.model.projections[0])
    expected, signs = initial.astype(float), set()
    for cycle, (mean, value) in enumerate(zip(means, values, strict=True)):
        stimulate(brain.state, cycle)
        brain.state.maps("S")[0][:] = (2 * mean, 0)
        s_pre, s_post = (brain.state.maps(area)[0].ravel().tolist() for area in ("In", "Out"))
        for k, (j, i) in enumerate(zip(pre, post, strict=True)):
            learnt = 0.05 * s_pre[j] * curve(s_post[i]) * value
            expected[k] += 0.02 * (initial[k] - expected[k]) + learnt
            signs.add(np.sign(learnt))
        brain.step(cycle)
        assert brain.export()["weight/row0"] == pytest.approx(expected, abs=1e-6)
    assert signs == {-1, 0, 1}


def test_the_transcribed_value_term_matches_arithmetic_by_hand():
    assert value_terms([0, 1, 1, 1]) == pytest.approx([1, 1.1, 1.105, 1.321])


def test_an_idle_weight_returns_to_its_drawn_value_also_after_a_change_of_stage():
    brain = whole_brain(model(RULES["plain"]))
    arrays = brain.export()
    initial = arrays["weight/row0"]
    brain.restore(arrays | {"weight/row0": initial + 1})
    brain.retune(model(RULES["plain"] | {"decay": 0.1}, cut=True))
    for cycle in range(10):
        brain.step(cycle)
    assert brain.export()["weight/row0"] - initial == pytest.approx(0.9**10, abs=1e-5)


@pytest.mark.parametrize("stop", range(3, 12, 2))
def test_the_value_window_survives_a_resume_on_other_ranks(stop):
    valued = model(RULES["valued"])
    saved = Cluster(valued, 3).run(range(stop)).export()
    resumed = Cluster(valued, 4).restore(saved).run(range(stop, 20))
    assert resumed.bits() == Cluster(valued, 1).run(range(20)).bits()


def test_the_value_window_survives_a_lesion_elsewhere():
    cluster = Cluster(model(RULES["valued"]), 2).run(range(8))
    before = cluster.bits()
    assert cluster.export()["memory/row0/clock"][1] > 0
    assert cluster.retune(model(RULES["valued"], cut=True)).bits() == before
