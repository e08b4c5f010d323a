"""Rate units, lag cells and the value rule, against Darwin IX's equations as printed."""

import math

import numpy as np
import pytest

from bbd_mpi.errors import InputError
from tests.engine.networks import Cluster, drawn, network, phase_area, row, stimulate, whole_brain

CURVE = {"rate": 0.3, "theta1": 0.1, "theta2": 0.4, "k1": 0.45, "k2": 0.6}
RULE = {"kind": "value-bcm", "value_area": "Value", "baseline": 0.1, "floor": -0.3, **CURVE}
INPUT = {"kind": "input", "size": (1, 1)}


def rate_area(size=(1, 1), **changes):
    plain = {"fire_threshold": 0.0, "persistence": 0.0, "gain": 1.0}
    return {"kind": "rate", "size": size, **plain, **changes}


def lag_area(size=(1, 20), **changes):
    printed = {"fire_threshold": 0.3, "persistence": 0.8, "onset": 0.2, "growth": 0.2}
    return {
        "kind": "lag",
        "size": size,
        "gain": 1.0,
        "trigger_threshold": 3.0,
        **printed,
        **changes,
    }


def mixed():
    sparse = {"probability": 0.4}
    return network(
        {
            "In": {"kind": "input", "size": (3, 4)},
            "Lag": lag_area((4, 5)),
            "Mid": rate_area((5, 3), fire_threshold=0.1, persistence=0.5, gain=1.2),
            "Value": rate_area((2, 2), fire_threshold=-0.1),
            "Out": rate_area((4, 2), gain=1.75),
        },
        row("In", "Lag", "rate", 3.0, **sparse),
        row("Lag", "Mid", "rate", 2.0, **sparse),
        row("Mid", "Mid", "rate", -0.2, **sparse),
        row("In", "Value", "rate", 0.25, **sparse),
        row("Out", "Value", "rate", -0.1, **sparse),
        row("Mid", "Out", "rate", 0.1, rule=RULE | {"ceiling": 0.11}, **sparse),
    )


def eq_11(x):
    theta1, theta2, k1, k2 = (CURVE[name] for name in ("theta1", "theta2", "k1", "k2"))
    if x < theta1:
        return 0
    if x < (theta1 + theta2) / 2:
        return k1 * (theta1 - x)
    return k1 * (x - theta2) if x < theta2 else k2 * math.tanh(6 * (x - theta2)) / 6


def eqs_6_and_7(s, inner, diff, i):
    if inner < np.float32(0.2) and diff > 3.0:
        next_inner = np.float32(0.2)
    else:
        next_inner = 0 if inner >= 0.3 else (1 + 0.2 / i) * inner
    return math.tanh(0.8 * s + (0 if inner < 0.3 else 0.2 * inner)), next_inner


def test_every_cycle_follows_the_printed_equations():
    model = mixed()
    brain, inner = whole_brain(model), np.zeros(model.units)
    synapses = {p.name: drawn(p) for p in model.projections}
    value, plastic = model.areas["Value"], model.projections[-1]
    seen = []
    for cycle in range(150):
        stimulate(brain.state, cycle)
        s, total = brain.state.activity.astype(float), np.zeros(model.units)
        synapses[plastic.name][2] = brain.export()["weight/row5"]
        for p in model.projections:
            for j, i, c in zip(*synapses[p.name], strict=True):
                total[p.target.first + i] += c * s[p.source.first + j]
        expected = s.copy()
        for area in list(model.areas.values())[1:]:
            for i in range(area.first, area.stop):
                if area.name == "Lag":
                    place = (i - area.first) % 5 + 1
                    expected[i], inner[i] = eqs_6_and_7(s[i], inner[i], total[i], place)
                else:
                    x = math.tanh(area.unit.gain * (total[i] + area.unit.persistence * s[i]))
                    expected[i] = 0 if x < area.unit.fire_threshold else x
        v = s[value.first : value.stop].mean()
        weights = [
            c + 0.3 * s[plastic.source.first + j] * eq_11(s[plastic.target.first + i]) * (v - 0.1)
            for j, i, c in zip(*synapses[plastic.name], strict=True)
        ]

        brain.step(cycle)

        assert brain.state.activity == pytest.approx(expected, abs=2e-6)
        assert brain.export()["weight/row5"] == pytest.approx(
            np.clip(weights, -0.3, 0.11), abs=1e-6
        )
        seen.append((expected[value.first : value.stop].min(), min(weights), max(weights)))
    negative, weakest, strongest = np.transpose(seen)
    assert negative.min() < 0 and weakest.min() < 0.1 and strongest.max() > 0.11


def wave(level, cycles=500, **changes):
    brain = whole_brain(
        network({"In": INPUT, "Lag": lag_area(**changes)}, row("In", "Lag", "rate", 4))
    )
    rows = []
    for cycle in range(cycles):
        brain.state.activity[0] = level if cycle == 0 else 0
        brain.step(cycle)
        rows.append(brain.state.activity[1:].copy())
    return np.array(rows)


def test_lag_cells_fire_in_turn_and_then_fall_silent():
    activity = wave(1.0)
    # The inner state must grow from 0.2 to 0.3, and the output follows a cycle later.
    delays = [math.ceil(math.log(1.5) / math.log(1 + 0.2 / i)) + 1 for i in range(1, 21)]
    assert (activity > 0).argmax(axis=0).tolist() == delays
    assert (delays[0], delays[-1]) == (4, 42)
    assert not activity[-1].any()


def test_input_at_the_trigger_threshold_does_not_trigger():
    assert not wave(0.75, cycles=50).any()


def test_the_printed_gain_latches_a_lag_cell():
    assert wave(1.0, gain=10.0)[-1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("ranks", [2, 5, 14])
def test_another_partition_takes_over_in_mid_wave_with_the_same_bits(ranks):
    halfway = Cluster(mixed(), 3).run(range(31)).export()
    assert halfway["inner/Lag"].any()
    resumed = Cluster(mixed(), ranks).restore(halfway).run(range(31, 60))
    assert resumed.bits() == Cluster(mixed(), 1).run(range(60)).bits()


PHASE_RULE = {"kind": "phase-bcm", **CURVE}
VALUE_PHASE_RULE = {"kind": "value-phase-bcm", "value_area": "Rate", **CURVE}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (row("Phase", "Rate", "VD", 1), 'row0.kind: Rate has rate units.*Give "rate"'),
        (row("Rate", "Lag", "PI", 1), 'row0.kind: Lag has lag units.*Give "rate"'),
        (row("Rate", "Phase", "rate", 1), "row0.kind: Phase has phase units.*VI, VD, PI"),
        (row("Lag", "Phase", "VI", 1), 'row0.kind: Lag has lag units.*Give "PI"'),
        (row("Phase", "Rate", "rate", 1, rule=PHASE_RULE), "row0.rule.kind: Rate has rate"),
        (row("Rate", "Phase", "PI", 1, rule=PHASE_RULE), "row0.rule.kind: Rate has rate"),
        (row("Phase", "Phase", "VI", 1, rule=VALUE_PHASE_RULE), "row0.rule.kind: Rate has rate"),
    ],
)
def test_what_needs_a_phase_is_refused_where_there_is_none(entry, message):
    with pytest.raises(InputError, match=message):
        network({"Phase": phase_area(), "Rate": rate_area(), "Lag": lag_area()}, entry)


def test_a_lag_cell_that_would_start_above_its_threshold_is_refused():
    with pytest.raises(InputError, match=r"Lag: the onset, 0\.5, exceeds"):
        network({"Lag": lag_area(onset=0.5)})
