"""NumPy's scalars and arrays mean what Python's numbers, booleans and lists do."""

import json
from typing import Literal

import msgspec
import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.hardware.wire import Answer, TimedCommand, pack_answer, pack_command
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.parts.shapes import as_json
from tests.habits.parts import RULE, device, network, outcome

FLOATS = [np.float16, np.float32, np.float64, np.longdouble, np.array]


@pytest.mark.parametrize("real", FLOATS)
def test_a_description_takes_any_of_numpys_types(real):
    def described(real, whole, text, truth, listed):
        rule = {key: real(value) for key, value in RULE.items()}
        link = bbd.Projection(
            source=text("A"),
            target=text("B"),
            kind=text("rate"),
            arbor=bbd.Rectangle(whole(1), whole(0)),
            weight=listed([real(0.0), real(0.5)]),
            probability=real(0.75),
            cut=truth(False),
            rule=bbd.DelayedValueBcm(**rule, value_area=text("B"), spread=listed([0.5, 1.0])),
        )
        unit = bbd.RateUnit(real(0.0), real(0.5), whole(2))
        areas = {
            text("A"): bbd.Area(size=listed([2, 3]), unit=unit, maps={"f": listed(["x", "y"])}),
            text("B"): bbd.Area(size=(whole(2), whole(3)), unit=unit, scales=truth(True)),
        }
        whole_network = bbd.Network(
            areas=areas,
            projections={text("A-B"): link},
            cycle_seconds=real(0.25),
            body={"arm": {"lengths": listed([[1, 2], [3, 4]]), whole(7): truth(True)}},
            conditions={text("off"): {text("A-B.cut"): truth(True)}},
        )
        return json.dumps(read_anatomy(whole_network).parameters)

    expected = described(float, int, str, bool, list)
    assert described(real, np.uint8, np.str_, np.bool_, np.array) == expected


def test_a_simulation_takes_them():
    ours = bbd.Simulation(network(), seed=3, learning=False, changes={"Map.gain": 2.0})
    ours.step({"Eye": 0.5}, cycles=4)
    changes = {np.str_("Map.gain"): np.float32(2)}
    theirs = bbd.Simulation(network(), seed=np.uint64(3), learning=np.False_, changes=changes)
    theirs.step({np.str_("Eye"): np.float16(0.5)}, cycles=np.int8(3))
    theirs.step(cycles=np.array(1))
    assert outcome(theirs) == outcome(ours)
    assert type(theirs.cycle) is int


def test_a_device_a_run_and_a_resume_take_them(tmp_path):
    def ran(folder, real, whole, text, truth, listed):
        class Experiment(bbd.TrainThenTest):
            stage = property(lambda self: text(super().stage))
            conditions = property(lambda self: listed(["blind", "calm"][: self.state.cycle // 4]))
            cycles = property(lambda self: whole(super().cycles))
            finished = property(lambda self: truth(super().finished))

            def advance(self):
                return [*super().advance(), bbd.Event(text("tick"), whole(self.state.cycle))]

        options = {
            text("gain"): bbd.Option(float, real(2), "", sets=listed(["Map.gain"])),
            "range": bbd.Option(list[float], listed([0.0, 0.5]), "", sets="Eye-Map.weight"),
            "count": bbd.Option(Literal[whole(1), whole(2)], whole(1), ""),
        }
        made = device(
            experiment=Experiment,
            name=text("mine"),
            title=text("Mine"),
            train=whole(6),
            test=whole(4),
            stages=listed(["train", "test"]),
            stage_unit=text("steps"),
            options=options,
            has_camera=truth(False),
            watched=listed(["Map", "Eye"]),
            value_area=text("Map"),
            score=lambda run: {text("mean"): real(0.5)},
            meanings={text("mean"): text("a half")},
            scene=lambda world: [bbd.Disc(listed([0, 1]), real(0.5))],
        )
        keywords = {
            "seed": whole(2),
            "learning": truth(True),
            "realtime": truth(False),
            "options": {text("count"): whole(2)},
            "changes": {"lamp.level": real(0.75)},
            "record": listed(["Map", "Eye"]),
        }
        bbd.run(made, text(folder), cycles=whole(5), **keywords).close()
        run = bbd.resume(folder, made, cycles=whole(99))
        facts = run.profile | {"started": ""}, run.settings, run.parameters, run.score
        return json.dumps([facts, run.summary["state_digest"], run.events(text("tick"))])

    expected = ran(tmp_path / "python", float, int, str, bool, list)
    assert ran(tmp_path / "numpy", np.float32, np.int64, np.str_, np.bool_, np.array) == expected
    assert '[10, "10"]' in expected


def test_a_part_of_the_body_takes_them():
    class Arm(bbd.Description, frozen=True):
        joints: int
        lengths: tuple[float, float]

    build = bbd.Build({"arm": {"joints": np.int64(2), "lengths": np.array([1.0, 2.0])}}, 0.1)
    assert build.part("arm", Arm) == Arm(2, (1.0, 2.0))


@pytest.mark.parametrize("real", FLOATS)
def test_shapes_take_them(real):
    shapes = [bbd.Line(np.array([[0, 1], [2, 3]])), bbd.Disc((real(0.5), 1), real(2.0))]
    expected = [bbd.Line([(0, 1), (2, 3)]), bbd.Disc((0.5, 1), 2.0)]
    assert as_json(shapes) == msgspec.json.encode(expected)


@pytest.mark.parametrize("one", [*FLOATS, np.uint8, np.int8, np.bool_])
def test_the_modem_carries_them(one):
    def packed(value, whiskers):
        sounds = (bbd.Sound(value, value),) * 2
        readings = bbd.Readings(None, sounds, (value,) * 4, value, whiskers, odometry=(value,) * 2)
        return pack_command(TimedCommand(bbd.Command(*[value] * 3), 0.5)), pack_answer(
            Answer(1, readings)
        )

    assert packed(one(1), np.full((14, 4), 9)) == packed(1.0, [[9] * 4] * 14)
