"""A simulated colour camera: a pinhole on the body, which sees a room's tiles, cards and cones.

A frame is painted at its final size, one kind of thing after another, and a pixel on an edge takes
the share of it that is covered. That is much faster than casting many rays for each pixel.
"""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, structs

from bbd_mpi.arrays import Array, Floats, Image
from bbd_mpi.errors import InputError
from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.random import random_key, splitmix64
from bbd_mpi.model.validation import Description, Number, Positive, Share, checked
from bbd_mpi.parts.body import FRAME_SHAPE
from bbd_mpi.parts.perturbations import PLAIN, Perturbations, checked_perturbations
from bbd_mpi.world.chassis import Pose, require_pose, to_body, to_room
from bbd_mpi.world.imperfections import Imperfections, Optics
from bbd_mpi.world.room import EYE_LEVEL, Colour, Room, validated

SAMPLES = 3
"""A pixel of the floor is the mean of this many points across and down."""
BAND = (0.3, 0.5)
"""Where a cone's band lies, as shares of the way from the tip to the foot."""
NEAREST = 0.1
"""A cone whose tip is less than this many metres ahead is beside the camera, and is not drawn."""

Pixels = Annotated[int, Meta(ge=1, le=10_000)]
Tilt = Annotated[float, Meta(ge=0, le=math.pi / 2)]


class Lens(Description, frozen=True):
    """A camera's optics, as a device file's `[body.camera]` gives them.

    `field_of_view` is in degrees, from the left edge to the right. `noise` is the standard
    deviation of each pixel and colour, as a share of full scale.
    """

    field_of_view: Annotated[float, Meta(ge=10, le=150)]
    noise: Share

    @property
    def half_width(self) -> float:
        """Half the width of the view, one metre ahead."""
        return math.tan(math.radians(self.field_of_view) / 2)


