"""Peak memory on a real clip that is played ten times over, beside that on the clip itself."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import cv2

from benchmarks.figure import Figure
from benchmarks.memory import compared, peaks_mb
from benchmarks.runs import RunFailed

CYCLES = 7950


def street() -> Path:
    """Return OpenCV's clip of people who cross a street: 795 frames, at ten a second."""
    if found := next(Path("/usr/share/doc/opencv-doc").rglob("vtest.avi"), None):
        return found
    raise RunFailed("There is no vtest.avi. Install Debian's package opencv-doc.")


def measure(cycles: int) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        clips = [_repeated(Path(folder, f"{n}.avi"), n) for n in (2, cycles // 10, cycles)]
        _, short, long = (peaks_mb("--camera", clip, timeout=600 + cycles / 10) for clip in clips)
    yield from compared(short, long)


def _repeated(path: Path, frames: int) -> Path:
    capture = cv2.VideoCapture(str(street()))
    size = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 10, size)
    for _ in range(frames):
        if not capture.grab():
            capture.open(str(street()))
            capture.grab()
        writer.write(capture.retrieve()[1])
    writer.release()
    return path
