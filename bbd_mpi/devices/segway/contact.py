"""What a round body touches, and what its infrared detectors find, among round cones."""

import math

import numpy as np

from bbd_mpi import kernel

DETECTORS = 16
"""They look outwards from the front half of the rim, evenly spaced from left to right."""


@kernel
def pushed_clear(x: float, y: float, cones: np.ndarray, clearance: float) -> tuple[float, float]:
    """Return the place, `clearance` from the middle of every cone, to which the body slides."""
    for _ in range(8):  # Leaving one cone can mean entering its neighbour.
        touched = False
        for cone in range(len(cones)):
            east, north = x - cones[cone, 0], y - cones[cone, 1]
            squared = east**2 + north**2
            if 0 < squared < clearance**2:
                stretch = clearance / math.sqrt(squared)
                x, y = cones[cone, 0] + east * stretch, cones[cone, 1] + north * stretch
                touched = True
        if not touched:
            break
    return x, y


@kernel
def detections(
    x: float, y: float, heading: float, cones: np.ndarray, cone_radius: float, reach: float
) -> int:
    """Return a bit for each detector whose beam meets a cone within `reach` of x and y."""
    bits = 0
    for cone in range(len(cones)):
        east, north = cones[cone, 0] - x, cones[cone, 1] - y
        if east**2 + north**2 > (reach + cone_radius) ** 2:
            continue
        for detector in range(DETECTORS):
            beam = heading + math.pi * (0.5 - (detector + 0.5) / DETECTORS)
            along = east * math.cos(beam) + north * math.sin(beam)
            half_chord_squared = cone_radius**2 - (east**2 + north**2 - along**2)
            if along > 0 and half_chord_squared >= 0:
                bits |= int(along - math.sqrt(half_chord_squared) <= reach) << detector
    return bits


@kernel
def nearest(x: float, y: float, points: np.ndarray) -> tuple[int, float]:
    """Return the index of the nearest point, and its distance."""
    best, least = 0, math.inf
    for index in range(len(points)):
        squared = (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2
        if squared < least:
            best, least = index, squared
    return best, math.sqrt(least)
