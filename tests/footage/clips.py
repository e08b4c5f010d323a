"""Footage for the tests: made here with frames that can be told apart, or real, from Debian."""

import gzip
import subprocess
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import PIL.Image

from bbd_mpi.hardware.footage import Footage
from bbd_mpi.parts.body import Command
from tests.needs import need, need_program

DEBIAN = Path("/usr/share/doc/opencv-doc")
SHAPE = (60, 80)


def real_clip(name, folder):
    """Return a clip of Debian's opencv-doc, unpacked into `folder` if it is compressed."""
    found = next(DEBIAN.rglob(f"{name}*"), None)
    need(found, f"needs {name} (Debian's package opencv-doc)")
    if found.suffix != ".gz":
        return found
    (folder / name).write_bytes(gzip.decompress(found.read_bytes()))
    return folder / name


def numbered(number):
    """Return a picture whose eight bars spell a number in binary, which survives compression."""
    bits = (number >> np.arange(8) & 1).repeat(20)
    return np.broadcast_to(255 * bits[None, :, None], (120, 160, 3)).astype(np.uint8)


def number_of(frame):
    return int((frame[30, 5::10, 0] > 128) @ (1 << np.arange(8)))


def scene(number):
    """Return a picture with a red square and a green bar that move, to give a brain work."""
    picture = np.full((120, 160, 3), 20, np.uint8)
    picture[30:75, 10 + number % 40 :][:, :45] = (230, 40, 20)
    picture[20 + number % 30 :, 120:150][:60] = (20, 220, 30)
    return picture


def write_video(path, pictures, rate=10, codec="FFV1"):
    """Write RGB pictures, by default without loss."""
    size = pictures[0].shape[1::-1]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), rate, size)
    for picture in pictures:
        writer.write(np.ascontiguousarray(picture[..., ::-1]))
    writer.release()
    return path


def write_folder(folder, pictures):
    folder.mkdir()
    for number, picture in enumerate(pictures, 1):
        PIL.Image.fromarray(picture).save(folder / f"shot {number}.png")
    return folder


def ffmpeg(*arguments, **options):
    command = [need_program("ffmpeg"), "-v", "error", "-y", *map(str, arguments)]
    subprocess.run(command, check=True, timeout=120, **options)


def encode(path, count, rate, *options):
    """Write `count` numbered frames with FFmpeg, which picks the format by the name."""
    raw = b"".join(numbered(number).tobytes() for number in range(count))
    source = ("-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "160x120", "-r", rate, "-i", "-")
    ffmpeg(*source, "-pix_fmt", "yuv420p", *options, path, input=raw)
    return path


def play(path, hold=None, warn=None, cycle_seconds=0.1):
    """Return the frame of every cycle. Unless `warn` is given, there may be no warning."""
    warnings, frames = [], []
    with closing(Footage(path, hold, cycle_seconds, SHAPE, warn or warnings.append)) as footage:
        while not footage.ended:
            frames.append(footage.step(Command()).frame)
        assert footage.failure is None
    assert not warnings
    return frames


def numbers(path, **options):
    return [number_of(frame) for frame in play(path, **options)]
