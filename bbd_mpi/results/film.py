"""Write a short film as a GIF, which plays in any browser and in a README."""

import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import PIL.Image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bbd_mpi.arrays import Image
from bbd_mpi.errors import InputError
from bbd_mpi.files import write_atomically


def render(figure: Figure, dpi: int = 72) -> Image:
    """Return a figure as it looks now, as one frame."""
    figure.set_dpi(dpi)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()


def rendered(
    figure: Figure, show: Callable[[int], None], moments: Iterable[int]
) -> Iterator[Image]:
    """Yield a frame for each moment, which `show` puts into the figure. Its layout stays fixed."""
    for moment in moments:
        show(moment)
        yield render(figure)
        figure.set_layout_engine("none")


def write_gif(
    path: Path, frames: Iterable[Image], frame_seconds: float, colours: int = 128
) -> None:
    """Write frames of one size as a film that loops."""
    images = list(frames)
    if not images:
        raise InputError("There is nothing to film: the recording holds no frames yet.")
    # With one palette and no dithering, what stands still is stored once and does not flicker.
    height, width, _ = images[0].shape
    strip = PIL.Image.fromarray(np.concatenate(images))
    strip = strip.quantize(colours, PIL.Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        strip.crop((0, top, width, top + height)) for top in range(0, strip.height, height)
    )
    film = io.BytesIO()
    first.save(film, "GIF", save_all=True, append_images=rest, duration=1e3 * frame_seconds, loop=0)
    write_atomically(path, film.getvalue())
