"""What can be tested of docker/ without building the image, which `make test-docker` does."""

import importlib
import os
import platform
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tarfile
import time
from types import SimpleNamespace

import pytest
import yaml

from tests.launching import ROOT, run_cli, start_cli
from tests.needs import need, need_program, need_root

DOCKER = ROOT / "docker"
SETTINGS = ("WORKERS", "CLIP", "BASE_IMAGE", "WHEELS", "MIRROR", "COMPOSE")


def services(**variables):
    """Return the services as compose reads them, which takes no engine."""
    command = [need_program("docker-compose"), "-f", DOCKER / "compose.yaml", "config"]
    env = {"PATH": os.environ["PATH"], **variables}
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]


def test_the_compose_file_scales_and_publishes_no_port():
    head, worker = map(services(WORKERS="5").get, ("head", "worker"))
    assert (head["environment"]["WORKERS"], worker["deploy"]["replicas"]) == ("5", 5)
    for service in (head, worker):
        assert not service.keys() & {"ports", "network_mode", "privileged", "user"}


def test_the_image_copies_what_exists_and_ends_as_a_user():
    dockerfile = (DOCKER / "Dockerfile").read_text()
    assert re.findall(r"(?m)^USER (.*)", dockerfile) == ["bbd"]
    let_in = re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text())
    copied = " ".join(re.findall(r"(?m)^COPY (.*) \S+$", dockerfile)).split()
    assert {name.split("/")[0].replace("wheel[s]", "wheels") for name in copied} == set(let_in)
    assert all((ROOT / name).exists() for name in copied if name != "wheel[s]")


@pytest.fixture
def stand_ins(tmp_path):
    """Run a script with stand-ins for some programs, each a line of shell. They log their calls."""
    programs, temporary, log = tmp_path / "bin", tmp_path / "tmp", tmp_path / "calls"
    programs.mkdir()
    temporary.mkdir()
    log.touch()

    def run(command, scripts, **settings):
        for name, script in scripts.items():
            (programs / name).write_text(f'#!/bin/sh\necho "{name} $*" >>"{log}"\n{script}\n')
            (programs / name).chmod(0o755)
        env = dict.fromkeys(SETTINGS, "") | settings
        env |= {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "TMPDIR": str(temporary)}
        result = run_cli(program=command, env=env, cwd=tmp_path, check=False)
        assert not list(temporary.iterdir())
        return result, log.read_text()

    return run


RUN_CHECKS = (sys.executable, DOCKER / "run_checks.py")
NO_REGISTRY = 'case "$1 $2" in "image inspect" | pull*) echo "no such host" >&2; exit 1; esac'


@pytest.mark.parametrize(
    ("settings", "docker", "message"),
    [
        ({"WORKERS": "0"}, "", 'WORKERS must be 1 or more, not "0"'),
        ({"WORKERS": "many"}, "", 'not "many"'),
        ({"CLIP": "street.avi"}, "", "street.avi is not a file"),
        ({"WHEELS": "bin"}, "", "no wheels in bin"),
        ({"COMPOSE": "no-compose"}, "", "no-compose is not installed"),
        ({}, "echo 'is it running?' >&2; exit 1", "no Docker engine answers: is it running?"),
        ({"BASE_IMAGE": "mine"}, NO_REGISTRY, "mine, which is not here and cannot be pulled"),
    ],
)
def test_bad_settings_get_one_message_and_build_nothing(stand_ins, settings, docker, message):
    result, calls = stand_ins(RUN_CHECKS, {"docker": docker}, **settings)
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and message in result.stderr
    assert "docker build" not in calls and "docker import" not in calls


def test_the_ordinary_base_image_is_used_where_it_can_be_pulled(stand_ins):
    docker = 'case "$1 $2" in "image inspect" | "compose -p") exit 1; esac'
    _, calls = stand_ins(RUN_CHECKS, {"docker": docker})
    assert "docker pull python:3.11-slim-bookworm\n" in calls
    assert "--file docker/Dockerfile" in calls
    assert "docker import" not in calls and "--network none" not in calls


