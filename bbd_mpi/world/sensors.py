"""Range sensors, such as a robot's infrared ones, a pair of microphones, and late readings."""

import math
from collections.abc import Sequence

import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.errors import InputError
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.model.validation import NonNegative, Number, Positive, checked
from bbd_mpi.parts.body import Readings, Sound
from bbd_mpi.parts.shapes import Point
from bbd_mpi.world.chassis import Pose, require_pose, to_room, warn_of_degrees
from bbd_mpi.world.room import Room


class RangeSensors:
    """Narrow beams that find walls and cones up to `reach` metres away, one for each bearing.

    A bearing is in radians, anticlockwise from straight ahead.
    Each sensor sits `radius` metres out along its beam, as on the rim of a round body. The beams
    start at the middle of the body, or at `places`: metres ahead and to the left, for each.
    """

    def __init__(
        self,
        bearings: Sequence[float],
        reach: float,
        *,
        radius: float = 0.0,
        places: Sequence[tuple[float, float]] | None = None,
    ) -> None:
        angles: list[float] = checked(bearings, list[Number], "RangeSensors.bearings")
        given = [(0.0, 0.0)] * len(angles) if places is None else places
        starts: list[Point] = checked(given, list[tuple[Number, Number]], "RangeSensors.places")
        if not angles or len(starts) != len(angles):
            raise InputError("RangeSensors: give at least one bearing, and one place for each.")
        warn_of_degrees(max(angles, key=abs), "RangeSensors.bearings")
        self._reach: float = checked(reach, Positive, "RangeSensors.reach")
        self._radius: float = checked(radius, NonNegative, "RangeSensors.radius")
        self._beams = [(*start, angle) for start, angle in zip(starts, angles, strict=True)]
        self._beam_table = np.array(self._beams)
        self._span = max(math.hypot(*start) for start in starts) + self._radius + self._reach

    def read(self, pose: Pose, room: Room) -> list[float]:
        """Return each sensor's reading, which rises from 0 at its reach to 1 when it touches."""
        return self._readings(self.distances(pose, room))

    def distances(self, pose: Pose, room: Room) -> list[float]:
        """Return the metres from each sensor to what it finds, or infinity if that is too far."""
        require_pose(pose, "RangeSensors")
        lengths = [math.inf] * len(self._beams)
        if room.cones:
            found = np.array(lengths)
            _shorten_by_cones(*pose, self._beam_table, self._span, room._cone_table, found)
            lengths = found.tolist()
        if room.box or room.radius:
            for index, (ahead, left, bearing) in enumerate(self._beams):
                x, y = to_room(pose, ahead, left) if ahead or left else pose[:2]
                lengths[index] = min(lengths[index], _to_wall(x, y, pose[2] + bearing, room))
        return self._from_sensors(lengths)

    def _from_sensors(self, lengths: list[float]) -> list[float]:
        """Return the distances, given each beam's whole length from its start."""
        radius, reach = self._radius, self._reach
        return [
            math.inf if d - radius > reach else d - radius if d > radius else 0.0 for d in lengths
        ]

    def _readings(self, distances: list[float]) -> list[float]:
        reach = self._reach
        return [1 - d / reach if d < reach else 0.0 for d in distances]


def _to_wall(x: float, y: float, direction: float, room: Room) -> float:
    """Return the length of a ray from inside a room to its wall."""
    cosine, sine = math.cos(direction), math.sin(direction)
    if room.box is None:
        along = x * cosine + y * sine
        return math.sqrt(max(along**2 + room._radius**2 - x**2 - y**2, 0)) - along
    west, south, east, north = room.box
    along_x = ((east if cosine > 0 else west) - x) / cosine if cosine else math.inf
    along_y = ((north if sine > 0 else south) - y) / sine if sine else math.inf
    return along_x if along_x < along_y else along_y


@kernel
def _shorten_by_cones(
    x: float, y: float, heading: float, beams: Array, span: float, cones: Array, lengths: Array
) -> None:
    """Cut each beam at the first cone that it meets. No beam matters beyond `span` of the body."""
    cosine, sine = math.cos(heading), math.sin(heading)
    for cone in cones:
        if (cone.x - x) ** 2 + (cone.y - y) ** 2 > (span + cone.radius) ** 2:
            continue
        for index in range(len(beams)):
            ahead, left, direction = beams[index, 0], beams[index, 1], heading + beams[index, 2]
            east = cone.x - (x + cosine * ahead - sine * left)
            north = cone.y - (y + sine * ahead + cosine * left)
            along = east * math.cos(direction) + north * math.sin(direction)
            half_chord_squared = cone.radius**2 - (east**2 + north**2 - along**2)
            if along > 0 and half_chord_squared >= 0:
                lengths[index] = min(lengths[index], along - math.sqrt(half_chord_squared))


def hear(
    pose: Pose, source: tuple[float, float], frequency: float, loudness: float = 1.0
) -> tuple[Sound, Sound]:
    """Return what two cardioid microphones, facing left and right, hear of a tone at x and y.

    They share `loudness`, from 0 to 1, by the tone's direction alone. Distance is ignored.
    """
    if not (0 <= loudness <= 1 and frequency >= 0):
        raise InputError(
            f"hear: a loudness of {loudness} at {frequency} Hz is not allowed. "
            "Give a loudness from 0 to 1, and a frequency of 0 or more."
        )
    leftward = math.sin(math.atan2(source[1] - pose[1], source[0] - pose[0]) - pose[2])
    half = loudness / 2
    return Sound(half * (1 + leftward), frequency), Sound(half * (1 - leftward), frequency)


def delayed(readings: Readings, pending: list[Readings], cycles: int) -> Readings:
    """Return the readings of so many cycles ago, or the first ones until there are such.

    `pending` holds those that are on their way. Keep it in the world's state, empty at first.
    """
    if not cycles:
        return readings
    pending.append(readings)
    return pending.pop(0) if len(pending) > cycles else pending[0]
