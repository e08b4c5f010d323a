"""`make test-docker`: build the image, bring up the cluster, check it, and remove it.

It needs no package, and takes its settings from the environment. docs/clusters.md lists them.
"""

import contextlib
import json
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import image
from engine import ROOT, Failure, Project, capture, run, start

HOST_FILE = "/home/bbd/hosts"
"""head.sh writes it."""
DEBIAN_CLIP = Path("/usr/share/doc/opencv-doc/examples/data/vtest.avi")
DRAW_CLIP = """
import sys, cv2, numpy
video = cv2.VideoWriter(sys.argv[1], cv2.VideoWriter_fourcc(*"MJPG"), 10, (320, 240))
for left in range(300):
    frame = numpy.zeros((240, 320, 3), numpy.uint8)
    frame[90:150, left : left + 60] = (0, 0, 255)
    video.write(frame)
video.release()
"""
"""Stands in for real footage on a machine that has none: a red square crosses the picture."""

WATCHDOG_SECONDS = 5
KILL_AFTER_CYCLES = 20
FEWEST_CYCLES = 100
"""In real time, a clip of this length leaves 8 s in which to kill a worker."""


class Cluster:
    """The containers of one compose project."""

    def __init__(self, project, image_name, compose, count):
        self._project, self.count = project, count
        self._environment = {**os.environ, "IMAGE": image_name, "WORKERS": str(count)}
        files = ["-f", ROOT / "docker/compose.yaml", "-f", ROOT / "docker/prebuilt.yaml"]
        self._compose = [*compose, "-p", project.name, *files]
        self.head = f"{project.name}-head"

    def compose(self, *words, **options):
        return run(*self._compose, *words, env=self._environment, **options)

    def start_workers(self):
        self.compose("up", "--detach", "--no-build", "worker")

    def start_head(self):
        """Start a head that stays up, so that what a job leaves running on it can be seen."""
        idle = ["sh", "-c", "touch ready && exec sleep infinity"]
        self.compose("run", "--detach", "--no-deps", "--name", self.head, "head", *idle)
        wait_for(lambda: exists(self.head, "ready"), 150, "the head did not reach its workers.")

    def workers(self):
        """Return the ids of the running workers, which are also their host names."""
        labels = (self._project.compose_label, "com.docker.compose.service=worker")
        filters = [f"--filter=label={label}" for label in labels]
        return capture("docker", "ps", "--quiet", *filters).stdout.split()

    def on_head(self, *command):
        return ["docker", "exec", "--interactive", self.head, *command]

    def read(self, path):
        """Return the content of a JSON file on the head, or {} if there is none yet."""
        return json.loads(capture(*self.on_head("cat", path), check=False).stdout or "{}")


def expect(condition, otherwise):
    if not condition:
        raise Failure(otherwise)


def wait_for(predicate, seconds, otherwise):
    deadline = time.monotonic() + seconds
    while not predicate():
        expect(time.monotonic() < deadline, otherwise)
        time.sleep(0.2)


def exists(container, path):
    """Raises if the container cannot be asked, so that a dead one does not count as a no."""
    script = 'if [ -e "$0" ]; then echo yes; fi'
    return bool(capture("docker", "exec", container, "sh", "-c", script, path).stdout)


def job_processes(container):
    names = capture("docker", "exec", container, "ps", "-e", "-o", "comm=").stdout.split()
    return [name for name in names if re.match("bbd-mpi|hydra|mpirun", name)]


def check_default_command(cluster):
    """doctor, the MPI tests and a simulated Darwin VIII, through the head's own command."""
    cluster.compose("run", "-T", "--rm", "--no-deps", "head", timeout=1800)


def check_head_passes_on_its_status(cluster):
    """If it did not, the previous check could not fail."""
    failing = ["run", "-T", "--rm", "--no-deps", "head", "sh", "-c", "exit 7"]
    status = cluster.compose(*failing, check=False).returncode
    expect(status == 7, f"the head's command ended with status 7, but compose with {status}.")


