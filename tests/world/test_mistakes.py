"""Mistakes that a newcomer makes with the toolkit get a message, and never a wrong result."""

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi import analysis, senses
from bbd_mpi.world import (
    Camera,
    Card,
    Chassis,
    Cone,
    Drive,
    Lens,
    RangeSensors,
    Room,
    WheeledWorld,
)

RED = (200, 0, 0)


class BareChassis(WheeledWorld):
    state = Chassis()

    def step(self, command):
        return bbd.Readings()


def set_wrong_shape():
    network = bbd.Network(
        areas={"Eye": bbd.Area(size=(6, 8), unit=bbd.InputUnit())}, projections={}
    )
    bbd.Simulation(network)["Eye"] = np.zeros((60, 80))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: BareChassis().pose, "a field `chassis`"),
        (lambda: RangeSensors([0], 1).read(Chassis(), Room()), "takes a pose"),
        (lambda: RangeSensors([0], 1).read((0, 0), Room()), "takes a pose"),
        (lambda: Camera(Lens(70, 0)).see(Chassis(), Room(), 1), "takes a pose"),
        (lambda: Camera(Lens(70, 0)).see((0, 0, 0), Room(), 0.1), "number of the cycle"),
        (lambda: Room().confine((0, 0, 0)), "moves a Chassis"),
        (lambda: Drive(0.2, 0.1).move((0, 0, 0), bbd.Command(), 1), "moves a Chassis"),
        (lambda: Room(Cone(0, 0, 1, 1, RED)), "a list of things"),
        (lambda: senses.resize(np.zeros((60, 80, 3), np.uint8), (6, 8)), "use as_frame"),
        (lambda: analysis.plot_mean(None, range(9), np.zeros((9, 3))), "transpose"),
        (set_wrong_shape, r"not one of shape \(60, 80\)"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(mistake, words):
    with pytest.raises(bbd.InputError, match=words):
        mistake()


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: RangeSensors([0, -90], 1), "-90 looks like degrees"),
        (lambda: Room([Card(1, 0, 0.2, RED, facing=180)]), "180 looks like degrees"),
        (lambda: Room([Cone(1, 0, 0.1, 0.3, (1, 0, 0))]), "from 0 to 255"),
    ],
)
def test_a_likely_mistake_of_units_is_warned_of(mistake, words):
    with pytest.warns(UserWarning, match=words):
        mistake()


def test_a_body_at_the_very_middle_of_a_cone_is_pushed_out():
    chassis = Chassis()
    assert Room([Cone(0, 0, 0.25, 1, RED)]).confine(chassis, radius=0.5)
    assert chassis.pose == (0.75, 0, 0)


def test_a_bench_refuses_the_response_of_an_area_that_it_does_not_compute(tmp_path):
    with bbd.run("darwin9", tmp_path / "run", cycles=2) as run:
        bench = analysis.Bench(run, "S2")
    assert bench.response("S2").shape == bench["S2"].shape
    with pytest.raises(bbd.InputError, match="Amy is not among"):
        bench.response("Amy")
