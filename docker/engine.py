"""Run commands with a timeout, and remove all that they made in the Docker engine."""

import contextlib
import os
import secrets
import shlex
import signal
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Failure(Exception):
    """A step has failed. The message says which, and why."""


@contextlib.contextmanager
def start(*command, **popen):
    """Yield the running process. Afterwards it is gone, with all that it started."""
    options = {"stdin": subprocess.DEVNULL, "text": True, "errors": "replace", **popen}
    try:
        process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    except FileNotFoundError:
        raise Failure(f"{command[0]} is not installed.") from None
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def run(*command, timeout=300, check=True, **popen):
    """Run a command to its end. Its output is shown, unless `popen` sends it elsewhere."""
    words = shlex.join(map(str, command))
    with start(*command, **popen) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            raise Failure(f"`{words}` did not end in {timeout} s.") from None
    if check and process.returncode:
        raise Failure(f"`{words}` ended with status {process.returncode}. {err or ''}".strip())
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def capture(*command, **options):
    """Like `run`, but the output is returned and not shown."""
    return run(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


class Project:
    """A compose project with a name that no other has, and a temporary folder.

    At the end of a `with` block it removes what carries its name in a label, and nothing else.
    It does so after a failure or a signal too.
    """

    def __init__(self):
        self.name = f"bbd-mpi-test-{secrets.token_hex(4)}"
        self.label = f"bbd-mpi.test={self.name}"
        """Given to the base image. Images and containers made from that inherit it."""
        self.compose_label = f"com.docker.compose.project={self.name}"

    def __enter__(self):
        for number in STOP_SIGNALS:
            signal.signal(number, _stop)
        self._temporary = tempfile.TemporaryDirectory(prefix=f"{self.name}-")
        self.folder = Path(self._temporary.name)
        # What a killed command leaves among its temporary files then goes with this folder.
        os.environ["TMPDIR"] = str(self.folder)
        return self

    def __exit__(self, *_):
        _ignore_signals()
        with self._temporary:
            self._remove_all()

    def _remove_all(self):
        # The engine may still be finishing a request that was cut short, such as a step of a
        # build. So go on until there has been nothing to remove twice in a row.
        deadline, clean_passes = time.monotonic() + 120, 0
        while clean_passes < 2:
            time.sleep(clean_passes)
            found = self._remove_once()
            clean_passes = 0 if found else clean_passes + 1
            if found and time.monotonic() > deadline:
                raise Failure(f"the engine would not remove {', '.join(found)}.")

    def _remove_once(self):
        """Try to remove what there is, and return the ids."""
        found = []
        for kind, label, list_flags, remove_flags in (
            ("container", self.label, ["--all"], ["--force", "--volumes"]),
            ("network", self.compose_label, [], []),
            ("volume", self.compose_label, [], []),
            # Without --no-prune, the user's base image would go too if it has no tag.
            ("image", self.label, ["--all"], ["--no-prune"]),
        ):
            ids = capture("docker", kind, "ls", "-q", *list_flags, "--filter", f"label={label}")
            if ids := ids.stdout.split():
                capture("docker", kind, "rm", *remove_flags, *ids, check=False)
                found += [f"{kind} {each}" for each in ids]
        return found


def _stop(number, _frame):
    _ignore_signals()
    raise SystemExit(128 + number)


def _ignore_signals():
    """A second Ctrl-C must not cut the removal short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