def check_placement(cluster):
    """Rank 0 is on the head, every worker has a rank, and none runs as root."""
    workers = sorted(cluster.workers())
    expect(len(workers) == cluster.count, f"{len(workers)} of {cluster.count} workers are up.")
    host_files = [HOST_FILE, *(["/opt/bbd-mpi/hosts/compose.mpich"] if len(workers) == 3 else [])]
    for host_file in host_files:
        launch = ["mpirun", "--hostfile", host_file, "-n", len(workers) + 1]
        where = ["sh", "-c", "echo $PMI_RANK $(hostname) $(id -u)"]
        lines = capture(*cluster.on_head(*launch, *where)).stdout.splitlines()
        rows = sorted(map(str.split, lines), key=lambda row: int(row[0]))
        hosts, users = [row[1] for row in rows], {row[2] for row in rows}
        placed = hosts[:1] == ["head"] and sorted(hosts[1:]) == workers
        expect(placed and users == {"1000"}, f"{host_file} gives these ranks and users: {rows}.")


def check_private_keys_stay_private(cluster):
    shared = capture(*cluster.on_head("sh", "-c", "cat /mnt/keys/*")).stdout
    expect("PRIVATE" not in shared, "a private key is in the volume that all containers share.")


def give_clip_to_head(cluster, clip):
    """Return the clip's path on the head, having checked that no worker has it."""
    path = f"/home/bbd/runs/clip{clip.suffix if clip else '.avi'}"
    if clip:
        with clip.open("rb") as file:
            run(*cluster.on_head("sh", "-c", 'cat >"$0"', path), stdin=file)
    else:
        print("This machine has no footage, so a clip is drawn. Set CLIP to use a real one.")
        run(*cluster.on_head("python", "-c", DRAW_CLIP, path))
    expect(exists(cluster.head, path), f"the head has no {path}.")
    for worker in cluster.workers():
        expect(not exists(worker, path), f"worker {worker} can see {path}.")
    return path


def run_in_one_process(cluster, darwin8):
    """Return the summary that the runs on several containers must match."""
    run(*cluster.on_head(*darwin8, "--out", "runs/alone"), timeout=1800)
    alone = cluster.read("runs/alone/summary.json")
    expect(alone["state_digest"], "the run in one process has no digest.")
    short = f"the clip lasts {alone['cycles']} cycles, and the test needs {FEWEST_CYCLES}."
    expect(alone["cycles"] >= FEWEST_CYCLES, short)
    return alone


def expect_same_result(cluster, folder, ranks, alone):
    summary = cluster.read(f"{folder}/summary.json")
    expected = {key: alone[key] for key in ("cycles", "state_digest")}
    expected.update(status="finished", ranks=ranks)
    for key, value in expected.items():
        expect(summary.get(key) == value, f"{folder} has {key} {summary.get(key)}, not {value}.")
    print(f"Ranks: {ranks}. The digest is that of one process: {summary['state_digest']}")


def check_all_containers(cluster, darwin8, alone):
    ranks = cluster.count + 1
    launch = ["mpirun", "--hostfile", HOST_FILE, "-n", ranks]
    run(*cluster.on_head(*launch, *darwin8, "--out", "runs/together"), timeout=1800)
    expect_same_result(cluster, "runs/together", ranks, alone)


