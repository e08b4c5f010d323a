"""Separable colour and edge filters, a strip of pixels at a time.

A frame passes through row by row, so that the work stays in the cache. Each row is laid in a
*line*, between margins that repeat its end pixels, and filtered across into a *ring* of the latest
rows. It is filtered down once the rows below it are there. Every sum has the order that OpenCV's
`sepFilter2D` gives it for seven or more taps.
"""

from typing import Any

from bbd_mpi.arrays import Floats, Image
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.strips import (
    STRIP,
    add,
    clip,
    inlined,
    larger,
    load,
    load_blue,
    load_green,
    load_red,
    magnitude,
    multiply,
    multiply_add,
    store,
    subtract,
    zero_below,
)

ORIENTATIONS = 4
LINES, RINGS = ORIENTATIONS, 2 * ORIENTATIONS
"""How many the kernels need. A ring's rows are a power of two, and no fewer than any taps."""


@kernel
def find_colours(
    frame: Image,
    surround: Floats,
    gain: float,
    threshold: float,
    lines: Floats,
    rings: Floats,
    out: Floats,
) -> None:
    """Fill the first two maps with red less its green surround, and green less its red one."""
    rows, columns, _ = frame.shape
    reach = surround.size // 2
    for row in range(rows + reach):
        if row < rows:
            for x in range(0, columns, STRIP):
                store(lines[0], reach + x, load_green(frame, row * columns + x))
                store(lines[1], reach + x, load_red(frame, row * columns + x))
            _each_across(lines[:2], surround, rings, row)
        y = row - reach
        if y >= 0:
            for x in range(0, columns, STRIP):
                at = y * columns + x
                red = subtract(load_red(frame, at), _down(rings[0], surround, y, rows, x))
                store(out[0], at, clip(multiply(red, gain), threshold, 1.0))
                green = subtract(load_green(frame, at), _down(rings[1], surround, y, rows, x))
                store(out[1], at, clip(multiply(green, gain), threshold, 1.0))


@kernel
def find_edges(
    frame: Image,
    gabors: Floats,
    spread: Floats,
    gain: float,
    threshold: float,
    lines: Floats,
    rings: Floats,
    out: Floats,
) -> None:
    """Fill the last four maps with the pooled strength of edges, the strongest orientation only.

    `gabors` holds the taps of an odd filter and its envelope, then an odd and an even slanted one.
    """
    rows, columns, _ = frame.shape
    reach, pool = gabors.shape[1] // 2, spread.size // 2
    responses, pools = rings[:ORIENTATIONS], rings[ORIENTATIONS:]
    for row in range(rows + reach + pool):
        if row < rows:
            for x in range(0, columns, STRIP):
                at = row * columns + x
                brightness = add(load_red(frame, at), load_green(frame, at))
                store(lines[0], reach + x, add(brightness, load_blue(frame, at)))
            _extend(lines[0], reach, columns)
            for index in range(ORIENTATIONS):
                _across(lines[0], gabors[index], responses[index], row)
        y = row - reach
        if 0 <= y < rows:
            for x in range(0, columns, STRIP):
                store(lines[0], pool + x, magnitude(_down(responses[0], gabors[1], y, rows, x)))
                store(lines[1], pool + x, magnitude(_down(responses[1], gabors[0], y, rows, x)))
                # sin(x ± y) = sin x cos y ± cos x sin y, so two filters give both diagonals.
                first = _down(responses[2], gabors[3], y, rows, x)
                second = _down(responses[3], gabors[2], y, rows, x)
                store(lines[2], pool + x, magnitude(subtract(first, second)))
                store(lines[3], pool + x, magnitude(add(first, second)))
            _each_across(lines, spread, pools, y)
        y -= pool
        if y >= 0:
            for x in range(0, columns, STRIP):
                _keep_strongest(pools, spread, gain, threshold, y, x, out[-ORIENTATIONS:])


@inlined
def _keep_strongest(
    pools: Floats, spread: Floats, gain: float, threshold: float, y: int, x: int, out: Floats
) -> None:
    _, rows, columns = out.shape
    at = y * columns + x
    for index in range(ORIENTATIONS):
        store(out[index], at, _down(pools[index], spread, y, rows, x))
    most = load(out[0], at)
    for index in range(1, ORIENTATIONS):
        most = larger(most, load(out[index], at))
    for index in range(ORIENTATIONS):
        strength = multiply(zero_below(load(out[index], at), most), gain)
        store(out[index], at, clip(strength, threshold, 1.0))


@inlined
def _each_across(lines: Floats, taps: Floats, rings: Floats, row: int) -> None:
    # A read just after the writes that it straddles would stall, so all margins come first.
    for index in range(len(lines)):
        _extend(lines[index], taps.size // 2, rings.shape[2])
    for index in range(len(lines)):
        _across(lines[index], taps, rings[index], row)


@inlined
def _extend(line: Floats, margin: int, columns: int) -> None:
    left, right = line[margin], line[margin + columns - 1]
    for index in range(margin):
        line[index], line[margin + columns + index] = left, right


@inlined
def _across(line: Floats, taps: Floats, ring: Floats, row: int) -> None:
    for x in range(0, ring.shape[1], STRIP):
        total = multiply(load(line, x), taps[0])
        for tap in range(1, taps.size):
            total = multiply_add(load(line, x + tap), taps[tap], total)
        store(ring, _start(ring, row) + x, total)


@inlined
def _down(ring: Floats, taps: Floats, row: int, rows: int, x: int) -> Any:
    """Filter one strip with taps that are even, or odd with 0 in the middle."""
    reach = taps.size // 2
    sign = 1.0 if taps[reach] else -1.0
    total = multiply(load(ring, _start(ring, row) + x), taps[reach])
    for step in range(1, reach + 1):
        above = load(ring, _start(ring, max(row - step, 0)) + x)
        below = load(ring, _start(ring, min(row + step, rows - 1)) + x)
        total = multiply_add(multiply_add(above, sign, below), taps[reach + step], total)
    return total


@inlined
def _start(ring: Floats, row: int) -> int:
    return int((row & (len(ring) - 1)) * ring.shape[1])
