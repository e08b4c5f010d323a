"""A small network that learns, and a device around it."""

import bbd_mpi as bbd

UNIT = bbd.RateUnit(fire_threshold=0.0, persistence=0.5, gain=1.0)
RULE = {"rate": 0.125, "theta1": 0.125, "theta2": 0.25, "k1": 0.5, "k2": 0.5, "decay": 0.0}
SIDES = {"side": ["left", "right"]}


def network(unit=UNIT, **projection):
    """Both maps of Eye, each 2 × 3, reach both of Map, each 1 × 2."""
    fields = {"arbor": bbd.Anywhere(), "weight": (0.0, 0.25), "rule": bbd.RateBcm(**RULE)}
    link = bbd.Projection(source="Eye", target="Map", kind="rate", **fields | projection)
    return bbd.Network(
        areas={
            "Eye": bbd.Area(size=(2, 3), maps=SIDES, unit=bbd.InputUnit()),
            "Map": bbd.Area(size=(1, 2), maps=SIDES, unit=unit),
        },
        projections={"Eye-Map": link},
        body={"lamp": {"level": 0.5}},
        conditions={"blind": {"Eye-Map.cut": True}, "calm": {"Map.gain": 0.5}},
    )


class Senses:
    def __init__(self, build, brain):
        self.brain = brain

    def sense(self, readings):
        self.brain["Eye-left"] = readings.floor


class Motor:
    def __init__(self, build, brain):
        self.map = brain["Map"]

    def act(self, readings):
        return bbd.Command(float(self.map.mean()))


class World(bbd.World):
    def __init__(self, setup):
        self.level = setup.build.groups["lamp"]["level"]

    def step(self, command):
        return bbd.Readings(floor=self.level)


def device(**fields):
    parts = {"senses": Senses, "motor": Motor, "world": World, "train": 6, "test": 4}
    return bbd.Device(**{"anatomy": network()} | parts | fields)


def outcome(simulation):
    """Return the bytes of all that a program can read."""
    arrays = simulation["Eye"], simulation["Map"], *simulation.projection("Eye-Map")
    return simulation.cycle, [array.tobytes() for array in arrays]