class Camera:
    """A camera that faces forward, and gives frames of `shape`: rows and columns.

    It is `height` metres above the floor and `ahead` metres before the middle of the body, and
    looks down by `tilt` radians. `seed` picks its noise.
    """

    PERTURBATIONS = (*Imperfections.APPLIED, "field_of_view", "camera_height", "camera_tilt")
    """Those of `perturbations` that it applies. Its `lens` and its geometry include them."""

    def __init__(
        self,
        lens: Lens,
        *,
        seed: int = 0,
        shape: tuple[int, int] = FRAME_SHAPE,
        height: float = EYE_LEVEL,
        ahead: float = 0.0,
        tilt: float = 0.0,
        perturbations: Perturbations = PLAIN,
    ) -> None:
        lens, drawn = validated(lens, Lens), checked_perturbations(perturbations, "Camera")
        degrees = min(max(lens.field_of_view * drawn.field_of_view, 10.0), 150.0)
        self.lens = lens = structs.replace(lens, field_of_view=degrees)
        self.shape: tuple[int, int] = checked(shape, tuple[Pixels, Pixels], "Camera.shape")
        self._height: float = checked(height, Positive, "Camera.height")
        self._height *= drawn.camera_height
        self._ahead: float = checked(ahead, Number, "Camera.ahead")
        tilt = checked(tilt, Tilt, "Camera.tilt, in radians")
        tilt = min(tilt * drawn.camera_tilt, math.pi / 2)
        self._optics: Optics = lens.half_width, self._height, tilt
        self._cosine, self._sine = math.cos(tilt), math.sin(tilt)
        self._pitch = 2 * lens.half_width / self.shape[1]  # A pixel's width, one metre away.
        self._key = random_key(seed, "camera")
        self._light = np.empty((*self.shape, 3), np.float32)
        self._imperfections = Imperfections(drawn, self.shape, seed)
        # Each line of samples meets the floor at one distance ahead, with one spacing along it.
        lines = ((np.arange(self.shape[0] * SAMPLES) + 0.5) / SAMPLES).tolist()
        aheads, pixels = np.array([self._floor_line(row) for row in lines]).T
        self._floor_lines = aheads.copy(), pixels / SAMPLES

    def see(
        self, pose: Pose, room: Room, cycle: int, *, later: bool = False, place: Pose | None = None
    ) -> Image:
        """Return a new frame of RGB bytes. Its noise depends only on the seed and the cycle.

        Tiles are painted first, then cards in the room's order, and then cones from far to near.
        With `later`, the light is that of `later_brightness`. If the room's things are given from
        the body, `place` is the body's own pose, to which the floor's texture is fixed.
        """
        require_pose(pose, "Camera.see")
        if not isinstance(cycle, int | np.integer):
            raise InputError(f"Camera.see takes the number of the cycle, not {cycle!r:.80}.")
        light, eye = self._light, (*to_room(pose, self._ahead, 0.0), float(pose[2]))
        light.fill(room.brightness)
        fixed_eye = eye if place is None else (*to_room(place, self._ahead, 0.0), float(place[2]))
        self._imperfections.mottle(fixed_eye, self._optics, room, light)
        for tile in room.tiles:
            place = *to_body(pose, tile.x, tile.y), tile.angle - pose[2]
            look = tile.colour, tile.texture, room.brightness
            _paint_tile(place, tile.side, *look, *self._floor_lines, light)
        for card in room.cards:
            if to_body(eye, card.x, card.y)[0] < -card.side and not self._sine:
                continue  # It is wholly behind a level camera.
            square = card.x, card.y, card.z, card.side, card.angle, card.facing
            _paint_card(eye, self._optics, square, card.colour, card.texture, light)
        if room.cones:
            cones = room._cone_table
            east, north = cones["x"] - eye[0], cones["y"] - eye[1]
            far_first = np.argsort(east * east + north * north, kind="stable")[::-1].copy()
            _paint_cones(eye, self._optics, cones, far_first, light)
        return self._develop(light, cycle, later)

    def _develop(self, picture: Floats | Image, cycle: int, later: bool) -> Image:
        """Return the frame that the lens and the sensor make of a perfect picture."""
        light = self._light
        if picture is not light:
            light[:] = picture
        self._imperfections.degrade(light, later)
        frame = np.empty(light.shape, np.uint8)
        _expose(light.ravel(), 255.0 * self.lens.noise, self._key, cycle, frame.ravel())
        return frame

    def project(
        self, ahead: float, left: float, z: float = 0.0
    ) -> tuple[float, float, float] | None:
        """Return the row and column at which a point appears, and the pixels to a metre there.

        The point is given from the middle of the body, and `z` above the floor. The top left
        corner of the frame is (0, 0). Return None if the point is behind the camera.
        """
        ahead, below = ahead - self._ahead, self._height - z
        depth = ahead * self._cosine + below * self._sine
        if depth <= 0:
            return None
        scale, down = 1 / (depth * self._pitch), below * self._cosine - ahead * self._sine
        return self.shape[0] / 2 + scale * down, self.shape[1] / 2 - scale * left, scale

    def floor_point(self, row: float, column: float) -> tuple[float, float]:
        """Return the point of the floor that appears here: metres ahead of the body, and left.

        At or above the horizon it is very far away: a million times the camera's height.
        """
        ahead, pixel = self._floor_line(row)
        return ahead, (self.shape[1] / 2 - column) * pixel

    def _floor_line(self, row: float) -> tuple[float, float]:
        """Return how far ahead a row of the frame meets the floor, and a pixel's width there."""
        down = (row - self.shape[0] / 2) * self._pitch
        depth = self._height / max(self._sine + down * self._cosine, 1e-6)
        return self._ahead + depth * (self._cosine - down * self._sine), depth * self._pitch


