"""Devices of many shapes, as files. Their code can end its own process at a given cycle."""

import json

from hypothesis import strategies as st

CODE = """
import collections, dataclasses, os
import numpy as np
import bbd_mpi as bbd

NAMES, FEEDBACK = {names}, {feedback}


@dataclasses.dataclass
class Memory:
    draws: object
    visits: dict = dataclasses.field(default_factory=dict)
    recent: object = dataclasses.field(default_factory=lambda: collections.deque(maxlen=3))
    level: float = 0


class Senses:
    def __init__(self, build, brain):
        self.brain, self.state = brain, Memory(np.random.default_rng(1))

    def sense(self, readings):
        state, eye = self.state, self.brain["Eye"]
        state.level = np.float32(0.7) * state.level + np.float32(0.3 * readings.floor)
        seen = abs(float(self.brain[NAMES[0]].mean())) if FEEDBACK == "senses" else 0.0
        eye[:] = (state.draws.random(eye.shape) + state.level + seen) / 3


class Motor:
    def __init__(self, build, brain):
        self.brain, self.state = brain, Memory(None)

    def act(self, readings):
        state, drive = self.state, sum(float(self.brain[name].sum()) for name in NAMES)
        key = int(drive) % 3, readings.extra.get("cycle", 0) % 2
        state.visits[key] = state.visits.get(key, 0) + 1
        state.recent.append((drive, state.visits[key]))
        if FEEDBACK == "motor":
            self.brain["Eye"][0] = 0.6 + 0.4 * np.sin(drive)
        return bbd.Command(float(np.sum(state.recent)), drive)


class World(bbd.World):
    def __init__(self, setup):
        self.state = {{"cycle": 0, "body": bbd.Chassis(), "awake": False}}

    def step(self, command):
        state = self.state
        state["cycle"] += 1
        state["body"].roll(command, 0.1, 0.3)
        state["awake"] |= command.right != 0  # In a rehearsal the brain stays silent.
        cycle, signal = map(int, os.environ.get("END_AT", "0 0").split())
        if state["cycle"] == cycle and state["awake"]:
            os.kill(os.getpid(), signal)
        return bbd.Readings(floor=np.cos(state["body"].x) ** 2, extra={{"cycle": state["cycle"]}})


class Stages(bbd.TrainThenTest):
    conditions = property(lambda self: ("changed",) if self.stage == "test" else ())


DEVICE = bbd.Device(senses=Senses, motor=Motor, world=World, experiment=Stages)
"""

_SHARED = {"fire_threshold": 0.05, "persistence": 0.3, "gain": 1.5}
UNITS = {
    "rate": _SHARED,
    "phase": {**_SHARED, "phase_threshold": 0.05, "voltage_threshold": 0.05},
    "lag": {**_SHARED, "fire_threshold": 0.5, "trigger_threshold": 0.1, "onset": 0.2, "growth": 1},
}
_BCM = {"rate": 0.05, "theta1": 0.1, "theta2": 0.2, "k1": 0.5, "k2": 0.5}
_VALUE = {"value_area": "A0", "baseline": 0.1}
RULES = {
    "rate": [
        {"kind": "rate-bcm", **_BCM, "decay": 0.01},
        {"kind": "value-bcm", **_BCM, **_VALUE},
        {
            "kind": "delayed-value-bcm",
            **_BCM,
            "decay": 0.01,
            "value_area": "A0",
            "spread": [0.5] * 4,
        },
        {
            "kind": "delayed-trace",
            "rate": 0.05,
            **_VALUE,
            "delay": 0.3,
            "trigger": 0.1,
            "decay": 0.1,
            "release": 0.05,
        },
    ],
    "phase": [{"kind": "phase-bcm", **_BCM}],
    "lag": [],
}
SIZES = st.tuples(st.integers(1, 9), st.integers(1, 5))
ARBORS = st.sampled_from([{"shape": "anywhere"}, {"shape": "rectangle", "height": 1, "width": 1}])


@st.composite
def devices(draw):
    """Return the text of each file of a device."""
    # The first area is always driven by the eye, so that the brain is never silent.
    kinds = ["rate", *draw(st.lists(st.sampled_from(list(UNITS)), min_size=1, max_size=3))]
    names = [f"A{number}" for number in range(len(kinds))]
    tables = {"device": {"code": "device.py", "train": 15, "test": 45}}
    tables["areas.Eye"] = {"kind": "input", "size": draw(SIZES)}
    for name, kind in zip(names, kinds, strict=True):
        tables[f"areas.{name}"] = {"kind": kind, "size": draw(SIZES), **UNITS[kind]}
    for name, kind in zip(names, kinds, strict=True):
        for source in ("Eye", draw(st.sampled_from(names))):
            alike = source != "Eye" and kinds[names.index(source)] == kind
            link = tables[f"projections.{source}-{name}"] = {
                "source": source,
                "target": name,
                "kind": "rate" if kind != "phase" else "VI" if alike else "PI",
                "arbor": draw(ARBORS),
                "weight": [3, 4] if (source, kind) == ("Eye", "phase") else [0.2, 0.4],
            }
            can_learn = source != "Eye" or name != "A0"
            if (
                can_learn
                and (alike or kind == "rate")
                and (rule := draw(st.sampled_from([*RULES[kind], None])))
            ):
                link["rule"] = rule
                if (
                    rule["kind"] == "delayed-trace"
                ):  # It needs all pairs, and a value for each unit.
                    link.update(arbor={"shape": "anywhere"}, rule=rule | {"value_area": name})
    tables["conditions.changed"] = draw(st.sampled_from([{"A0.gain": 0.5}, {"Eye-A1.cut": True}]))
    text = "format_version = 1\ncycle_seconds = 0.1\n"
    for title, table in tables.items():
        text += f"[{title}]\n" + "".join(f'"{key}" = {_toml(v)}\n' for key, v in table.items())
    feedback = draw(st.sampled_from(["senses", "motor", "none"]))
    return {"device.toml": text, "device.py": CODE.format(names=names, feedback=repr(feedback))}


def _toml(value):
    return json.dumps(value, separators=(", ", " = "))
