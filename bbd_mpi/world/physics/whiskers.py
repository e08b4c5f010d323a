"""Whiskers in MuJoCo: chains of light rods on springs, which only contact bends.

A bend sensor runs along a whisker, so it reads the sum of the angles of its hinges.
"""

import math

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.parts.body import WHISKER_SHAPE
from bbd_mpi.world.chassis import to_room
from bbd_mpi.world.physics.engine import Engine
from bbd_mpi.world.physics.scenery import numbers, turned
from bbd_mpi.world.room import Room
from bbd_mpi.world.whiskers import NO_PEG, Whiskers

SAMPLES = WHISKER_SHAPE[1]
LEVEL = 0.03
"""The metres from one level of whiskers and pegs to the next. Level 0 is the top one."""
RADIUS, MASS = 0.0015, 0.0002
"""Of one rod, in metres and kilograms."""
STIFFNESS = (0.006, 0.04)
"""Of the hinges at the base and halfway along, in newton metres to a radian."""
BUCKLING = 0.6
"""A real whisker buckles if it is pushed along its length. Here it slides into its base, under
this many times the base's stiffness over the length. Without that, a wall could hold a whisker
that points forwards folded back for good."""
RETURN_SECONDS = 0.02
"""The time constant with which a hinge springs back."""


def heights(whiskers: Whiskers | None, room: Room, above: float) -> list[float]:
    """Return the height of each level. The lowest is just `above` the robot's shell."""
    levels = [peg.level for peg in room.pegs]
    levels += [] if whiskers is None else whiskers._rods["level"].tolist()
    count = max(levels, default=-1) + 1
    return [above + LEVEL * (count - level) for level in range(count)]


def pegs_of(room: Room, levels: list[float]) -> str:
    """Return the pegs. Each is a blade, half a level tall, so that no whisker slips over it."""
    parts = []
    for index, peg in enumerate(room.pegs):
        direction = math.atan2(peg.direction[1], peg.direction[0])
        middle = to_room((peg.x, peg.y, direction), peg.length / 2, 0.0)
        parts.append(f"""
          <geom name="peg-{index}" class="peg" pos="{numbers(*middle, levels[peg.level])}"
                quat="{numbers(*turned(direction))}" rgba="0.9 0.8 0.55 1"
                size="{numbers(peg.length / 2, peg.radius, LEVEL / 4)}"/>""")
    return "".join(parts)


def whiskers_of(whiskers: Whiskers, levels: list[float], above: float) -> str:
    """Return the whiskers, each on a post that stands on the shell."""
    parts: list[str] = []
    for index, (ahead, left, length, bearing, level) in enumerate(whiskers._rods.tolist()):
        rod, chain, z = length / len(STIFFNESS), "", levels[level]
        for number, stiffness in reversed(list(enumerate(STIFFNESS))):
            name = f"whisker-{index}-{number}"
            at = f'pos="{numbers(rod, 0, 0)}"'
            if not number:
                at = f'pos="{numbers(ahead, left, z)}" quat="{numbers(*turned(bearing))}"'
            end = rod - RADIUS * (number == len(STIFFNESS) - 1)
            # A weak spring that would extend a metre further presses it out with a steady force.
            force = BUCKLING * STIFFNESS[0] / length
            slide = f"""
              <joint type="slide" axis="1 0 0" range="{numbers(-0.85 * length, 0)}" springref="1"
                     stiffness="{force!r}" damping="{force / 2!r}" solreflimit="0.01 1"
                     solimplimit="0.98 0.99 0.001"/>"""
            chain = f"""<body {at}>
              <joint name="{name}" axis="0 0 1" stiffness="{stiffness!r}" armature="5e-7"
                     damping="{stiffness * RETURN_SECONDS!r}"/> {"" if number else slide}
              <geom name="{name}" class="feeler" type="capsule" size="{RADIUS!r}" mass="{MASS!r}"
                    fromto="{numbers(0, 0, 0, end, 0, 0)}" rgba="1 0.85 0.3 1"/>{chain}</body>"""
        post = numbers(ahead, left, above, ahead, left, z)
        parts += chain, f'<geom type="cylinder" fromto="{post}" size="0.004" rgba="0.7 0.7 0.7 1"/>'
    return "".join(parts)


class BendSensors:
    """Samples the whiskers of a model that `whiskers_of` and `pegs_of` have described."""

    def __init__(self, whiskers: Whiskers, room: Room, engine: Engine) -> None:
        self._whiskers, self._data, model = whiskers, engine.data, engine.model
        rods = range(len(STIFFNESS))
        names = [[f"whisker-{index}-{rod}" for rod in rods] for index in range(len(whiskers))]
        self._joints = np.array([[model.joint(n).qposadr[0] for n in row] for row in names])
        self._whisker_of = {model.geom(n).id: i for i, row in enumerate(names) for n in row}
        self._peg_of = {model.geom(f"peg-{index}").id: index for index in range(len(room.pegs))}
        self._angles = np.zeros((len(whiskers), SAMPLES))

    def sample(self, number: int) -> None:
        self._angles[:, number] = self._data.qpos[self._joints].sum(axis=1)

    def read(self, cycle: int) -> tuple[Array, list[float], list[int]]:
        """Return what `Whiskers.feel` does."""
        held_by = [NO_PEG] * len(self._whiskers)
        for pair in self._data.contact.geom.tolist():
            for whisker, peg in (pair, pair[::-1]):
                if whisker in self._whisker_of and peg in self._peg_of:
                    held_by[self._whisker_of[whisker]] = self._peg_of[peg]
        return self._whiskers._sampled(self._angles, cycle), self._angles[:, -1].tolist(), held_by
