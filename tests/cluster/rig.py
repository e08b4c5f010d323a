"""The namespace hosts of cluster/netns.sh, kept up while a test runs commands on them."""

import contextlib
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.launching import (
    BIN,
    LOOPBACK_ONLY,
    ROOT,
    descendants,
    is_alive,
    run_cli,
    start_cli,
    wait_for,
)
from tests.needs import need, need_program, need_root

NETNS = ROOT / "cluster/netns.sh"


@dataclass
class Hosts:
    script: subprocess.Popen
    holder: int
    """A process on node01."""

    def run(self, *command, **options):
        return run_cli(*command, program=self._on_node01(), **options)

    def start(self, *command, **options):
        return start_cli(*command, program=self._on_node01(), **options)

    def sent(self):
        """Return the bytes and the packets that the switch has had from each host."""
        table = self.run("ip", "netns", "exec", "switch", "cat", "/proc/net/dev").stdout
        rows = (line.replace(":", " ").split() for line in table.splitlines())
        return {row[0]: (int(row[1]), int(row[2])) for row in rows if row[0].startswith("node")}

    def processes(self):
        """Return the command line of every live process on any host, by its id."""
        own, found = Path(f"/proc/{self.holder}/ns/pid").readlink(), {}
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if (process / "ns/pid").readlink() == own and is_alive(process.name):
                    found[int(process.name)] = (process / "cmdline").read_text().replace("\0", " ")
        return found

    def _on_node01(self):
        """The words that run a command as if netns.sh had been given it."""
        variables = Path(f"/proc/{self.holder}/environ").read_text().split("\0")[:-1]
        kept = [entry for entry in variables if entry.split("=")[0] not in LOOPBACK_ONLY]
        namespaces = ("--net", "--uts", "--ipc", "--mount", "--pid")
        return ["nsenter", "--target", self.holder, *namespaces, "--wd", "env", "-i", *kept]


def need_namespaces(*, delay=False):
    need_root()
    for name, package in {"ip": "iproute2", "sshd": "openssh-server"}.items():
        need_program(name, package=package)
    if delay:
        need_program("vde_switch", package="vde-switch")
        need_program("wirefilter", package="vde-wirefilter")
    trial = subprocess.run([need_program("unshare"), "--net", "true"], capture_output=True)
    need(sys.platform == "linux" and trial.returncode == 0, "needs to make network namespaces")


@contextlib.contextmanager
def hosts_up(count, *options, cwd, env=None):
    """Yield the hosts, with this Python's own mpirun first on their PATH."""
    need_namespaces(delay="--delay" in options)
    path = os.pathsep.join([str(BIN), os.environ["PATH"], "/usr/sbin"])
    with start_cli(
        *("--hosts", count, *options, "sleep", 900),
        program=[NETNS],
        cwd=cwd,
        env={"PATH": path, **(env or {})},
    ) as script:
        yield Hosts(script, wait_for(lambda: _holder(script)))


def _holder(script):
    assert script.poll() is None, script.stderr.read()
    for pid in descendants(script.pid):
        with contextlib.suppress(OSError):
            if Path(f"/proc/{pid}/cmdline").read_text().split("\0") == ["sleep", "900", ""]:
                return pid
    return None
