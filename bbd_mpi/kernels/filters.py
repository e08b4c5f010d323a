"""The loops over pixels behind `bbd_mpi.senses`: colour filters, edge filters and optic flow.

The colour and edge filters are separable: a 2-D convolution is done as one across each row, then
one down each column. A frame passes through row by row, in SIMD blocks, so that the work stays in
the processor's cache. Two kinds of scratch array make that possible:

- A *line* holds one row, between margins that repeat its end pixels. It is filtered across.
- A *ring* is a ring buffer of the latest rows that were filtered across. A row is filtered down
  as soon as the rows below it have arrived, so the output lags the input by the filter's reach.

The rows of `frame` and `out` are a whole number of blocks long, and the picture is their first
`columns` pixels. Only the rows in `spans` are filled, with the same bits as if all were. Every sum
has the order that OpenCV's `sepFilter2D` gives it for seven or more taps. Changing that order would
change the last bits of every run.
"""

from typing import Any, NamedTuple

import numpy as np

from bbd_mpi.arrays import Array, Floats, Ids, Image, Spans
from bbd_mpi.kernels.jit import kernel, signed, unsigned
from bbd_mpi.kernels.simd import HAS_AVX512, opaque
from bbd_mpi.kernels.simd_pixels import (
    BLOCK,
    add,
    any_set,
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
LINES, RINGS = 4, 2 * ORIENTATIONS
"""How many scratch lines and rings the kernels need. A ring's number of rows must be a power of
two, and more than the taps of the longest filter. A line is longer than a row by that number."""
_SAFETY = 1.001
"""A bound is raised by this factor, which is far more than rounding can add to a sum."""


class Scratch(NamedTuple):
    lines: Floats
    rings: Floats
    strengths: Floats
    """For each orientation, a ring of lines."""
    marks: Array
    """Two rows of integers, each with an entry for every block and for every row of a ring."""


@kernel
def find_colours(
    frame: Image,
    columns: int,
    spans: Spans,
    surround: Floats,
    gain: float,
    threshold: float,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Fill two maps: red minus the blurred green around it, and green minus the blurred red.

    A row is silent for certain if its greatest level is too near the least in the rows around it.
    """
    (rows, stride, _), (lines, rings, _, (least, greatest)) = frame.shape, scratch
    reach, wrap = surround.size // 2, rings.shape[1] - 1
    for first, stop in spans:
        measured = blurred = 0  # The first rows of which that has yet to be done.
        for y in range(signed(first), signed(stop)):
            top, bottom = max(y - reach, 0), min(y + reach + 1, rows)
            for row in range(max(measured, top), bottom):
                least[row & wrap], greatest[row & wrap] = _extremes(frame, row, columns)
            measured, lowest = bottom, 255
            for row in range(top, bottom):
                lowest = min(lowest, least[row & wrap])
            if (greatest[y & wrap] - lowest / _SAFETY) * gain * _SAFETY <= threshold:
                for x in range(0, stride, BLOCK):
                    _silence(out, y * stride + x)
                continue
            for row in range(max(blurred, top), bottom):
                for x in range(0, stride, BLOCK):
                    store(lines[0], reach + x, load_green(frame, row * stride + x))
                    store(lines[1], reach + x, load_red(frame, row * stride + x))
                # The processor stalls if it loads a vector just after part of it was stored. So
                # fill both margins first, which gives those stores time to finish.
                for index in range(2):
                    _fill_margins(lines[index], reach, columns)
                for index in range(2):
                    for x in range(0, stride, BLOCK):
                        _across(lines[index], surround, rings[index], row, x)
            blurred = bottom
            for x in range(0, stride, BLOCK):
                at = y * stride + x
                red = subtract(load_red(frame, at), _down(rings[0], surround, y, rows, x))
                store(out[0], at, clip(multiply(red, gain), threshold, 1.0))
                green = subtract(load_green(frame, at), _down(rings[1], surround, y, rows, x))
                store(out[1], at, clip(multiply(green, gain), threshold, 1.0))


@kernel
def find_edges(
    frame: Image,
    columns: int,
    spans: Spans,
    gabors: Floats,
    spread: Floats,
    gain: float,
    threshold: float,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Fill four maps with the pooled strength of edges, keeping only the strongest orientation.

    `gabors` holds four rows of taps: an odd Gabor filter and its Gaussian envelope, which together
    find upright edges, then the odd and the even filter that together find diagonal ones.

    Pooling takes a mean. So it is left out for a block that no row near it can lift over the
    threshold.
    """
    (rows, stride, _), (lines, rings, strengths, (active_until, pooled)) = frame.shape, scratch
    reach, pool, wrap = gabors.shape[1] // 2, spread.size // 2, rings.shape[1] - 1
    responses, pools = rings[:ORIENTATIONS], rings[ORIENTATIONS:]
    for first, stop in spans:
        top, margin = signed(first), reach + pool
        active_until[:], pooled[:] = -1, 0
        for row in range(max(top - margin, 0), signed(stop) + margin if first < stop else 0):
            if row < rows:
                for x in range(0, stride, BLOCK):
                    at = row * stride + x
                    brightness = add(load_red(frame, at), load_green(frame, at))
                    store(lines[0], reach + x, add(brightness, load_blue(frame, at)))
                _fill_margins(lines[0], reach, columns)
                _all_across(lines[0], gabors, responses, row)
            y = row - reach
            if max(top - pool, 0) <= y < rows:
                for x in range(0, stride, BLOCK):
                    _strengths(responses, gabors, y, rows, x, strengths[y & wrap], lines[1], pool)
                for index in range(ORIENTATIONS):
                    _fill_margins(strengths[y & wrap, index], pool, columns)
                _fill_margins(lines[1], pool, columns)
                for x in range(0, stride, BLOCK):
                    if _may_pass(lines[1], spread, gain * _SAFETY, threshold, x):
                        active_until[x // BLOCK] = y + pool
            y -= pool
            for x in range(0, stride if y >= top else 0, BLOCK):
                if active_until[x // BLOCK] < y:
                    _silence(out, y * stride + x)
                    continue
                for near in range(max(pooled[x // BLOCK], y - pool), min(y + pool + 1, rows)):
                    for index in range(ORIENTATIONS):
                        _across(strengths[near & wrap, index], spread, pools[index], near, x)
                pooled[x // BLOCK] = y + pool + 1
                _keep_strongest(pools, spread, gain, threshold, y, x, out)


@inlined
def _extremes(frame: Image, row: int, columns: int) -> tuple[np.uint8, np.uint8]:
    """Return the least and the greatest level of any colour in a row."""
    least, greatest, start = np.uint8(255), np.uint8(0), 3 * row * frame.shape[1]
    for at in range(unsigned(start), unsigned(start + 3 * columns)):
        least, greatest = min(least, frame.flat[at]), max(greatest, frame.flat[at])
    return least, greatest


@inlined
def _silence(out: Floats, at: int) -> None:
    """Set a block of each map to 0. Most are so already, and reading is cheaper than writing."""
    for index in range(len(out)):
        block = load(out[index], at)
        if any_set(block):
            store(out[index], at, clip(block, np.inf, 1.0))


@inlined
def _strengths(
    responses: Floats, gabors: Floats, y: int, rows: int, x: int, out: Floats, most: Floats, at: int
) -> None:
    """Filter one block down. Write each orientation's strength, and the greatest, from `at` on."""
    at += x
    store(out[0], at, magnitude(_down(responses[0], gabors[1], y, rows, x)))
    store(out[1], at, magnitude(_down(responses[1], gabors[0], y, rows, x)))
    # sin(x ± y) = sin x cos y ± cos x sin y, so two filters give both diagonals.
    one = _down(responses[2], gabors[3], y, rows, x)
    other = _down(responses[3], gabors[2], y, rows, x)
    left, right = magnitude(subtract(one, other)), magnitude(add(one, other))
    store(out[2], at, left)
    store(out[3], at, right)
    store(most, at, larger(larger(load(out[0], at), load(out[1], at)), larger(left, right)))


@inlined
def _may_pass(greatest: Floats, spread: Floats, gain: float, threshold: float, x: int) -> bool:
    """Return whether a block of a line of greatest strengths passes the threshold, pooled across.

    The first test is cheap, and the second is seldom fooled by the camera's noise.
    """
    pool = spread.size // 2
    most = larger(larger(load(greatest, x), load(greatest, x + pool)), load(greatest, x + 2 * pool))
    if not any_set(clip(multiply(most, gain), threshold, 1.0)):
        return False
    return bool(any_set(clip(multiply(_filtered(greatest, spread, x), gain), threshold, 1.0)))


@inlined
def _keep_strongest(
    pools: Floats, spread: Floats, gain: float, threshold: float, y: int, x: int, out: Floats
) -> None:
    """Finish the pooling of one block, and silence all but each pixel's strongest orientation."""
    _, rows, stride = out.shape
    at = y * stride + x
    for index in range(ORIENTATIONS):
        store(out[index], at, _down(pools[index], spread, y, rows, x))
    most = load(out[0], at)
    for index in range(1, ORIENTATIONS):
        most = larger(most, load(out[index], at))
    for index in range(ORIENTATIONS):
        strength = multiply(zero_below(load(out[index], at), most), gain)
        store(out[index], at, clip(strength, threshold, 1.0))


@inlined
def _fill_margins(line: Floats, margin: int, columns: int) -> None:
    """Repeat a row's first and last pixel, so that the picture's border is not seen as an edge."""
    left, right = line[margin], line[margin + columns - 1]
    for index in range(margin):
        line[index], line[margin + columns + index] = left, right


@inlined
def _filtered(line: Floats, taps: Floats, x: int) -> Any:
    """Return one block of a line, filtered across."""
    total, tap = multiply(load(line, x), taps[0]), 1
    while tap < taps.size:
        total = multiply_add(load(line, x + tap), taps[unsigned(tap)], total)
        tap = opaque(tap + 1)
    return total


@inlined
def _across(line: Floats, taps: Floats, ring: Floats, row: int, x: int) -> None:
    """Filter one block of a line across, and store it in this row of the ring."""
    store(ring, _start(ring, row) + x, _filtered(line, taps, x))


@inlined
def _all_across(line: Floats, taps: Floats, rings: Floats, row: int) -> None:
    """Filter a whole line across with each of four filters, into their rings."""
    for x in range(0, rings.shape[2], BLOCK):
        if not HAS_AVX512:
            for index in range(ORIENTATIONS):
                _across(line, taps[index], rings[index], row, x)
            continue
        # There are registers for all four sums, so the pixels are loaded only once.
        pixels = load(line, x)
        first, second = multiply(pixels, taps[0, 0]), multiply(pixels, taps[1, 0])
        third, fourth = multiply(pixels, taps[2, 0]), multiply(pixels, taps[3, 0])
        for tap in range(1, taps.shape[1]):
            pixels = load(line, x + tap)
            first = multiply_add(pixels, taps[0, tap], first)
            second = multiply_add(pixels, taps[1, tap], second)
            third = multiply_add(pixels, taps[2, tap], third)
            fourth = multiply_add(pixels, taps[3, tap], fourth)
        at = _start(rings[0], row) + x
        store(rings[0], at, first)
        store(rings[1], at, second)
        store(rings[2], at, third)
        store(rings[3], at, fourth)


@inlined
def _down(ring: Floats, taps: Floats, row: int, rows: int, x: int) -> Any:
    """Return one block of a row, filtered down. Rows beyond the picture repeat its first or last.

    The taps must be symmetric, or antisymmetric with 0 in the middle. The rows above and below can
    then be added, or subtracted, before they are multiplied.
    """
    reach = taps.size // 2
    sign = 1.0 if taps[reach] else -1.0
    total = multiply(load(ring, _start(ring, row) + x), taps[reach])
    step = 1
    while step <= reach:
        above = load(ring, _start(ring, max(row - step, 0)) + x)
        below = load(ring, _start(ring, min(row + step, rows - 1)) + x)
        total = multiply_add(multiply_add(above, sign, below), taps[unsigned(reach + step)], total)
        step = opaque(step + 1)
    return total


@inlined
def _start(ring: Floats, row: int) -> int:
    """Return the flat index at which the ring keeps this row of the picture."""
    return int((row & (len(ring) - 1)) * ring.shape[1])


@kernel
def count_samples(maps: Floats, which: Array, spans: Spans, counts: Ids) -> None:
    """Count the active units in the even rows and columns of some maps, within spans of rows."""
    for index in range(which.size):
        count = 0
        for first, stop in spans:
            for row in range(signed(first) + first % 2, signed(stop), 2):
                units = maps[which[index], row]
                for column in range(units.size):  # A loop over all is quicker, as it is vectorised.
                    count += (units[column] != 0) & (column % 2 == 0)
        counts[index] = count


@kernel
def find_motion(
    before: Image, now: Image, contrast: float, slowest: float, fastest: float, out: Floats
) -> None:
    """Fill four maps with the speed to the left, right, up and down, between two grey images.

    The velocity across an edge, or normal flow, is −∇I · ∂I/∂t / (|∇I|² + contrast²).
    """
    rows, columns = now.shape
    least, gain, zero = np.float32(slowest), np.float32(1 / fastest), np.float32(0)
    one, faint = np.float32(1), np.float32(16 * contrast**2)
    for direction in range(4):  # The outermost pixels lack a neighbour to take a gradient with.
        for column in range(columns):
            out[direction, 0, column] = out[direction, rows - 1, column] = zero
        for row in range(rows):
            out[direction, row, 0] = out[direction, row, columns - 1] = zero
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            # Both are four times the gradient: they add two frames, and span two pixels.
            across = _both(before, now, row, column + 1) - _both(before, now, row, column - 1)
            down = _both(before, now, row + 1, column) - _both(before, now, row - 1, column)
            change = np.float32(before[row, column]) - np.float32(now[row, column])
            scale = np.float32(4) * change / (across * across + down * down + faint)
            u, v = scale * across, scale * down
            out[0, row, column] = min(-u * gain, one) if -u > least else zero
            out[1, row, column] = min(u * gain, one) if u > least else zero
            out[2, row, column] = min(-v * gain, one) if -v > least else zero
            out[3, row, column] = min(v * gain, one) if v > least else zero


@kernel
def _both(before: Image, now: Image, row: int, column: int) -> np.float32:
    """Return the sum of one pixel's levels in the two images."""
    place = np.uint64(row), np.uint64(column)
    return np.float32(before[place]) + np.float32(now[place])
