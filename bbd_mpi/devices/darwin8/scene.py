"""For the live view: the room from above, and what a replay can take from a run's probes."""

import numpy as np

from bbd_mpi import Disc, Line, Polygon, Recording

from .world import DIRECTIONS, World


def scene(world: World) -> list[Disc | Line | Polygon]:
    """Each shape is drawn as if it had fallen outwards from its wall."""
    arena, state = world.arena, world.state
    x, y = arena.depth / 2, arena.width / 2
    end = max(y, arena.speaker_offset) + arena.shape_size / 4
    shapes: list[Disc | Line | Polygon] = [Polygon.box(-x, -y, x, y, "#ffffff14")]
    for wall, pair in enumerate(state.pairs):
        shapes.append(Line([(DIRECTIONS[wall] * arena.wall, side) for side in (-end, end)]))
        labels = (f"target: {pair.target.replace('-', ' ')}", "")
        for card, label in zip(arena.cards(wall, pair), labels, strict=True):
            centre = (card.x + DIRECTIONS[wall] * 0.8 * card.side, card.y)
            colour = "rgb({:.0f} {:.0f} {:.0f})".format(*card.colour)
            shapes.append(Polygon.square(centre, card.side, card.angle, colour, label))
    if state.tone:
        shapes.append(Disc(state.speaker, arena.shape_size / 4, "#f0e442", "tone"))
    return shapes


def value(recording: Recording) -> np.ndarray:
    """Return the value signal in each cycle: the mean activity of S, over all phases."""
    means: np.ndarray = recording["probes/S"].sum(axis=1, dtype=float)
    return means


def probed(recording: Recording, row: int) -> dict[str, np.ndarray]:
    """Return, by area, the activity that the probes kept of one cycle."""
    left, right = recording.file["probes/heard"][row]
    return {"Mic-left": left, "Mic-right": right}
