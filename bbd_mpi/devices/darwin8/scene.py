"""What the live view shows of the room, and what it takes from a recording's probes."""

import numpy as np

from bbd_mpi import Disc, Line, Polygon, Recording
from bbd_mpi.parts.shapes import Shape, box, square

from .arena import DIRECTIONS
from .world import World


def scene(world: World) -> list[Shape]:
    """Each shape is drawn as if it had fallen outwards from its wall."""
    arena, state = world.arena, world.state
    x, y = arena.depth / 2, arena.width / 2
    end = max(y, arena.speaker_offset) + arena.shape_size / 4
    shapes: list[Shape] = [Polygon(box(-x, -y, x, y), "#ffffff14")]
    for wall, pair in enumerate(state.pairs):
        shapes.append(Line([(DIRECTIONS[wall] * arena.wall, side) for side in (-end, end)]))
        labels = (f"target: {pair.target.replace('-', ' ')}", "")
        for card, label in zip(arena.cards(wall, pair), labels, strict=True):
            centre = (card.x + DIRECTIONS[wall] * 0.8 * card.side, card.y)
            colour = f"rgb({card.red:.0f} {card.green:.0f} {card.blue:.0f})"
            shapes.append(Polygon(square(centre, card.side, card.tilt), colour, label))
    if state.tone:
        shapes.append(Disc(state.speaker, arena.shape_size / 4, "#f0e442", "tone"))
    return shapes


def value(recording: Recording) -> np.ndarray:
    means: np.ndarray = recording["probes/S"].sum(axis=1, dtype=float)
    return means


def probed(recording: Recording, row: int) -> dict[str, np.ndarray]:
    left, right = recording.file["probes/heard"][row]
    return {"Mic-left": left, "Mic-right": right}
