"""Copies, pickles and threads."""

import copy
import gc
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.engine.state import State
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model
from tests.habits.parts import RULE, UNIT, device, network, outcome
from tests.launching import run_cli


def pickled(value):
    return pickle.loads(pickle.dumps(value))


any_copy = pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, pickled])


@any_copy
def test_a_copy_of_a_simulation_goes_on_alone_as_the_original_would(copied):
    first, unbroken = bbd.Simulation(network()), bbd.Simulation(network())
    for simulation in (first, unbroken):
        simulation.step({"Eye": 0.5}, cycles=5)
        simulation["Eye-left"] = 0.9
    second, before = copied(first), outcome(first)
    view = second["Map"]
    for simulation in (second, unbroken):
        simulation.step({"Eye-right": 0.1}, cycles=5)
    assert outcome(second) == outcome(unbroken) != before == outcome(first)
    assert (view == unbroken["Map"]).all()


@pytest.mark.parametrize(
    ("name", "inputs"), [("darwin8", "V1"), ("darwin9", "Whisker"), ("segway", "V1")]
)
def test_a_copy_keeps_phases_lags_and_traces(name, inputs):
    first = bbd.Simulation(name)
    first.step({inputs: np.random.default_rng(0).random(first[inputs].shape)}, cycles=6)
    second = copy.deepcopy(first)
    for simulation in (first, second):
        simulation.step({inputs: 0.5}, cycles=6)
    for area in first:
        assert (first[area] == second[area]).all() and (
            first.phase(area) == second.phase(area)
        ).all()


COPYING = """
import copy, pickle
from tests.habits.parts import bbd, network, outcome
first = bbd.Simulation(network())
first.step({"Eye": 0.5}, cycles=5)
first["Eye-left"] = 0.9
for simulation in (copy.deepcopy(first), pickle.loads(pickle.dumps(first)), first):
    simulation.step(cycles=5)
    print(outcome(simulation))
"""


def test_copies_are_the_same_under_mpirun(request):
    options = {"program": [sys.executable, "-c"], "cwd": request.config.rootpath, "timeout": 300}
    simulation = bbd.Simulation(network())
    simulation.step({"Eye": 0.5}, cycles=5)
    simulation.step({"Eye-left": 0.9}, cycles=5)
    assert run_cli(COPYING, ranks=2, **options).stdout == f"{outcome(simulation)}\n" * 3


class Agent(bbd.Simulation):
    def __init__(self, label):
        super().__init__(network())
        self.label = label


@any_copy
def test_a_subclass_keeps_its_attributes_unless_one_would_freeze(copied):
    agent = Agent("a")
    assert (type(copied(agent)), copied(agent).label) == (Agent, "a")
    agent.output = agent["Map"][0]
    with pytest.raises(TypeError, match="`output` is a view"):
        copied(agent)


def test_a_copy_of_areas_is_of_one_piece():
    brain = bbd.Areas(State.silent(build_model(read_anatomy(network()).parameters)))
    brain["Eye"], brain["Eye-left"] = 0.5, 0.25
    twin = copy.deepcopy(brain)
    twin["Eye"] = 1
    assert (twin["Eye-left"] == 1).all() and (brain["Eye-left"] == 0.25).all()


@any_copy
def test_a_copy_of_a_run_outlives_the_original(copied, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = bbd.run(device(), "run")
    run.label = "control"
    monkeypatch.chdir(tmp_path.parent)
    twin = copied(run)
    run.close()
    del run
    gc.collect()
    assert (twin["cycle"].tolist(), twin.label) == (list(range(1, 11)), "control")


VALUES = [
    network(arbor=bbd.Ring(1, 2), rule=bbd.DelayedValueBcm(**RULE, value_area="Map", spread=(1,))),
    UNIT,
    bbd.Command(0.5),
    bbd.Command(extra={"action": 1}),
    bbd.Readings(floor=0.5),
    bbd.Chassis(x=1),
    bbd.Event("tone"),
    bbd.Polygon([(0, 0), (1, 1)]),
    bbd.Setup(1, 2, 3, {"a": 1}, bbd.Build({}, 0.1)),
    device(options={"gain": bbd.Option(float, 1.0, "")}),
]


@any_copy
@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_a_copy_of_a_value_equals_it(copied, value):
    assert copied(value) == value


@pytest.mark.parametrize("name", ["darwin7", "darwin8", "darwin9", "segway"])
def test_a_built_in_device_can_be_sent_to_another_process(name):
    original = bbd.load_device(name)
    for twin in (pickled(original), copy.deepcopy(original)):
        assert (twin.senses, twin.options) == (original.senses, original.options)


def test_threads_take_turns_to_step_one_simulation():
    shared, alone = bbd.Simulation(network()), bbd.Simulation(network())
    shared["Eye"] = 0.5
    alone.step({"Eye": 0.5}, cycles=8000)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: shared.step(cycles=1000), range(8)))
    finally:
        sys.setswitchinterval(interval)
    assert outcome(shared) == outcome(alone)


def test_simulations_in_threads_of_their_own_do_not_mix():
    def simulated(seed):
        simulation = bbd.Simulation(network(), seed=seed)
        simulation.step({"Eye": 0.1}, cycles=500)
        return outcome(simulation)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(simulated, range(8))) == list(map(simulated, range(8)))
