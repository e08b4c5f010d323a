"""Summaries of an area's state that are cheap enough to record every cycle."""

from bbd_mpi.arrays import Bins, Floats
from bbd_mpi.kernels.jit import kernel


@kernel
def phase_histogram(activity: Floats, phase: Bins, left: int, right: int, out: Floats) -> None:
    """Sum the activity at each phase, over some columns of arrays of maps × rows × columns."""
    for index in range(out.size):
        out[index] = 0
    for plane in range(activity.shape[0]):
        for row in range(activity.shape[1]):
            for column in range(max(left, 0), min(right, activity.shape[2])):
                if activity[plane, row, column] != 0:
                    out[phase[plane, row, column]] += activity[plane, row, column]