@pytest.mark.parametrize(
    ("sources", "settings", "mirror"),
    [
        ("deb file:/vendor {0} main\ndeb file:/debian {0}-updates main", {}, "file:/debian/"),
        ("deb file:/other sid main\ndeb file:/debian {0} main", {}, "file:/debian/"),
        ("deb mirror+file:{1}/mirrors {0} main", {}, "file:/listed"),
        ("deb file:/debian {0} main", {"MIRROR": "file:/chosen"}, "file:/chosen"),
    ],
)
def test_without_a_registry_debootstrap_gets_the_mirror_of_apt(
    stand_ins, tmp_path, sources, settings, mirror
):
    need_root()
    need_program("apt-get", package="apt")
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    (tmp_path / "mirrors").write_text("# A comment.\nfile:/listed\tpriority:1\n")
    (tmp_path / "sources.list").write_text(sources.format(release, tmp_path) + "\n")
    apt = tmp_path / "apt.conf"
    apt.write_text(f'Dir::Etc {{ SourceList "{tmp_path}/sources.list"; SourceParts "-"; }};')
    scripts = {"docker": NO_REGISTRY, "debootstrap": "echo 'E: the mirror is down'; exit 1"}
    result, calls = stand_ins(RUN_CHECKS, scripts, APT_CONFIG=str(apt), **settings)
    assert re.search(rf"(?m)^debootstrap .* {release} \S+ {mirror}$", calls), calls
    assert result.returncode == 1 and "the mirror is down" in result.stderr
    assert "docker import" not in calls


@pytest.mark.parametrize(
    "wrong", [{"state_digest": "b"}, {"cycles": 794}, {"ranks": 1}, {"status": "stopped"}]
)
def test_a_run_that_differs_from_one_process_fails_the_check(wrong, monkeypatch):
    monkeypatch.syspath_prepend(DOCKER)
    checks = importlib.import_module("run_checks")
    alone = {"state_digest": "a", "cycles": 795, "ranks": 1, "status": "finished"}
    summary = alone | {"ranks": 4}
    cluster = SimpleNamespace(read=lambda path: summary)
    checks.expect_same_result(cluster, "run", 4, alone)
    summary |= wrong
    with pytest.raises(checks.Failure, match=next(iter(wrong))):
        checks.expect_same_result(cluster, "run", 4, alone)


def docker(*words, check=True):
    return run_cli(*words, program=["docker"], check=check)


def make_one_of_each(name, folder):
    """Make an image, a container, a network and a volume, labelled as those of project `name`."""
    tarfile.open(folder / "empty.tar", "w").close()
    compose_label = f"--label=com.docker.compose.project={name}"
    docker("import", "--change", f"LABEL bbd-mpi.test={name}", folder / "empty.tar", name)
    docker("network", "create", "--internal", compose_label, name)
    docker("volume", "create", compose_label, name)
    docker("create", "--name", name, "--network", name, "--volume", f"{name}:/v", name, "true")


KINDS = ["container", "network", "volume", "image"]


def kinds_left(name):
    return [kind for kind in KINDS if docker(kind, "inspect", name, check=False).returncode == 0]


def remove_each(name):
    for kind in KINDS:
        docker(kind, "rm", name, check=False)


@pytest.fixture(scope="module")
def other_project(tmp_path_factory):
    answers = shutil.which("docker") and docker("version", check=False).returncode == 0
    need(answers, "needs a Docker engine")
    name = f"bbd-mpi-test-{secrets.token_hex(4)}"
    try:
        make_one_of_each(name, tmp_path_factory.mktemp("other"))
        yield name
    finally:
        remove_each(name)


IN_A_PROJECT = """
import engine
with engine.Project() as project:
    engine.run("sh", "-c", f"echo {project.name} $(mktemp); read status; exit $status", stdin=None)
"""


@pytest.mark.parametrize("end", ["success", "failure", "SIGINT", "SIGTERM", "SIGHUP"])
def test_a_project_removes_what_is_its_own_however_it_ends(end, other_project, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    options = {"cwd": DOCKER, "env": {"TMPDIR": str(temporary)}, "stdin": subprocess.PIPE}
    with start_cli(IN_A_PROJECT, program=[sys.executable, "-c"], **options) as process:
        name = process.stdout.readline().split()[0]
        try:
            make_one_of_each(name, tmp_path)
            assert kinds_left(name) == KINDS and list(temporary.iterdir())
            if end.startswith("SIG"):
                expected = 128 + getattr(signal, end)
                for _ in range(10):  # Again and again, as an impatient user does.
                    process.send_signal(getattr(signal, end))
                    time.sleep(0.1)
            else:
                expected = ["success", "failure"].index(end)
                print(expected, file=process.stdin, flush=True)
            assert process.wait(timeout=200) == expected
            assert kinds_left(name) == [] and not list(temporary.iterdir())
        finally:
            remove_each(name)
    assert kinds_left(other_project) == KINDS
