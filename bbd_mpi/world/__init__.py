"""Parts for a simulated world: a robot on wheels, a room with things in it, and sensors.

The four built-in devices are made of these, and docs/world.md builds a small world from them.

- The body is a `Chassis`, which a `Drive` moves. `steer` makes its wheel speeds, and a
  `Manoeuvre` measures a move by its odometry.
- A `Room` has walls, and holds things: `Card`, `Tile`, `Cone` and `Peg`.
- The sensors are `Camera`, `RangeSensors`, `Whiskers` and `hear`. Each is given the body's pose.
- `Camera`, `Drive` and `Whiskers` take a subject's `Perturbations`, and `delayed` holds back its
  readings.
- `MujocoRoom` builds the same body, room and sensors in MuJoCo, with the help of `Physics`.

Keep the chassis, a count of the cycles and any whiskers' bends in the world's `state`. The other
parts remember nothing: their noise is a function of the seed and of the cycle that you pass. That
is what lets a run repeat and resume exactly.

Lengths are in metres. Angles are in radians, anticlockwise from the x axis or, on the body, from
straight ahead. `Lens` and `Whisker` take degrees, as they are usually read from a device file.
"""

from bbd_mpi.parts.perturbations import Perturbations
from bbd_mpi.world.camera import Camera, Lens
from bbd_mpi.world.chassis import Chassis, Drive, Pose, WheeledWorld, steer, to_body, to_room
from bbd_mpi.world.manoeuvre import Manoeuvre
from bbd_mpi.world.physics.room import MujocoRoom
from bbd_mpi.world.physics.scenery import Physics
from bbd_mpi.world.room import Card, Cone, Peg, Room, Tile
from bbd_mpi.world.sensors import RangeSensors, delayed, hear
from bbd_mpi.world.whiskers import Whisker, Whiskers

# ruff: noqa: RUF022
__all__ = [
    # The body.
    "WheeledWorld", "Chassis", "Drive", "steer", "Manoeuvre", "Pose", "to_body", "to_room",
    # Its surroundings.
    "Room", "Card", "Tile", "Cone", "Peg",
    # Its sensors.
    "Camera", "Lens", "RangeSensors", "Whiskers", "Whisker", "hear",
    # Other rooms and bodies.
    "Perturbations", "delayed",
    # The same in a physics engine.
    "MujocoRoom", "Physics",
]  # fmt: skip
