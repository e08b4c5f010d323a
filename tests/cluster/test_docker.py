"""docker/ without an engine: the compose file is validated, and its scripts run on namespaces."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from bbd_mpi.kernels.jit import cache_folder
from tests.cluster.rig import hosts_up
from tests.launching import BIN, ROOT
from tests.needs import need_program

CONTAINER = Path(__file__).with_name("container.sh")


def services(**variables):
    """Return the services as compose reads them, which takes no engine."""
    command = [need_program("docker-compose"), "-f", ROOT / "docker/compose.yaml", "config"]
    env = {"PATH": os.environ["PATH"], **variables}
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]


def in_image():
    return [ROOT / name for name in re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text())]


def test_the_compose_file_scales_and_publishes_no_port():
    head, worker = map(services(WORKERS="5").get, ("head", "worker"))
    assert (head["environment"]["WORKERS"], worker["deploy"]["replicas"]) == ("5", 5)
    for service in (head, worker):
        assert not service.keys() & {"ports", "network_mode", "privileged", "user"}


def test_the_image_copies_what_exists_and_ends_as_a_user():
    dockerfile = (ROOT / "docker/Dockerfile").read_text()
    assert re.findall(r"(?m)^USER (.*)", dockerfile) == ["bbd"]
    assert all(path.exists() for path in in_image())
    for line in re.findall(r"(?m)^COPY (.*) \S+$", dockerfile):
        for source in (ROOT / name for name in line.split() if name != "."):
            assert source.exists() and any(map(source.is_relative_to, in_image()))


@pytest.fixture(scope="module")
def head(unbroken, tmp_path_factory):
    """Bring the workers up. Yield a function that runs the head, by default with its command."""
    described, scratch = services(), tmp_path_factory.mktemp("compose")
    workers = range(2, 2 + described["worker"]["deploy"]["replicas"])
    names = [
        "127.0.0.1 localhost",
        "10.77.0.1 head",
        *(f"10.77.0.{n} worker c{n}" for n in workers),
    ]
    (scratch / "hosts").write_text("\n".join(names) + "\n")
    lent = {*in_image(), sys.prefix, sys.base_prefix}
    (scratch / "lent").write_text("".join(f"{path}\n" for path in lent))
    (scratch / "keys").mkdir()
    shutil.copytree(cache_folder(), scratch / "cache" / cache_folder().name)

    def container(service, number, name, command=None):
        service = described[service]
        variables = {"PATH": f"{BIN}:/usr/bin:/bin", **service.get("environment", {})}
        variables["PYTEST_ADDOPTS"] = "-k resuming"  # The other tests would take minutes more.
        words = [*service["entrypoint"], *(command or service.get("command", []))]
        return [
            *("nsenter", f"--net=/run/netns/node{number:02}", "unshare", "--mount", "--uts"),
            *("--ipc", CONTAINER, scratch, name, *map("=".join, variables.items())),
            *(word.replace("/opt/bbd-mpi", str(ROOT)) for word in words),
        ]

    with hosts_up(1 + len(workers), cwd=scratch) as hosts, contextlib.ExitStack() as stack:
        for number in workers:
            stack.enter_context(
                hosts.start(*container("worker", number, f"c{number}"), stderr=None)
            )
        yield lambda *command: hosts.run(
            *container("head", 1, "head", command), timeout=900, check=False
        )
    assert not any("PRIVATE" in path.read_text() for path in (scratch / "keys").iterdir())


def test_the_head_checks_the_cluster_with_doctor_the_mpi_tests_and_darwin_viii(head):
    result = head()
    assert result.returncode == 0, result.stdout + result.stderr
    listed = re.findall(r"(?m)^\d +(\w+) ", result.stdout)
    assert listed == ["head", "c2", "c3", "c4"]
    assert re.search(r"=== \d+ passed", result.stdout) and "on 4 ranks" in result.stdout


def test_a_new_head_reads_the_compose_host_file_is_not_root_and_passes_its_status_on(head):
    where = "sh -c 'echo $PMI_RANK $(hostname) $(id -u)'"
    launch = f"mpirun --hostfile /opt/bbd-mpi/hosts/compose.mpich -n 4 {where}; exit 7"
    result = head("sh", "-c", launch)
    assert result.returncode == 7, result.stderr
    ranks = ["0 head 1000", "1 c2 1000", "2 c3 1000", "3 c4 1000"]
    assert sorted(result.stdout.splitlines()) == ranks
