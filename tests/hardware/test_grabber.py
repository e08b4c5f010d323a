import socket
import time
from contextlib import closing

import cv2
import numpy as np
import pytest

from bbd_mpi.errors import InputError
from bbd_mpi.hardware import grabber as grabbing
from bbd_mpi.hardware.grabber import Grabber
from bbd_mpi.parts.frames import from_opencv
from tests.hardware.bench import eventually


def test_a_large_picture_is_averaged_by_area_and_put_in_rgb_order():
    picture = np.random.default_rng(1).integers(0, 256, (480, 640, 3), np.uint8)
    means = picture.reshape(60, 8, 80, 8, 3).mean(axis=(1, 3))
    assert np.abs(from_opencv(picture, (60, 80)) - means[..., ::-1]).max() <= 0.51


@pytest.mark.parametrize("size", [(1, 1), (30, 40), (61, 79), (1080, 1920)])
def test_any_resolution_gives_80_by_60(size):
    frame = from_opencv(np.full((*size, 3), (10, 20, 30), np.uint8), (60, 80))
    assert np.array_equal(frame, np.full((60, 80, 3), (30, 20, 10)))


def test_a_slow_reader_of_a_stream_gets_the_newest_frame(camera):
    with closing(Grabber(camera.url)) as grabber:
        time.sleep(0.5)
        camera.colour = (20, 220, 120)
        time.sleep(0.5)
        assert np.allclose(grabber.newest()[0], (20, 220, 120), atol=4)


def test_a_stream_that_timed_out_is_opened_again(camera, monkeypatch):
    monkeypatch.setattr(grabbing, "READ_SECONDS", 0.3)
    with closing(Grabber(camera.url)) as grabber:
        camera.stalled = True
        time.sleep(1.0)
        camera.colour, camera.stalled = (20, 220, 120), False
        eventually(lambda: np.allclose(grabber.newest()[0], (20, 220, 120), atol=4))


@pytest.mark.parametrize(("source", "opened"), [("2", 2), ("/dev/null", "/dev/null")])
def test_a_device_is_opened_by_its_index_or_its_path(source, opened, camera, monkeypatch):
    asked, real = [], cv2.VideoCapture
    monkeypatch.setattr(cv2, "VideoCapture", lambda what: asked.append(what) or real(camera.url))
    with closing(Grabber(source)) as grabber:
        assert np.allclose(grabber.newest()[0], camera.colour, atol=4)
    assert asked == [opened]


def test_a_missing_source_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"absent\.avi.* is not a device index"):
        Grabber(str(tmp_path / "absent.avi"))


def test_a_stream_that_never_answers_is_refused_without_showing_its_password(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(grabbing, "OPEN_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        place = f"127.0.0.1:{mute.getsockname()[1]}/video"
        with pytest.raises(InputError, match=rf"http://lab:\*\*\*@{place} cannot be opened"):
            Grabber(f"http://lab:secret@{place}")


def test_frames_too_large_to_convert_at_their_rate_make_no_backlog(camera, monkeypatch):
    monkeypatch.setattr(
        grabbing, "from_opencv", lambda *given: time.sleep(0.08) or from_opencv(*given)
    )
    with closing(Grabber(camera.url)) as grabber:
        time.sleep(1.0)
        camera.colour = (20, 220, 120)
        eventually(lambda: np.allclose(grabber.newest()[0], (20, 220, 120), atol=4), seconds=1.5)
