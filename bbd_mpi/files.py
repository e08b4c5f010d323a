"""Write and lock files so that a kill or a second process cannot spoil them."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bbd_mpi.errors import RunError


def write_atomically(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Leave the old content or the new, never a part. `durable` also outlasts a power cut."""
    with replacing(path, durable=durable) as file:
        file.write(content)


@contextlib.contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """Yield a draft file, which replaces `path` atomically if the block ends without an error."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        with contextlib.suppress(OSError):  # Not every file system can sync a folder.
            sync(path.parent)


def nearest_existing(path: Path) -> Path:
    """Return the path if it exists, or else the nearest parent that does."""
    return next(candidate for candidate in (path, *path.absolute().parents) if candidate.exists())


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def drop_from_cache(descriptor: int) -> None:
    """Start to put a file on the disk, and free the memory of what is there already.

    The system then reuses that memory. Fresh memory is slow to touch, most of all in a virtual
    machine. It is only advice, which a system may not know.
    """
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def lock(path: Path) -> BinaryIO | None:
    """Hold a lock until the returned file closes or this process dies. None means it is taken."""
    file = path.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    except OSError:
        pass  # Some network file systems have no locks, and runs must still work there.
    return file


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Turn a full or read-only disk into one message that names the file."""
    try:
        yield path
    except OSError as error:
        raise RunError(f"{path} cannot be written: {error.strerror}.") from None
