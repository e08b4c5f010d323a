"""Turn a real body's readings into rows of the recording, and play those rows to a brain again.

A real run cannot be repeated from its seed, so its readings are stored. `--replay` feeds them back,
and ends in the same state.
"""

import h5py
import numpy as np

from bbd_mpi.arrays import Array
from bbd_mpi.errors import RunError
from bbd_mpi.parts.body import FRAME_SHAPE, WHISKER_SHAPE, Command, Readings, Sound
from bbd_mpi.parts.frames import as_frame

BLOCK_ROWS = 64
"""So many cycles are read from the file at once."""


def as_row(
    readings: Readings, has_camera: bool, frame_shape: tuple[int, int] = FRAME_SHAPE
) -> dict[str, Array]:
    """Return a row of each `/readings/NAME`, with the same shape and type in every cycle."""
    row = {
        "microphones": np.array(readings.microphones, np.float64),
        "infrared": np.array(readings.infrared, np.float64),
        "floor": np.array(readings.floor, np.float64),
        "gripper": np.array(readings.gripper, np.float64),
        "taste": np.array(readings.taste, np.float64),
        "odometry": np.array(readings.odometry, np.float64),
        **_optional("whiskers", readings.whiskers, WHISKER_SHAPE),
    }
    if has_camera:
        frame = None if readings.frame is None else as_frame(readings.frame, frame_shape)
        row |= _optional("frame", frame, (*frame_shape, 3))
    return row


def _optional(name: str, values: Array | None, shape: tuple[int, ...]) -> dict[str, Array]:
    """Store a reading that may be None as zeros, beside a flag that says whether it was there."""
    return {
        name: np.zeros(shape, np.uint8) if values is None else np.array(values, np.uint8),
        f"has_{name}": np.array(values is not None),
    }


def from_row(row: dict[str, Array]) -> Readings:
    """Undo `as_row`."""
    left, right = row["microphones"].tolist()
    return Readings(
        frame=row["frame"] if row.get("has_frame") else None,
        microphones=(Sound(*left), Sound(*right)),
        infrared=tuple(row["infrared"].tolist()),
        floor=float(row["floor"]),
        whiskers=row["whiskers"] if row["has_whiskers"] else None,
        gripper=float(row["gripper"]),
        taste=float(row["taste"]),
        odometry=tuple(row["odometry"].tolist()),
    )


class Replay:
    """A body that ignores commands, and returns row `start` of `/readings`, then the next."""

    def __init__(self, group: h5py.Group, start: int) -> None:
        self._datasets = dict(group.items())
        self._rows = min((len(dataset) for dataset in self._datasets.values()), default=0)
        self._next = start
        self._block: dict[str, Array] = {}
        self._held = range(0)

    def __len__(self) -> int:
        """Return how many rows there are in all, wherever the replay started."""
        return self._rows

    def step(self, command: Command) -> Readings:
        if self._next not in self._held:
            self._read_block()
        index = self._next - self._held.start
        self._next += 1
        return from_row({name: values[index] for name, values in self._block.items()})

    def _read_block(self) -> None:
        if self._next >= self._rows:
            raise RunError(f"The replayed readings end at cycle {self._rows}.")
        first, stop = self._next, min(self._next + BLOCK_ROWS, self._rows)
        try:
            self._block = {name: dataset[first:stop] for name, dataset in self._datasets.items()}
        except OSError as error:
            raise RunError(f"The readings after cycle {first} cannot be read: {error}") from error
        self._held = range(first, stop)

    def halt(self) -> None:
        """There are no wheels to stop."""

    def close(self) -> None:
        """The file belongs to whoever opened it."""
