"""What a replay finds in a recording, and what it says is missing."""

import contextlib
import json
import shutil
import signal
from base64 import b64decode

import h5py
import numpy as np
import pytest

from bbd_mpi.live import replay
from bbd_mpi.parts.registry import NAMES, probe_reader
from bbd_mpi.parts.stored_run import open_run
from tests.launching import run_cli
from tests.live.browsing import ask, serving
from tests.runs import EARLY_TONE, contents
from tests.stored.test_stored_runs import stored  # noqa: F401


@contextlib.contextmanager
def played(folder):
    """Yield the layout, a function that gives a cycle's whole frame, and the recording."""
    with open_run(folder) as run:
        playback = replay.Playback(run)

        def frame(cycle):
            while (found := json.loads(playback.frame(cycle)))["pending"]:
                pass
            return found

        yield json.loads(playback.layout), frame, run.recording


@pytest.mark.parametrize("device", NAMES)
def test_the_world_is_brought_back_at_any_cycle_in_any_order(device, short_run, monkeypatch):
    monkeypatch.setattr(replay, "ANSWER_SECONDS", 0)
    with played(short_run(device)) as (layout, frame, recording):
        early = frame(202)
        assert frame(10**9)["cycle"] == layout["timeline"]["cycles"] == recording.cycles
        assert frame(recording.cycles)["scene"] != early["scene"] or device == "darwin8"
        assert frame(202) == early
        assert "simulated again" in " ".join(early["notes"])
        assert "did not keep" in " ".join(early["notes"])
        assert len(early["scene"]) > 4
        assert b64decode(early["trail"]) == recording["body/pose"][:202].astype("<f4").tobytes()
        for row, cycle in list(enumerate(recording["snapshots/cycle"].tolist()))[::-20]:
            kept = recording.file["snapshots/camera"][row].tobytes()
            assert b64decode(frame(cycle)["camera"]["rgb"]) == kept
            assert frame(cycle)["scene"]


@pytest.mark.parametrize("device", NAMES)
def test_what_is_taken_from_probes_matches_the_areas_themselves(device, tmp_path):
    cycles = {"darwin7": 100, "darwin8": 80, "darwin9": 500, "segway": 200}[device]
    record = {"darwin7": "S,IT", "darwin8": "S,Mic", "darwin9": "all", "segway": "IO"}[device]
    options = ("--record", record, "--no-report", *(EARLY_TONE if device == "darwin8" else ()))
    run_cli(device, "--cycles", cycles, *options, "--out", tmp_path)
    probes = probe_reader(device)
    with open_run(tmp_path) as run:

        def activity(name):
            return np.stack([run.recording.area(a.name).activity for a in run.model.group(name)], 1)

        means = activity(run.value_area).mean((1, 2, 3))
        assert means.max() > 0.2
        np.testing.assert_allclose(probes.value_signal(run.recording), means, atol=2e-3)
        row = int(means.argmax())
        for name, units in probes.probed_areas(run.recording, row).items():
            np.testing.assert_allclose(np.ravel(units), activity(name)[row].ravel(), atol=1 / 255)


def test_a_world_that_no_longer_follows_the_recording_is_not_passed_off_as_it(short_run, tmp_path):
    folder = shutil.copytree(short_run("darwin8"), tmp_path / "run")
    with h5py.File(folder / "run.h5", "r+") as run:
        run["body/pose"][20:] += 0.01
    with played(folder) as (_, frame, _):
        late = frame(32)
    assert "The arena is drawn as it began" in " ".join(late["notes"])
    assert late["camera"]["cycle"] == 29


def test_a_real_body_is_replayed_from_its_readings(short_run):
    with played(short_run("robot")) as (_, frame, recording):
        last, bent = frame(15), recording["readings/whiskers"][14].mean(axis=1) - 128
    assert last["readings"][0]["values"] + last["readings"][1]["values"] == bent.tolist()
    assert (last["scene"], last["trail"]) == ([], "")
    assert "A real body's place and surroundings are not known." in last["notes"]


@pytest.mark.parametrize("name", ["darwin8", "darwin9", "finished"])
def test_runs_of_the_first_release_are_replayed(name, stored):  # noqa: F811
    with played(stored / name) as (layout, frame, _):
        assert layout["value_area"] == "S"
        assert all(frame(10)["pictures"]) and layout["tiles"]
        assert "simulated again" in " ".join(frame(10)["notes"])


def test_view_serves_until_it_is_interrupted_and_writes_nothing(stopped):
    before = contents(stopped)
    with serving("view", stopped) as (process, url):
        layout = ask(url, "/layout")
        assert (layout["timeline"]["cycles"], len(layout["tiles"])) == (40, 25)
        assert "did not keep" not in " ".join(ask(url, "/frame?cycle=40")["notes"])
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 0
    assert contents(stopped) == before


def test_view_refuses_a_folder_without_a_run(tmp_path):
    done = run_cli("view", tmp_path, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "holds no run" in done.stderr
