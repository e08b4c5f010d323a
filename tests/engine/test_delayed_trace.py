"""The delayed eligibility trace, against Appendix B of the Segway's paper."""

from dataclasses import replace

import numpy as np
import pytest

from bbd_mpi.errors import InputError
from tests.engine.networks import Cluster, drawn, network, row, whole_brain

RULE = {
    "kind": "delayed-trace",
    "rate": 0.1,
    "value_area": "IO",
    "baseline": 0.02,
    "delay": 0.5,
    "trigger": 0.15,
    "decay": 0.9,
    "release": 0.1,
}


def cerebellum(size=(4, 3), olive=None, rule=(), **changes):
    """A cycle lasts 0.1 s. The target never falls silent, as its sources are many."""
    unit = {"kind": "rate", "size": size, "fire_threshold": 0.0, "persistence": 0.0, "gain": 1.0}
    areas = {
        "PN": {"kind": "input", "size": (5, 6)},
        "IO": {"kind": "input", "size": olive or size},
        "DCN": unit,
    }
    return network(areas, row("PN", "DCN", "rate", 0.1, rule=RULE | dict(rule), **changes))


def literal_weights(pre, post, weights, s_pn, s_io, rule, delay):
    """Eqs. 3 and 4, one synapse at a time, each with a trace and a lock of its own."""
    c, trace, locked = list(weights), [0.0] * len(pre), [False] * len(pre)
    s_dcn = np.zeros(s_io.shape[1])
    for t in range(len(s_pn)):
        drive = np.zeros_like(s_dcn)
        for k, (j, i) in enumerate(zip(pre, post, strict=True)):
            drive[i] += c[k] * s_pn[t, j]
            c[k] += rule["rate"] * s_dcn[i] * trace[k] * (s_io[t, i] - 0.02)
            c[k] = min(max(c[k], 0.0), rule.get("ceiling", np.inf))
            locked[k] = locked[k] and not trace[k] < 0.1
            if t < delay:
                trace[k] = 0.0
            elif s_pn[t - delay, j] >= 0.15 and not locked[k]:
                trace[k], locked[k] = s_pn[t - delay, j], True
            else:
                trace[k] = 0.9 * trace[k]
        s_dcn = np.tanh(drive)
    return np.array(c)


@pytest.mark.parametrize(
    ("delay", "probability", "rule"),
    [(0, 1.0, {}), (5, 1.0, {"ceiling": 0.13}), (7, 0.5, {}), (5, 1.0, {"rate": -0.08})],
)
def test_weights_follow_the_printed_equations(delay, probability, rule):
    model = cerebellum(rule={"delay": delay / 10, **rule}, probability=probability)
    random = np.random.default_rng(1)
    s_pn = random.random((80, 30)) * (random.random((80, 30)) < 0.2)
    s_io = random.random((80, 12)) * (random.random((80, 12)) < 0.3)
    brain = whole_brain(model)
    for cycle in range(80):
        brain.state.activity[:42] = np.concatenate([s_pn[cycle], s_io[cycle]])
        brain.step(cycle)
    expected = literal_weights(*drawn(model.projections[0]), s_pn, s_io, RULE | rule, delay)
    assert np.abs(expected - 0.1).max() > 0.02
    np.testing.assert_allclose(brain.export()["weight/row0"], expected, atol=2e-6)


def test_a_trace_starts_after_the_delay_and_ignores_input_until_it_has_faded():
    brain, traces = whole_brain(cerebellum()), []
    for cycle in range(16):
        brain.state.activity[0] = {0: 0.14, 1: 0.16}.get(cycle, 0.9)
        brain.step(cycle)
        traces.append(brain.export()["memory/row0/traces"][0])
    # 0.14 is too weak. 0.16 arrives five cycles on, and takes five more to fall below 0.1.
    fading = [0.16, 0.144, 0.1296, 0.11664, 0.104976, 0.0944784]
    assert traces == pytest.approx([0] * 6 + fading + [0.9, 0.81, 0.729, 0.6561])


@pytest.mark.parametrize(("before", "after"), [(1, 3), (4, 1), (2, 5)])
def test_the_delay_buffer_moves_between_any_numbers_of_ranks(before, after):
    model = cerebellum()
    unbroken = Cluster(model, 1).run(range(40)).bits()
    saved = Cluster(model, before).run(range(17)).export()
    assert Cluster(model, after).restore(saved).run(range(17, 40)).bits() == unbroken

    forgetful = {name: values for name, values in saved.items() if "memory" not in name}
    without = Cluster(model, after).restore(forgetful).run(range(17, 40)).bits()
    assert without["weight/row0"] != unbroken["weight/row0"]


def test_retuning_keeps_the_traces():
    model = cerebellum()
    retuned = Cluster(model, 2).run(range(17)).retune(replace(model)).run(range(17, 40))
    assert retuned.bits() == Cluster(model, 2).run(range(40)).bits()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"olive": (1, 3)}, "IO needs one unit for each of DCN's"),
        ({"arbor": {"shape": "rectangle", "height": 1, "width": 1}}, 'the shape "anywhere"'),
        ({"rule": {"delay": -1}}, "row0.rule.delay: -1 is not allowed"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        cerebellum(**changes)
