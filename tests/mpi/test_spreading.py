"""The senses spread over ranks, in shared memory and in MPI's messages, against one thread."""

import re
import shutil
import sys

import pytest

from tests.launching import run_cli, summary
from tests.runs import EARLY_TONE, assert_same_recording

LARGE = ("darwin8", "--scale", 2, "--seed", 5, "--train", 70, "--test", 20, "--lesion", "test")
LARGE += (*EARLY_TONE, "--no-report", "--set", "vision.crowding=0.0317")
"""Its frames are large enough to be spread. An edge map is crowded from about the fiftieth on."""
MESSAGES = {"BBD_MPI_NO_SHARED_MEMORY": "1"}
TREE = MESSAGES | {"FEW_RANKS": "4"}
COUNTING = """
import os, sys
from bbd_mpi.distributed import collectives
from bbd_mpi.cli.main import main
from bbd_mpi.mpi.launcher import launch
from bbd_mpi.runtime.sensing import RetinaRows
from bbd_mpi.senses.retina import FilterBank
collectives.FEW_RANKS = int(os.environ.get("FEW_RANKS", collectives.FEW_RANKS))
frames, crowded, filter, filter_all = [], [], RetinaRows.filter, FilterBank.filter_all
RetinaRows.filter = lambda *given: frames.append(filter(*given))
FilterBank.filter_all = lambda self: crowded.append(filter_all(self)) or crowded[-1]
status = main()
print(f"rank {launch().rank}: {len(frames)} frames, crowded {any(crowded)}\\n", end="", flush=True)
sys.exit(status)
"""
DEVICE = """
import numpy as np
import bbd_mpi as bbd
from bbd_mpi.senses import ColourFilter, Retina

class Senses:
    def __init__(self, build, brain):
        self.brain, self.state = brain, [0]
        self.retina = Retina(brain, "Eye", [ColourFilter()])

    def sense(self, readings):
        self.state[0] += 1
        cycle, heard = self.state[0], int(1000 * self.brain["Out"].sum())
        frame = np.random.default_rng([cycle, heard]).integers(0, 255, (10, 12, 3), np.uint8)
        for _ in range((1, 0, 1, 2, 1)[cycle % 5]):
            self.retina.see(None if cycle == 7 else frame)
            frame = frame[::-1]
        if cycle > 20:
            LATER

class Still(bbd.World):
    def __init__(self, setup):
        pass

    def step(self, command):
        return bbd.Readings()

class Motor:
    def __init__(self, build, brain):
        pass

    def act(self, readings):
        return bbd.Command()

DEVICE = bbd.Device(senses=Senses, motor=Motor, world=Still, watched=("Out",))
"""
ANATOMY = """
format_version = 1
cycle_seconds = 0.1
[areas.Eye]
kind = "input"
size = [100, 120]
maps.colour = ["red", "green"]
[areas.Out]
kind = "rate"
size = [20, 24]
gain = 1.0
fire_threshold = 0.0
persistence = 0.5
[projections.Eye-Out]
source = "Eye"
target = "Out"
kind = "rate"
arbor = { shape = "rectangle", height = 1, width = 0 }
weight = [0.001, 0.01]
"""


def counted(*args, ranks, env=None):
    """Return how many frames each worker filtered, and whether rank 0 found one crowded."""
    done = run_cli(*args, program=(sys.executable, "-c", COUNTING), ranks=ranks, env=env)
    # The ranks' lines may come in the middle of each other's.
    rank_0, *workers = sorted(re.findall(r"rank (\d): (\d+) frames, crowded (\w+)", done.stdout))
    return [int(frames) for _, frames, _ in workers], rank_0[2] == "True"


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone") / "run"
    run_cli(*LARGE, "--threads", 1, "--out", folder, timeout=300)
    return folder


@pytest.mark.parametrize(
    ("ranks", "env"), [(2, None), (2, MESSAGES), (5, None), (5, MESSAGES), (5, TREE)]
)
def test_workers_filter_the_frames_and_no_bit_changes(ranks, env, alone, tmp_path):
    options = "--checkpoint-every", 11, "--out", tmp_path
    frames, was_crowded = counted(*LARGE, *options, ranks=ranks, env=env)
    assert 20 < min(frames) <= max(frames) < 80 and was_crowded
    assert summary(tmp_path)["state_digest"] == summary(alone)["state_digest"]
    assert_same_recording(tmp_path, alone)


def test_a_run_passes_between_ranks_and_threads(alone, tmp_path):
    run_cli(*LARGE, "--cycles", 13, "--threads", 2, "--out", tmp_path / "run", ranks=3)
    folder = shutil.move(tmp_path / "run", tmp_path / "moved")
    run_cli("resume", folder, "--cycles", 50, "--threads", 3, "--no-report")
    run_cli("resume", folder, "--threads", 2, "--checkpoint-every", 7, "--no-report")
    assert (summary(folder)["threads"], summary(alone)["threads"]) == (2, 1)
    assert summary(folder)["state_digest"] == summary(alone)["state_digest"]
    assert_same_recording(folder, alone)


@pytest.mark.parametrize(
    ("later", "env"),
    [
        ('self.brain["Eye"][0] *= 0.5', MESSAGES),
        ('self.retina = Retina(self.brain, "Eye", [ColourFilter(gain=cycle / 20)])', None),
    ],
)
def test_a_users_retina_is_spread_until_other_code_reaches_its_area(later, env, tmp_path):
    (tmp_path / "device.py").write_text(DEVICE.replace("LATER", later))
    (tmp_path / "device.toml").write_text(ANATOMY)
    command = "run", tmp_path, "--train", 30, "--test", 0, "--record", "Out", "--no-report"
    run_cli(*command, "--out", tmp_path / "one")
    frames, _ = counted(*command, "--out", tmp_path / "three", ranks=3, env=env)
    # Of the first 21 cycles, five show no frame and one shows None.
    assert frames == [15, 15]
    assert summary(tmp_path / "three")["state_digest"] == summary(tmp_path / "one")["state_digest"]
    assert_same_recording(tmp_path / "three", tmp_path / "one")
