"""A small device that learns, into whose parts a test can put a line of its own."""

from dataclasses import dataclass

import bbd_mpi as bbd

UNIT = bbd.RateUnit(fire_threshold=0.0, persistence=0.5, gain=1.0)
RULE = bbd.RateBcm(rate=0.1, theta1=0.1, theta2=0.2, k1=0.5, k2=0.5, decay=0.0)


def network(**more):
    link = bbd.Projection(
        source="Eye", target="Map", kind="rate", arbor=bbd.Anywhere(), weight=(0.0, 0.1), rule=RULE
    )
    areas = {
        "Eye": bbd.Area(size=(2, 3), unit=bbd.InputUnit()),
        "Map": bbd.Area(size=(6, 2), unit=UNIT),
    }
    return bbd.Network(areas=areas, projections={"Eye-Map": link}, **more)


@dataclass
class Count:
    cycle: int = 0


def device(after=0, **lines):
    """Each of `lines` is run by the method of its name, from cycle `after` + 1 on.

    It is given the brain, and what it returns takes the place of the method's result.
    """
    shared = {}

    class Part:
        def __init__(self, *_):
            self.state = Count()

        def run(self, method, result=None):
            self.state.cycle += 1
            if method in lines and self.state.cycle > after:
                return lines[method](shared["brain"]) or result
            return result

    class Eyes(Part):
        def __init__(self, build, brain):
            super().__init__()
            shared["brain"] = self.brain = brain

        def sense(self, readings):
            self.brain["Eye"] = [[0.1 * (self.state.cycle % 7)], [readings.floor]]
            self.run("sense")

    class Legs(Part):
        def act(self, readings):
            return self.run("act", bbd.Command(float(shared["brain"]["Map"].mean()), 0.25))

    class Room(Part, bbd.World):
        def step(self, command):
            return self.run("step", bbd.Readings(floor=command.left))

    class Gauges(Part, bbd.Probes):
        def __init__(self, *_):
            self.state = Count(-1)  # The recorder asks once for an example.

        def measure(self):
            return self.run("measure", {"calls": float(self.state.cycle)})

    return bbd.Device(
        anatomy=network(), senses=Eyes, motor=Legs, world=Room, probes=Gauges, train=20, test=10
    )


def write(area, value):
    def line(brain):
        brain[area][-1, -1] = value

    return line


def digest(run):
    return run.summary["state_digest"]
