from dataclasses import fields

import h5py
import numpy as np
import pytest

from bbd_mpi.errors import RunError
from bbd_mpi.hardware.replay import Replay, as_row
from bbd_mpi.parts.body import Command, Readings, Sound


def random_readings(random):
    values = random.random(13).tolist()
    return Readings(
        frame=random.integers(0, 256, (60, 80, 3), np.uint8),
        microphones=(Sound(*values[:2]), Sound(*values[2:4])),
        infrared=tuple(values[4:8]),
        floor=values[8],
        whiskers=random.integers(0, 256, (14, 4), np.uint8),
        gripper=values[9],
        taste=values[10],
        odometry=tuple(values[11:]),
    )


@pytest.mark.parametrize("start", [0, 70])
def test_stored_readings_come_back_exactly_and_then_end(tmp_path, start):
    random = np.random.default_rng(1)
    lived = [random_readings(random) if n % 7 else Readings() for n in range(150)]
    rows = [as_row(readings, has_camera=True) for readings in lived]
    with h5py.File(tmp_path / "run.h5", "w") as file:
        for name in rows[0]:
            file[name] = np.stack([row[name] for row in rows])
        replay = Replay(file, start)
        assert len(replay) == 150
        for expected in lived[start:]:
            got = replay.step(Command())
            for field in fields(Readings):
                assert np.array_equal(getattr(got, field.name), getattr(expected, field.name))
        with pytest.raises(RunError, match="end at cycle 150"):
            replay.step(Command())


@pytest.mark.parametrize("has_camera", [False, True])
def test_empty_and_full_readings_make_rows_of_one_layout(has_camera):
    empty, full = (
        {name: (values.shape, values.dtype) for name, values in as_row(r, has_camera).items()}
        for r in (Readings(), random_readings(np.random.default_rng(1)))
    )
    assert empty == full
    assert ("frame" in full) == has_camera
