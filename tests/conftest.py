import functools
import inspect
import re
import signal

import pytest

from tests.launching import launches, run_cli
from tests.runs import RECORDED

LONGEST = tuple(
    f"tests/{name}"
    for name in ("test_manual", "slurm", "cluster", "emulator", "mpi", "trust", "stored", "sweeps")
)
"""These start first, so that no worker is left to finish one of them alone."""


def pytest_configure(config):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    config.addinivalue_line("markers", "ranks: starts mpirun, so `make test-openmpi` runs it too")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that pass `ranks=`, themselves or through a function of their own file."""
    source = functools.cache(inspect.getsource)
    for item in items:
        used = {*re.findall(r"\w+", source(item.function)), *item.fixturenames}
        named = (inspect.unwrap(vars(item.module)[n]) for n in used & vars(item.module).keys())
        own = (f for f in named if inspect.isfunction(f) and f.__module__ == item.module.__name__)
        if any("ranks=" in source(function) for function in own):
            item.add_marker("ranks")
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))


@pytest.fixture(autouse=True)
def _launches_are_marked(request):
    before = len(launches)
    yield
    marked = request.node.get_closest_marker("ranks")
    assert marked or len(launches) == before, "This test starts mpirun: add @pytest.mark.ranks."


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The folder of a short run without mpirun, which tests must leave as it is."""
    folder = tmp_path_factory.mktemp("unbroken") / "run"
    run_cli(*RECORDED, "--out", folder, timeout=300)
    return folder


@pytest.fixture(scope="session")
def stopped(tmp_path_factory):
    """The same run, stopped at cycle 40. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("stopped") / "run"
    run_cli(*RECORDED, "--cycles", 40, "--out", folder, timeout=300)
    return folder
