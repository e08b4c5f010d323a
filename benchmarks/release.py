"""The package of release 0.2, from the repository's history, to measure beside today's."""

import functools
import io
import subprocess
import tarfile
from pathlib import Path

COMMIT = "e6e6c64"
ROOT = Path(__file__).parents[1]


@functools.cache
def release_folder() -> Path | None:
    """Return a folder in which `python -m bbd_mpi` is the release, or None without the history."""
    folder = ROOT / "runs" / f"release-{COMMIT}"
    try:
        command = ["git", "-C", str(ROOT), "archive", COMMIT, "bbd_mpi"]
        packed = subprocess.run(command, capture_output=True, timeout=60, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            path, content = folder / member.name, archive.extractfile(member)
            if (
                content and not path.exists()
            ):  # Writing it again would outdate the compiled kernels.
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.read())
    return folder
