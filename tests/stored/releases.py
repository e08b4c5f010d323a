"""What earlier releases stored, and the digests that they give. Add archives; never remake one."""

import io
import subprocess
import tarfile
from pathlib import Path

from tests.launching import ROOT, run_cli, summary
from tests.needs import need, need_program

RELEASE = "e6e6c64"
"""The commit of release 0.2."""


def unpack(archive, folder):
    for member in filter(tarfile.TarInfo.isfile, archive):
        path = folder / member.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(archive.extractfile(member).read())
    return folder


def stored_by_release(folder):
    """Unpack what release 0.2 wrote into a folder, and return that."""
    with tarfile.open(Path(__file__).with_name("release-0.2.tar.xz")) as archive:
        return unpack(archive, folder)


def release_source(folder):
    """Unpack the release's package from the repository's history, and return where it is."""
    command = [need_program("git"), "-C", ROOT, "archive", RELEASE, "bbd_mpi"]
    result = subprocess.run(command, capture_output=True, timeout=60)
    need(result.returncode == 0, f"needs a clone whose history has commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(result.stdout)) as archive:
        return unpack(archive, folder)


def assert_gives_release_digest(arguments, run, pinned, folder, since=()):
    """Give a command among the stored files. It must leave the release's digest in `run`.

    `pinned` is what the release gave on x86-64 Linux. Another processor or maths library may round
    differently, so if ours is another, the release itself is run here and has the last word.
    `since` are further arguments that the release did not have.
    """

    def digest(name, *more, **options):
        stored = stored_by_release(folder / name)
        run_cli(*arguments, *more, "--no-report", cwd=stored, timeout=600, **options)
        assert summary(stored / run)["status"] == "finished"
        return summary(stored / run)["state_digest"]

    if (ours := digest("ours", *since)) != pinned:
        assert ours == digest("theirs", env={"PYTHONPATH": str(release_source(folder / "source"))})
    return folder / "ours" / run
