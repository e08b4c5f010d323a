import gc
import math
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.runtime.loop import Loop
from tests.launching import run_cli

SCRIPT = (sys.executable, Path(__file__).with_name("script.py"))
UNIT = bbd.RateUnit(fire_threshold=0.0, persistence=0.5, gain=2.0)
ONE_TO_ONE = bbd.Projection(
    source="In", target="Out", arbor=bbd.Rectangle(0, 0), weight=(0.25, 0.25), kind="rate"
)
NETWORK = bbd.Network(
    areas={
        "In": bbd.Area(size=(1, 2), unit=bbd.InputUnit()),
        "Out": bbd.Area(size=(1, np.int64(2)), unit=UNIT),
    },
    projections={"In-Out": ONE_TO_ONE},
)


def test_importing_the_package_loads_no_library():
    code = "import sys, bbd_mpi; print('numpy' in sys.modules)"
    assert run_cli(code, program=[sys.executable, "-c"]).stdout == "False\n"


def test_a_simulation_follows_the_rate_equation():
    simulation = bbd.Simulation(NETWORK)
    simulation.step({"In": [1.0, 0.0]})
    first = math.tanh(2 * 0.25)
    assert simulation["Out"][0].tolist() == pytest.approx([first, 0])
    simulation.step()
    assert simulation["Out"][0, 0] == pytest.approx(math.tanh(2 * (0.25 + 0.5 * first)))
    assert simulation.cycle == 2
    assert [part.tolist() for part in simulation.projection("In-Out")][:3] == [
        [0, 1],
        [0, 1],
        [0.25, 0.25],
    ]


def test_a_description_is_checked_like_a_file():
    area = bbd.Area(size=(1, 2), unit=bbd.RateUnit(0.0, math.nan, 1.0))
    with pytest.raises(bbd.InputError, match=r"Out\.persistence: nan is not allowed"):
        bbd.Simulation(bbd.Network(areas={"Out": area}))


def test_a_script_prints_the_same_alone_and_under_mpirun(device, tmp_path):
    alone = run_cli(device, tmp_path / "alone", program=SCRIPT, timeout=300).stdout
    assert alone.count("True") == 4 and len(set(alone.splitlines())) == 6
    assert run_cli(device, tmp_path / "four", program=SCRIPT, ranks=4, timeout=300).stdout == alone


@pytest.mark.ranks
def test_a_script_that_fails_ends_its_job(device, tmp_path):
    options = {"program": SCRIPT, "ranks": 2, "check": False, "timeout": 300}
    failed = run_cli(device, tmp_path / "run", "fail", **options)
    assert failed.returncode != 0 and failed.stderr.count("ValueError: the script's own") == 1


@dataclass
class Memory:
    trail: np.ndarray = field(default_factory=lambda: np.zeros(2, np.float32))
    best: float = -math.inf


class Senses:
    def __init__(self, build, brain):
        self.brain, self.state = brain, Memory()

    def sense(self, readings):
        self.state.trail = 0.9 * self.state.trail + np.float32(0.1 * readings.floor)
        self.brain["In"] = self.state.trail


class Motor:
    def __init__(self, build, brain):
        self.out = brain["Out"]

    def act(self, readings):
        return bbd.Command(*self.out[0].tolist())


class Bench(bbd.Body):
    def __init__(self):
        self.commands = []

    def step(self, command):
        self.commands.append(command)
        return bbd.Readings(floor=0.7)


BODILESS = bbd.Device(anatomy=NETWORK, senses=Senses, motor=Motor, train=20, test=10)


def test_a_real_body_gets_only_the_runs_own_commands_and_resumes(tmp_path):
    whole, broken = Bench(), Bench()
    run = bbd.run(BODILESS, tmp_path / "whole", body=whole)
    assert len(whole.commands) == 30 and whole.commands[-1].left > 0
    assert run["readings/floor"].tolist() == [0.7] * 30
    bbd.run(BODILESS, tmp_path / "broken", body=broken, cycles=7).close()
    with pytest.raises(bbd.InputError, match="began with a Bench"):
        bbd.resume(tmp_path / "broken", BODILESS)
    bbd.resume(tmp_path / "broken", BODILESS, body=broken)
    assert broken.commands == whole.commands


def test_a_device_without_a_world_or_a_body_is_refused(tmp_path):
    with pytest.raises(bbd.InputError, match="has no world"):
        bbd.run(BODILESS, tmp_path / "run")


def test_a_run_leaves_signals_alone_and_works_from_a_thread(device, tmp_path):
    before = signal.getsignal(signal.SIGINT)
    here = bbd.run(device, tmp_path / "here", cycles=30)
    assert signal.getsignal(signal.SIGINT) is before
    with ThreadPoolExecutor() as pool:
        there = pool.submit(bbd.run, device, tmp_path / "there", cycles=30).result(120)
    assert there.summary["state_digest"] == here.summary["state_digest"]


def test_an_interrupted_run_is_saved_and_then_raises(device, tmp_path):
    class Impatient(bbd.TrainThenTest):
        def advance(self):
            if self.state.cycle == 500:
                signal.raise_signal(signal.SIGINT)
            return super().advance()

    with pytest.raises(KeyboardInterrupt):
        bbd.run(replace(bbd.load_device(device), experiment=Impatient), tmp_path / "run")
    assert bbd.load_run(tmp_path / "run").summary["cycles"] == 501


def test_a_stopped_run_loads_as_the_arrays_of_the_whole_one(stopped, unbroken):
    part, whole = bbd.load_run(stopped), bbd.load_run(unbroken)
    cycle, activity, phase = part.area("V2-red")
    assert cycle.tolist() == list(range(1, 41)) and activity.shape == (40, 30, 40)
    assert activity.any() and (phase == whole["areas/V2-red/phase"][:40]).all()
    with pytest.raises(bbd.InputError, match='mean "V2-red"'):
        part.area("V2-rde")


@pytest.mark.parametrize(("every", "cycles"), [(100, [1, 101]), (None, list(range(1, 121)))])
def test_snapshots_come_as_often_as_the_device_says(every, cycles, device, tmp_path):
    starter = replace(bbd.load_device(device), snapshots=bbd.Snapshots(every=every))
    with bbd.run(starter, tmp_path / "run", cycles=120) as run:
        assert run.area("Turn").cycle.tolist() == cycles


def test_a_program_that_makes_many_runs_keeps_no_earlier_brain(tmp_path):
    gc.disable()  # A large program's own full collections are rare, so leave them out.
    try:
        for number in range(3):
            bbd.run("darwin9", tmp_path / str(number), cycles=1).close()
        assert sum(isinstance(thing, Loop) for thing in gc.get_objects()) <= 1
    finally:
        gc.enable()
