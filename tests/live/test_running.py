"""`--live` changes no bit, waits for no viewer, and leaves nothing behind."""

import contextlib
import os
import signal
import socket
import struct
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import h5py
import numpy as np
import pytest

from bbd_mpi.live.server_process import ServerConnection
from tests.launching import descendants, is_alive, progress, run_cli, summary, wait_for
from tests.live.browsing import ask, serving
from tests.live.short_runs import ODD
from tests.runs import RECORDED, SHORT, assert_same_recording


def frames_until_the_end(url):
    frames = []
    with contextlib.suppress(ConnectionError):
        while True:
            frames += filter(None, [ask(url, "/frame")])
    return frames


def test_a_watched_run_shows_its_true_state_and_ends_in_the_same_bits(unbroken, tmp_path):
    run_cli(*SHORT, "--cycles", 70, "--out", tmp_path)
    arguments = ("resume", tmp_path, "--live", "--realtime", "--cycles", 85, "--no-report")
    with serving(*arguments, ranks=3) as (run, url), ThreadPoolExecutor(1) as pool:
        tiles = ask(url, "/layout")["tiles"]
        frames = pool.submit(frames_until_the_end, url)
        assert run.wait(timeout=120) == 0
    run_cli("resume", tmp_path, "--no-report")
    assert summary(tmp_path)["state_digest"] == summary(unbroken)["state_digest"]

    frame = frames.result()[-1]
    last = frame["cycle"]
    with h5py.File(unbroken / "run.h5") as truth:
        for tile, picture in zip(tiles, frame["pictures"], strict=True):
            area = truth[f"areas/{tile['name']}"]
            brightness = np.frombuffer(b64decode(picture["brightness"]), np.uint8)
            activity = area["activity"][last - 1].ravel()
            np.testing.assert_allclose(brightness, 255 * np.sqrt(activity), atol=1)
            phase = area["phase"][last - 1].tobytes() if "phase" in area else b""
            assert b64decode(picture["phase"]) == phase
        values, trail = (np.frombuffer(b64decode(frame[key]), "<f4") for key in ("values", "trail"))
        recent = slice(last - len(values), last)
        assert len(values) > 1
        np.testing.assert_allclose(values, truth["areas/S/activity"][recent].mean((1, 2)), 1e-5)
        np.testing.assert_allclose(trail, truth["body/pose"][recent].ravel(), 1e-5)
    assert [name for name, _ in frame["busy"]] == ["rank 0", "rank 1", "rank 2"]


def test_an_unwatched_run_records_the_same(unbroken, tmp_path):
    done = run_cli(*RECORDED, "--live", "--out", tmp_path)
    assert "Live view: http://127.0.0.1:" in done.stderr
    assert_same_recording(tmp_path, unbroken)


def test_the_loop_goes_on_whatever_viewers_the_server_and_the_scene_do(tmp_path):
    faulty = ("--set", "world.scene_fails=true", "--train", 10**7)
    with serving("run", ODD, *faulty, "--live", "--out", tmp_path, "--no-report") as (run, url):

        def goes_on():
            cycle = progress(tmp_path)["cycle"]
            wait_for(lambda: progress(tmp_path)["cycle"] > cycle)

        assert wait_for(lambda: ask(url, "/frame"))["scene"] == []
        address = ("127.0.0.1", urlsplit(url).port)
        mute, deaf, gone = (socket.create_connection(address, 10) for _ in range(3))
        with mute, deaf:
            mute.sendall(b"GET /fra")
            for viewer in (deaf, gone):
                viewer.sendall(b"GET /frame HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
            gone.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            gone.close()
            assert wait_for(lambda: ask(url, "/frame"))
            (server,) = descendants(run.pid)
            for fate in (signal.SIGSTOP, signal.SIGKILL):
                os.kill(server, fate)
                goes_on()
                goes_on()
        run.terminate()
        said = run.communicate(timeout=60)[1]
    assert summary(tmp_path)["status"] == "interrupted"
    assert said.count("goes on without the device's scene") == 1
    assert "Traceback" not in said


def test_the_server_process_ends_when_rank_0_is_killed(tmp_path):
    with serving("run", ODD, "--train", 10**7, "--live", "--out", tmp_path) as (run, url):
        assert ask(url, "/layout")
        (server,) = descendants(run.pid)
        run.kill()
        wait_for(lambda: not is_alive(server), 30)


def test_a_message_that_is_not_read_holds_up_nothing_and_arrives_whole():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        connection, message, received = ServerConnection(ours), b"0123456789" * 500_000, bytearray()
        connection.send(message)
        theirs.sendall(b"?")
        assert not connection.asked()
        theirs.settimeout(10)
        while not connection.asked():
            received += theirs.recv(2**20)
        ours.shutdown(socket.SHUT_WR)
        assert received + theirs.makefile("rb").read() == message + b"\n"
        assert not connection.asked()


@pytest.mark.parametrize("bad", [False, True])
def test_a_port_in_use_or_a_bad_address_is_refused_before_anything_is_written(bad, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = "8000" if bad else f"127.0.0.1:{taken.getsockname()[1]}"
        done = run_cli("darwin9", "--live-address", address, cwd=tmp_path, check=False)
    assert done.returncode == 2
    assert ("Give HOST:PORT" if bad else "Address already in use") in done.stderr
    assert done.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())
