"""Where and for how long compiled kernels are kept, and that the processor changes no result."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.codegen import get_host_cpu_features

import bbd_mpi as bbd
from bbd_mpi.kernels import jit
from bbd_mpi.scaffold import files_for, write_files
from tests.engine.networks import Cluster, small
from tests.launching import run_cli, summary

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


def test_a_relative_xdg_folder_is_ignored(blocked, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    assert uncached_folder() is None


CALLED = """
from typing import NamedTuple
import numpy as np
from bbd_mpi.kernels.jit import inlined, kernel
NUMBER, ATTRIBUTE, DEEP, TABLE, PAIR, UNUSED = 1, 2, 4, np.array([8]), (0, 16), 0
class Point(NamedTuple):
    x: int
    y: int
@inlined
def inner(by=32):
    return DEEP + by + 64
@kernel
def middle():
    return inner()
"""
CALLER = """
import called
from called import NUMBER, PAIR, TABLE, middle
from bbd_mpi.kernels.jit import kernel
@kernel
def total(point):
    return NUMBER + called.ATTRIBUTE + TABLE[0] + PAIR[1] + middle() + point.x
"""


@pytest.fixture
def total(tmp_path, monkeypatch):
    """Import a kernel afresh, and return its result and whether that came from the cache."""
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "called.py").write_text(CALLED)
    (tmp_path / "caller.py").write_text(CALLER)
    monkeypatch.syspath_prepend(tmp_path)

    def call():
        try:
            caller = importlib.import_module("caller")
            return caller.total(caller.called.Point(128, 0)), bool(caller.total.stats.cache_hits)
        finally:
            del sys.modules["caller"], sys.modules["called"]

    return call


def test_a_kernel_is_compiled_again_after_any_edit_that_reaches_it(total, tmp_path):
    assert (total(), total()) == ((255, False), (255, True))
    text = CALLED.replace("(0, 16), 0", "(0, 16), 5  # No kernel reads this.")
    (tmp_path / "called.py").write_text(text)
    assert total() == (255, True)
    for old, new, expected in [
        ("= 1,", "= 0,", 254),
        (" 2,", " 0,", 252),
        (" 4,", " 0,", 248),
        ("[8]", "[0]", 240),
        ("16)", "0)", 224),
        ("by=32", "by=0", 192),
        ("+ 64", "+ 0", 128),
        ("x: int\n    y", "y: int\n    x", 0),
    ]:
        text = text.replace(old, new)
        (tmp_path / "called.py").write_text(text)
        assert total() == (expected, False), old


def flipped(content):
    middle = len(content) // 3
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


DAMAGE = {"emptied": lambda _: b"", "truncated": lambda whole: whole[:-99], "garbled": flipped}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_entry_is_compiled_and_stored_again(total, tmp_path, ending):
    total()
    for name, damage in DAMAGE.items():
        (file,) = tmp_path.rglob(f"caller.*.{ending}")
        file.write_bytes(damage(file.read_bytes()))
        assert (total(), total()) == ((255, False), (255, True)), name


def test_an_entry_that_holds_other_code_is_not_used(total, tmp_path):
    total()
    shutil.copy(*tmp_path.rglob("called.*.nbc"), *tmp_path.rglob("caller.*.nbc"))
    assert total() == (255, False)


def test_an_entry_that_cannot_be_written_costs_no_run(total, tmp_path):
    total()
    (file,) = tmp_path.rglob("caller.*.nbc")
    file.unlink()
    file.mkdir()
    assert total() == (255, False)


def test_ranks_run_on_a_damaged_cache(tmp_path):
    write_files(tmp_path / "robot", files_for(None))
    expected = bbd.run(tmp_path / "robot", tmp_path / "alone", cycles=20).summary["state_digest"]
    cache = tmp_path / "bbd-mpi" / jit.cache_folder().name
    # Other tests may be storing kernels meanwhile, by way of temporary files.
    shutil.copytree(jit.cache_folder(), cache, ignore=shutil.ignore_patterns("*.tmp.*"))
    damaged = [*cache.rglob("halo.find_active*.nbi"), *cache.rglob("rules.learn_by_value*.nbc")]
    for file in damaged:
        file.write_bytes(flipped(file.read_bytes()))
    options = ("--cycles", 20, "--no-report", "--out", tmp_path / "run")
    run_cli("run", tmp_path / "robot", *options, ranks=2, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert damaged and summary(tmp_path / "run")["state_digest"] == expected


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


def test_the_filters_give_the_same_bits_without_avx512(tmp_path):
    script = (
        "import numpy as np, zlib; from bbd_mpi.senses import EdgeFilter;"
        "frame = np.random.default_rng(1).integers(0, 256, (40, 100, 3), np.uint8);"
        "maps = EdgeFilter(gain=2).apply(frame); print(zlib.crc32(maps), maps.any())"
    )
    features = get_host_cpu_features().replace("+avx512", "-avx512")
    narrow = {"NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    native, without = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | own, timeout=300)
        for own in ({}, narrow)
    )
    assert native == without and native.endswith(b"True\n")
