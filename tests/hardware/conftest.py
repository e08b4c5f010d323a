import pytest

from tests.hardware.bench import BenchCamera, BenchRobot, repeating


@pytest.fixture
def bench(tmp_path):
    robot = BenchRobot(tmp_path / "modem")
    with repeating(robot.serve, 0.003):
        yield robot
    robot.terminal.unplug()


@pytest.fixture
def camera(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    camera = BenchCamera()
    with repeating(camera.serve, 0.02):
        yield camera
    camera.stream.close()