def check_killed_worker_ends_job(cluster, darwin8, alone):
    launch = ["mpirun", "--hostfile", HOST_FILE, "-n", cluster.count + 1]
    options = ["--realtime", "--checkpoint-every", 10, "--watchdog", WATCHDOG_SECONDS]
    victim = cluster.workers()[0]

    def saved_cycle():
        return cluster.read("runs/killed/progress.json").get("checkpoint_cycle") or 0

    def under_way():
        expect(job.poll() is None, "the job ended before a worker was killed.")
        return saved_cycle() >= KILL_AFTER_CYCLES

    with start(*cluster.on_head(*launch, *darwin8, *options, "--out", "runs/killed")) as job:
        wait_for(under_way, 300, "the job wrote no checkpoint.")
        expect(job_processes(victim), f"worker {victim} runs no rank.")
        killed_at = time.monotonic()
        capture("docker", "kill", victim)
        with contextlib.suppress(subprocess.TimeoutExpired):
            job.wait(timeout=60)
        seconds = time.monotonic() - killed_at
        late = f"the job went on for {seconds:.1f} s, past the watchdog's {WATCHDOG_SECONDS} s."
        expect(seconds <= WATCHDOG_SECONDS, late)
        expect(job.returncode != 0, "the job lost a worker, but ended with status 0.")
    saved = saved_cycle()
    expect(saved < alone["cycles"], "the run was over before the worker was killed.")
    print(f"The job ended {seconds:.1f} s after the kill, with a checkpoint at cycle {saved}.")
    left = [cluster.head, *cluster.workers()]
    wait_for(lambda: not any(map(job_processes, left)), WATCHDOG_SECONDS, "ranks outlived the job.")


def check_resume(cluster, alone):
    hosts = ["head", *cluster.workers()]
    launch = ["mpirun", "--host", ",".join(hosts), "-n", len(hosts)]
    run(*cluster.on_head(*launch, "bbd-mpi", "resume", "runs/killed"), timeout=1800)
    expect_same_result(cluster, "runs/killed", cluster.count, alone)


def read_settings():
    """Return the count of workers, the clip and the folder of wheels. The last two may be None."""
    count = os.environ.get("WORKERS") or "3"
    expect(re.fullmatch("[1-9][0-9]*", count), f'WORKERS must be 1 or more, not "{count}".')

    def path_in(variable, usual):
        if os.environ.get(variable):
            return Path(os.environ[variable]).expanduser()
        return usual if usual.exists() else None

    clip, wheels = path_in("CLIP", DEBIAN_CLIP), path_in("WHEELS", ROOT / "wheels")
    expect(not clip or clip.is_file(), f"CLIP must be a video file, and {clip} is not a file.")
    expect(not wheels or any(wheels.glob("*.whl")), f"there are no wheels in {wheels}.")
    return int(count), clip, wheels


def main():
    count, clip, wheels = read_settings()
    compose = shlex.split(os.environ.get("COMPOSE") or "docker compose")
    engine = capture("docker", "version", check=False, timeout=60)
    expect(engine.returncode == 0, f"no Docker engine answers: {engine.stderr.strip()}")
    capture(*compose, "version")
    began = time.monotonic()

    def step(title):
        print(f"\n== {time.monotonic() - began:3.0f} s: {title}")

    with Project() as project:
        step(f"building the image {project.name}")
        name = image.build(project, os.environ.get("BASE_IMAGE"), wheels)
        cluster = Cluster(project, name, compose, count)
        step("doctor, the MPI tests and Darwin VIII across the containers")
        cluster.start_workers()
        check_default_command(cluster)
        check_head_passes_on_its_status(cluster)
        cluster.start_head()
        check_placement(cluster)
        check_private_keys_stay_private(cluster)
        step("a clip that only the head can see, in one process and then on every container")
        path = give_clip_to_head(cluster, clip)
        darwin8 = ["bbd-mpi", "darwin8", "--camera", path, "--no-report"]
        alone = run_in_one_process(cluster, darwin8)
        check_all_containers(cluster, darwin8, alone)
        step("killing a worker in mid-run, which makes MPI complain")
        check_killed_worker_ends_job(cluster, darwin8, alone)
        step("resuming on the containers that are left")
        check_resume(cluster, alone)
        step("removing the cluster and its images")
    step("the cluster has passed every check")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # Keeps these lines in order with the commands'.
    try:
        main()
    except Failure as failure:
        sys.exit(f"test-docker: {failure}")
