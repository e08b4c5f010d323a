"""What every body is: motor commands in, raw sensor readings out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from bbd_mpi.arrays import NO_EXTRA, Array, Image

FRAME_SHAPE = (60, 80)
"""Rows and columns of a camera frame, after averaging."""
WHISKER_SHAPE = (14, 4)
"""Whiskers (seven left, then seven right) × samples in a cycle."""


class Command(NamedTuple):
    """What to do until the next cycle.

    - `left`, `right`: the wheels' speeds, in metres a second.
    - `gripper`: from 0 (open) to 1 (closed).
    - `extra`: whatever else a body of your own can do, by name. The modem does not carry it.
    """

    left: float = 0.0
    right: float = 0.0
    gripper: float = 0.0
    extra: Mapping[str, Any] = NO_EXTRA


class Sound(NamedTuple):
    """What one microphone hears: an amplitude from 0 to 1, and a frequency in hertz."""

    amplitude: float = 0.0
    frequency: float = 0.0


@dataclass(slots=True)  # Not frozen, which would make it five times as slow to make.
class Readings:
    """One cycle's readings. A sensor that the body lacks reads 0 or None.

    - `frame`: the camera's picture, as rows × columns × (red, green, blue).
    - `microphones`: left, then right.
    - `infrared`: front left, front right, left and right, from 0 (out of range) to 1 (touching).
    - `floor`: the floor's reflectance, from 0 to 1.
    - `whiskers`: bytes, as 14 whiskers (seven left, then seven right) × 4 samples in the cycle.
    - `gripper`: from 0 (empty) to 1 (holding something).
    - `taste`: the conductivity across the gripper, from 0 to 1.
    - `odometry`: how far the left and the right wheel have rolled in all, in metres.
    - `extra`: whatever else a body of your own senses, by name: numbers and arrays.
    """

    frame: Image | None = None
    microphones: tuple[Sound, Sound] = (Sound(), Sound())
    infrared: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    floor: float = 0.0
    whiskers: Array | None = None
    gripper: float = 0.0
    taste: float = 0.0
    odometry: tuple[float, float] = (0.0, 0.0)
    extra: Mapping[str, Any] = field(default_factory=dict)


class Body(Protocol):
    """A simulated or a real body. A subclass that has nothing to stop needs only `step`."""

    def step(self, command: Command) -> Readings:
        """Act for one cycle, and return what is sensed. This must never wait for hardware."""

    def halt(self) -> None:
        """Stop the wheels now, until the next step. Any thread may call this."""
        return

    def close(self) -> None:
        """Stop the wheels, and release any hardware, such as a port or a camera."""
        self.halt()