@kernel
def _paint_tile(
    place: Pose,
    side: float,
    colour: Colour,
    texture: Floats,
    floor: float,
    line_ahead: Array,
    line_step: Array,
    light: Floats,
) -> None:
    """Each sample of the floor that falls on the tile moves its pixel towards the tile's colour."""
    (ahead, left, angle), (rows, columns) = place, texture.shape
    points, reach = light.shape[1] * SAMPLES, side * 0.5**0.5
    cosine, sine = math.cos(angle), math.sin(angle)
    row_cosine, row_sine = cosine * rows / side, sine * rows / side
    column_cosine, column_sine = cosine * columns / side, sine * columns / side
    red, green = (colour[0] - floor) / SAMPLES**2, (colour[1] - floor) / SAMPLES**2
    blue = (colour[2] - floor) / SAMPLES**2
    for line in range(line_ahead.size):
        beyond, step = line_ahead[line] - ahead, line_step[line]
        if abs(beyond) > reach:
            continue
        first = max(int(points / 2 - (left + reach) / step), 0)
        for point in range(first, min(int(points / 2 - (left - reach) / step) + 1, points)):
            aside = (points / 2 - point - 0.5) * step - left
            # These count from the texture's last row and column, which are near and to the right.
            row = rows / 2 + beyond * row_cosine + aside * row_sine
            column = columns / 2 + aside * column_cosine - beyond * column_sine
            if 0 <= row < rows and 0 <= column < columns:
                share = texture[
                    np.uint64(rows - 1 - int(row)), np.uint64(columns - 1 - int(column))
                ]
                if share:
                    pixel = light[np.uint64(line // SAMPLES), np.uint64(point // SAMPLES)]
                    pixel[0] += share * red
                    pixel[1] += share * green
                    pixel[2] += share * blue


@kernel
def _paint_card(
    eye: Pose,
    optics: Optics,
    square: tuple[float, float, float, float, float, float],
    colour: Colour,
    texture: Floats,
    light: Floats,
) -> None:
    """Follow the ray of each column to the card's plane, and paint the rows that hit the card."""
    (half_width, height, tilt), (card_x, card_y, z, side, angle, facing) = optics, square
    rows, columns, _ = light.shape
    pitch, rise = 2 * half_width / columns, z - height
    # Turn the room so that the card hangs in the plane x = wall, with its middle at y = middle.
    cosine, sine = math.cos(facing), math.sin(facing)
    x, y = eye[0] * cosine + eye[1] * sine, eye[1] * cosine - eye[0] * sine
    wall, middle = card_x * cosine + card_y * sine, card_y * cosine - card_x * sine
    ahead_x, ahead_y = math.cos(eye[2] - facing), math.sin(eye[2] - facing)
    cosine, sine, level, lowered = math.cos(angle), math.sin(angle), math.cos(tilt), math.sin(tilt)
    horizon, plain = lowered / pitch, texture.size == 1 and texture[0, 0] == 1
    # A level camera's column meets the plane at one depth. Once tilted, each row has its own.
    band = rows if tilt == 0 else 1
    for first_row in range(0, rows, band):
        forward = level + (rows / 2 - first_row - 0.5) * pitch * lowered
        for column in range(columns):
            right = (column + 0.5 - columns / 2) * pitch
            ray_x, ray_y = forward * ahead_x + right * ahead_y, forward * ahead_y - right * ahead_x
            if ray_x * (wall - x) <= 0:
                continue
            depth = (wall - x) / ray_x
            across = y + depth * ray_y - middle
            # A pixel's footprint on the plane, and how far from the card's middle one can touch it.
            tall, wide = depth * pitch, depth * pitch / abs(ray_x)
            reach = (side + tall + wide) / 2 * (abs(cosine) + abs(sine))
            if abs(across) > min(side, reach):
                continue
            # The footprint's extent along each of the card's two axes.
            first_blur = math.hypot(wide * cosine, tall * sine)
            second_blur = math.hypot(wide * sine, tall * cosine)
            top, bottom = first_row, first_row + 1
            if band > 1:
                top = int(min(max(rows / 2 - (rise + reach) / tall, 0.0), rows))
                bottom = int(min(max(rows / 2 - (rise - reach) / tall + 1, 0.0), rows))
            for row in range(top, bottom):
                up = ((rows / 2 - row - 0.5) * level - horizon) * tall - rise
                sideways, upwards = across * cosine + up * sine, up * cosine - across * sine
                first, second = side / 2 - abs(sideways), side / 2 - abs(upwards)
                pixel = light[np.uint64(row), np.uint64(column)]
                # Only a pixel on an edge or on a texture needs a division.
                if plain and first >= first_blur / 2 and second >= second_blur / 2:
                    pixel[0], pixel[1], pixel[2] = colour
                elif first > -first_blur / 2 and second > -second_blur / 2:
                    cover = min(first / first_blur + 0.5, 1.0)
                    cover *= min(second / second_blur + 0.5, 1.0)
                    cover *= _texel(texture, 0.5 - upwards / side, 0.5 + sideways / side)
                    for channel in range(3):
                        pixel[channel] += cover * (colour[channel] - pixel[channel])


@kernel
def _texel(texture: Floats, down: float, across: float) -> float:
    """Return a texture's value at these shares of its height and width, or at its nearest edge."""
    rows, columns = texture.shape
    row = int(min(max(down * rows, 0.0), rows - 1))
    return float(texture[row, int(min(max(across * columns, 0.0), columns - 1))])


@kernel
def _paint_cones(eye: Pose, optics: Optics, cones: Array, order: Array, light: Floats) -> None:
    """Project each cone's tip and foot through the pinhole, and paint the triangle between."""
    (x, y, heading), (half_width, height, tilt) = eye, optics
    rows, columns, _ = light.shape
    focal, cosine, sine = columns / 2 / half_width, math.cos(tilt), math.sin(tilt)
    for index in order:
        cone = cones[index]
        east, north, above_tip = cone.x - x, cone.y - y, height - cone.height
        ahead = east * math.cos(heading) + north * math.sin(heading)
        right = east * math.sin(heading) - north * math.cos(heading)
        if ahead * cosine + above_tip * sine < NEAREST:
            continue
        at_tip = focal / (ahead * cosine + above_tip * sine)
        at_foot = focal / (ahead * cosine + height * sine)
        top = rows / 2 + at_tip * (above_tip * cosine - ahead * sine)
        bottom = rows / 2 + at_foot * (height * cosine - ahead * sine)
        tip, foot = columns / 2 + at_tip * right, columns / 2 + at_foot * right
        if bottom > top:
            colour, band = (cone.red, cone.green, cone.blue), (cone.red2, cone.green2, cone.blue2)
            _paint_triangle(tip, top, foot, bottom, at_foot * cone.radius, colour, band, light)


@kernel
def _paint_triangle(
    tip: float,
    top: float,
    foot: float,
    bottom: float,
    spread: float,
    colour: Colour,
    band: Colour,
    light: Floats,
) -> None:
    """Paint from `tip` in row `top` to `foot` ± `spread` in row `bottom`, darker at the sides."""
    rows, columns, _ = light.shape
    tall = bottom - top
    for row in range(max(int(top), 0), min(int(bottom) + 1, rows)):
        down = min(max((row + 0.5 - top) / tall, 0.01), 1.0)
        middle, half = tip + down * (foot - tip), down * spread
        in_row, steepness = _overlap(row, top, bottom), 1 / (half + 0.5)
        banded = _overlap(row, top + BAND[0] * tall, top + BAND[1] * tall)
        for column in range(max(int(middle - half), 0), min(int(middle + half) + 1, columns)):
            cover = in_row * _overlap(column, middle - half, middle + half)
            shade = 1 - 0.6 * min(((column + 0.5 - middle) * steepness) ** 2, 1.0)
            for channel in range(3):
                own = shade * (colour[channel] + banded * (band[channel] - colour[channel]))
                light[row, column, channel] += cover * (own - light[row, column, channel])


@kernel
def _overlap(pixel: int, first: float, last: float) -> float:
    """Return the share of a row or a column that lies between two others."""
    return max(min(pixel + 1.0, last) - max(float(pixel), first), 0.0)


@kernel
def _expose(light: Floats, noise: float, key: np.uint64, cycle: int, frame: Image) -> None:
    """Add noise to flat `light`, and round it to bytes. One random word serves four values."""
    cycle_key, whole = splitmix64(key, cycle), light.size // 4
    per_step = np.float32(noise * math.sqrt(6) / 256)
    for group in range(whole):
        bits = splitmix64(cycle_key, group)
        for part in range(4):
            at = 4 * group + part
            frame.flat[at] = _exposed(light.flat[at], per_step, bits, part)
    for at in range(4 * whole, light.size):
        frame.flat[at] = _exposed(light.flat[at], per_step, splitmix64(cycle_key, whole), at % 4)


@kernel
def _exposed(light: np.float32, per_step: np.float32, bits: np.uint64, part: int) -> np.int32:
    """The noise is the difference of two random bytes, which has a triangular distribution."""
    pair = np.int32(np.uint16(bits >> np.uint64(16 * part)))
    value = light + per_step * np.float32(np.int32((pair & 255) - (pair >> 8))) + np.float32(0.5)
    return np.int32(min(max(value, np.float32(0)), np.float32(255)))
