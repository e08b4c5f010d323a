"""The bench and the phase histograms, on networks small enough to work out by hand."""

import copy
import math
import sys

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.analysis import Bench, PhaseHistograms
from tests.launching import run_cli

DEVICE = """
import bbd_mpi as bbd
from bbd_mpi.analysis import Bench

def area(unit):
    return bbd.Area(size=(1, 2), unit=unit)

def one_to_one(source, target, rule=None):
    arbor = bbd.Rectangle(height=0, width=0)
    return bbd.Projection(
        source=source, target=target, kind="rate", arbor=arbor, weight=(0.5, 0.5), rule=rule
    )

unit = bbd.RateUnit(fire_threshold=0.01, persistence=0, gain=1)
rule = bbd.RateBcm(rate=0.01, theta1=0.1, theta2=0.2, k1=0.5, k2=0.5, decay=0)
network = bbd.Network(
    areas={"Eye": area(bbd.InputUnit()), "Map": area(unit), "Out": area(unit)},
    projections={"Eye-Map": one_to_one("Eye", "Map", rule), "Map-Out": one_to_one("Map", "Out")},
)

class Senses:
    def __init__(self, build, brain):
        self.brain = brain

    def sense(self, readings):
        self.brain["Eye"] = [1, 0]

class Motor:
    def __init__(self, build, brain):
        pass

    def act(self, readings):
        return bbd.Command(0, 0)

class Still(bbd.World):
    pose = (0, 0, 0)

    def __init__(self, setup):
        pass

    def step(self, command):
        return bbd.Readings()

def score(run):
    bench = Bench(run)
    bench["Eye"] = 1
    return {"response": bench.response("Map")[0, 0]}

device = bbd.Device(anatomy=network, senses=Senses, motor=Motor, world=Still, score=score)
run = bbd.run(device, folder, train=30, test=0)
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run in which only the left synapse of Eye-Map is used, and grows from 0.5."""
    names = {"folder": tmp_path_factory.mktemp("run")}
    exec(DEVICE, names)
    with names["run"] as run:
        yield run


def test_a_bench_has_the_runs_last_weights_or_its_first(run):
    grown, unused = run.projection("Eye-Map").weight
    assert grown > 0.501 and unused == 0.5
    for trained, weights in ((True, [grown, 0.5]), (False, [0.5, 0.5])):
        bench = Bench(run, trained=trained)
        bench["Eye"] = 1
        assert bench.response("Map")[0] == pytest.approx(np.tanh(weights), abs=1e-5)


def test_a_response_is_the_mean_over_the_cycles_after_settling(run):
    bench = Bench(run, trained=False)
    settled = math.tanh(0.5 * math.tanh(0.5))
    for settle, share in ((0, 3 / 4), (1, 1)):  # Activity reaches Out in the second cycle.
        bench.reset()
        assert not any(bench[name].any() for name in bench)
        bench["Eye"] = [1, 0]
        response = bench.response("Out", settle=settle, cycles=4)
        assert response[0] == pytest.approx([share * settled, 0], abs=1e-5)


def test_only_the_named_areas_are_computed(run):
    bench = Bench(run, "Map")
    bench.step({"Eye": 1}, cycles=3)
    assert bench["Map"].all() and not bench["Out"].any()


def test_weights_change_only_by_learning_or_by_being_set(run):
    fixed, learner = (Bench(run, trained=False, learning=on) for on in (False, True))
    for bench in (fixed, learner):
        bench.step({"Eye": [0, 1]}, cycles=20)
        bench.reset()
    assert fixed.weights()["Eye-Map"].tolist() == [0.5, 0.5]
    assert learner.weights()["Eye-Map"][0] == 0.5 < learner.weights()["Eye-Map"][1]
    fixed.set_weights({"Eye-Map": [1, 2]})
    fixed.step({"Eye": 1})
    assert fixed["Map"][0] == pytest.approx(np.tanh([1, 2]), abs=1e-5)


def test_a_reset_also_clears_the_wave_within_lag_cells(tmp_path):
    with bbd.run("darwin9", tmp_path, cycles=1) as whiskered:
        bench = Bench(whiskered, "Th")
    assert (bench.build.cycle_seconds, bench.wiring_seed) == (0.1, 1)
    bench.step({"Whisker": 1}, cycles=2)
    assert bench.response("Th", settle=0).any()
    bench.reset()
    assert not bench.response("Th", settle=0, cycles=50).any()


def test_a_score_may_use_a_bench_while_the_other_ranks_wait(run, tmp_path):
    script = f"folder = 'run'\n{DEVICE}\nprint(run.score['response'], score(run)['response'])"
    done = run_cli(script, program=[sys.executable, "-c"], ranks=3, cwd=tmp_path, timeout=300)
    assert list(map(float, done.stdout.split())) == [run.score["response"]] * 2


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda run: Bench("runs/one"), "load_run"),
        (lambda run: Bench(run, ["Mop"]), 'Did you mean "Map"'),
        (lambda run: Bench(run).step([1, 0]), "inputs by area"),
        (lambda run: Bench(run).step({"Map": 1}), "not an input area"),
        (lambda run: Bench(run).response("Map", cycles=0), "cycles"),
        (lambda run: Bench(run).set_weights({"Map-Out": 1}), "no plastic projection"),
        (lambda run: Bench(run).set_weights({"Eye-Map": [1, 2, 3]}), "one weight or 2"),
        (lambda run: Bench(run).set_weights({"Eye-Map": math.nan}), "finite"),
        (lambda run: copy.deepcopy(Bench(run)), "cannot be copied"),
        (lambda run: PhaseHistograms(Bench(run)), "at least one area"),
        (lambda run: PhaseHistograms(Bench(run), "Map", "Map"), "each once"),
        (lambda run: PhaseHistograms(Bench(run), "Map").measure(40), "0 to 1"),
    ],
)
def test_a_mistake_is_named(run, use, words):
    with pytest.raises(bbd.InputError, match=words):
        use(run)


def test_histograms_split_the_mean_activity_by_phase_and_by_side(run):
    brain = Bench(run)
    histograms = PhaseHistograms(brain, whole=["Out"], split=["Map"])
    for name in ("Map", "Out"):
        brain[name][:], brain.phase(name)[:] = [1, 0.5], [3, 31]
    left, right = 0.5 * np.eye(32)[3], 0.25 * np.eye(32)[31]
    np.testing.assert_array_equal(histograms.measure()["Map"], [left, right])
    np.testing.assert_array_equal(histograms.measure(right_first=True)["Map"], [right, left])
    nowhere = histograms.measure(math.nan)
    np.testing.assert_array_equal(nowhere["Out"], left + right)
    assert not nowhere["Map"].any()
