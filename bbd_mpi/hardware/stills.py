"""Still pictures as footage: the files of a folder in natural order, or one file."""

import contextlib
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageOps

from bbd_mpi.arrays import Array, Image
from bbd_mpi.errors import InputError
from bbd_mpi.parts.frames import as_frame

SUFFIXES = {
    *(".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".jp2"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".tga", ".avif"),
    *(".heic", ".heif"),  # Pillow cannot read these, and the user must hear of that.
}
_CLUTTER = {"thumbs.db", "desktop.ini"}


class Stills:
    """Raises an InputError that names the first file that cannot be read."""

    def __init__(self, paths: list[Path], shape: tuple[int, int]) -> None:
        self._shape = shape
        self._pages = {path: _checked_pages(path) for path in paths}
        self.count = sum(self._pages.values())

    def frames(self, first: int = 0) -> Iterator[Image | None]:
        """Yield each picture, upright and small. Those before number `first` are None."""
        number = 0
        for path, pages in self._pages.items():
            skipped = min(max(first - number, 0), pages)
            yield from [None] * skipped
            if skipped < pages:
                with _opened(path) as picture:
                    for page in range(skipped, pages):
                        picture.seek(page)
                        yield as_frame(_pixels(picture), self._shape)
            number += pages


def pictures_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return a folder's pictures, with 2 before 10, and what else a user has put in it."""
    visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    pictures, others = [], []
    for path in sorted(visible, key=_natural):
        if path.suffix.lower() in SUFFIXES and not path.is_dir():
            pictures.append(path)
        elif path.name.lower() not in _CLUTTER:
            others.append(path)
    return pictures, others


def _natural(path: Path) -> tuple[list[str | int], str]:
    # macOS stores an accent apart from its letter, and the order must be the same everywhere.
    stem, name = (unicodedata.normalize("NFD", text) for text in (path.stem, path.name))
    parts = re.split(r"(\d+)", stem.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _checked_pages(path: Path) -> int:
    """Return how many pictures a file holds, after the quickest reading that shows damage."""
    with _opened(path) as picture:
        # A camera's JPEG may hold a preview too, which is no picture of its own.
        pages = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
        if picture.format == "PNG":
            picture.verify()
        else:
            picture.seek(pages - 1)
            picture.draft(None, (1, 1))
            picture.load()
    return pages


def _pixels(picture: PIL.Image.Image) -> Array:
    with warnings.catch_warnings(action="ignore"):  # Of damaged EXIF data, which does no harm.
        upright = PIL.ImageOps.exif_transpose(picture) or picture
    if upright.mode.startswith("I"):  # 16-bit grey, which Pillow would clip instead of scaling.
        return np.asarray(upright).clip(0, 0xFFFF).astype(np.uint16)
    if upright.mode == "F":
        return np.asarray(upright)
    return np.asarray(upright.convert("RGBA" if upright.has_transparency_data else "RGB"))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[PIL.Image.Image]:
    try:
        # Given a name, Pillow maps an uncompressed TIFF into memory, and then turns it wrongly.
        with path.open("rb") as file, PIL.Image.open(file) as picture:
            yield picture
    except PIL.UnidentifiedImageError:
        fault = "is not a picture that can be read. Save it as PNG or JPEG, or take it away"
        raise InputError(f"{path} {fault if path.stat().st_size else 'is empty'}.") from None
    except Exception as error:  # Damage surfaces as any of a dozen types from Pillow's decoders.
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}.") from None
