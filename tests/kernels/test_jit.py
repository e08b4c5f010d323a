"""Where compiled kernels are kept, and that the processor's kind changes no result."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from bbd_mpi.kernels import jit
from tests.engine.networks import Cluster, small

uncached_folder = jit.cache_folder.__wrapped__


@pytest.fixture
def blocked(tmp_path, monkeypatch):
    """Point every cache root below a plain file, where not even root can make a folder."""
    (tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))


def test_the_first_writable_root_holds_the_cache(blocked, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert uncached_folder().parent == tmp_path / "cache" / "bbd-mpi"


def test_kernels_still_run_when_nothing_is_writable(blocked, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", uncached_folder)
    assert jit.cache_folder() is None
    assert jit.kernel(lambda x: x + 1)(2) == 3


def test_editing_any_kernel_file_starts_a_new_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "jit.py"))
    (tmp_path / "called.py").write_text("BINS = 32")
    before = uncached_folder()
    (tmp_path / "called.py").write_text("BINS = 16")
    assert uncached_folder() != before


def test_kernels_compiled_for_a_generic_processor_give_the_same_bits(tmp_path):
    script = (
        "from tests.engine.networks import Cluster, small;"
        "print(Cluster(small(), 1).run(range(50)).bits())"
    )
    generic = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=300,
        check=True,
    )
    assert generic.stdout.strip() == str(Cluster(small(), 1).run(range(50)).bits())
