"""A fixture for the tests of `view` and `export`."""

import functools

import pytest

from tests.launching import run_cli

LENGTHS = {
    "darwin7": ("--train", 1, "--cycles", 450),
    "darwin8": ("--train", 350, "--test", 100),
    "darwin9": ("--train", 700, "--test", 300),
    "segway": ("--train", 2, "--test", 0),
}


@functools.cache
def _run(device, base):
    run_cli(device, *LENGTHS[device], "--no-report", "--out", base / f"short-{device}", timeout=300)
    return base / f"short-{device}"


@pytest.fixture
def short_run(tmp_path_factory):
    """Gives the folder of a device's run with the default recording. Leave it as it is."""
    return lambda device: _run(device, tmp_path_factory.getbasetemp())
