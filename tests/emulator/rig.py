"""The emulator as a user starts it, and what its log says of the robot."""

import contextlib
import csv
import select
import shlex
import time
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

from tests.launching import run_cli, start_cli, summary, wait_for


@dataclass
class Emulated:
    process: Popen
    options: list[str]
    log: Path

    def rows(self):
        whole_lines = self.log.read_text().split("\n")[:-1]
        return [{k: float(v) for k, v in row.items()} for row in csv.DictReader(whole_lines)]

    def wait_until_rolling(self, run, cycles=5):
        def rolling():
            assert run.poll() is None, run.stderr.read()
            rows = self.rows()[-cycles:]
            return len(rows) == cycles and all(map(is_rolling, rows))

        wait_for(rolling)

    def stopped_at(self):
        """Return when the wheels last turned, once the log shows them still from now on."""
        now = time.time()
        wait_for(lambda: self.rows()[-1]["time"] > now + 0.6, timeout=20)
        rows = self.rows()
        assert not any(map(is_rolling, rows[-2:]))
        return max(row["time"] for row in rows if is_rolling(row))


def is_rolling(row):
    return bool(row["left"] or row["right"])


@contextlib.contextmanager
def emulated(folder, device, *flags):
    log = folder / f"emulator-{time.monotonic_ns()}.csv"
    with start_cli("emulate", device, "--log", log, *flags) as process:
        try:
            assert select.select([process.stdout], [], [], 120)[0], "the emulator never started"
            options = shlex.split(process.stdout.readline())
            assert options, process.stderr.read()
            yield Emulated(process, options, log)
        finally:
            process.terminate()
            process.wait(timeout=20)


def drive(device, robot, out, *flags, **options):
    return run_cli(device, *robot.options, "--out", out, "--no-report", *flags, **options)


def replayed_digest(device, run, out):
    run_cli(device, "--replay", run, "--out", out, "--no-report")
    return summary(out)["state_digest"]
