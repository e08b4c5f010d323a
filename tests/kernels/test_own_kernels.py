"""`bbd.kernel` as a user meets it: in a device's files, in a notebook, and with mistakes."""

import os
import subprocess
import sys

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.kernels import jit
from bbd_mpi.scaffold import files_for, write_files


def defined(source, file):
    """Run the source as a notebook runs a cell, and return the kernel `f` that it defines."""
    names = {"__name__": "__main__", "bbd": bbd, "np": np}
    exec(compile(source, file, "exec"), names)
    return names["f"]


@pytest.mark.parametrize("file", ["<stdin>", "<ipython-input-3-a1>", "/gone/ipykernel_7/42.py"])
def test_a_kernel_without_a_file_runs_and_can_be_defined_again(file, tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    results = [defined(f"@bbd.kernel\ndef f(x): return x + {n}", file)(10) for n in (1, 2)]
    assert results == [11, 12]
    assert not any(tmp_path.iterdir())


def test_a_kernel_adds_in_the_order_that_is_written():
    total = defined("@bbd.kernel\ndef f(a):\n t = 0.0\n for x in a: t += x\n return t", "<cell>")
    # In this order every 1 is lost beside 2⁵³. Adding several at once would keep some.
    assert total(np.array([2.0**53, *[1.0] * 1000])) == 2.0**53


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("return np.zeros(3).sum()", "cannot make an array.* zeros"),
        ("return (a * 2).sum()", "cannot make an array"),
        ("a[:] = a[::-1]", "cannot make an array"),
        ("return len([a, a])", "cannot make an array, a list"),
        ("return plain(a)", "other kernels.*'plain'"),
        ("return a.length", "Unknown attribute 'length'"),
    ],
)
def test_what_cannot_be_compiled_is_explained_briefly_with_its_line(statement, words):
    source = f"def plain(a): return 1\n@bbd.kernel\ndef f(a):\n a[0] = 1\n {statement}"
    with pytest.raises(bbd.InputError, match=words) as refusal:
        defined(source, "eye.py")(np.ones(3))
    message = str(refusal.value)
    assert message.startswith("eye.py, line 5: the kernel f(array(float64, 1d, C)) cannot be")
    assert len(message) < 600 and "\n" not in message


def test_a_wrong_index_is_found_with_bounds_checks_or_by_the_python_function():
    source = "import bbd_mpi as bbd, numpy as np\n@bbd.kernel\ndef f(a): return a[3]\n"
    with pytest.raises(IndexError):
        defined(source, "<cell>").py_func(np.ones(3))
    checking = subprocess.run(
        [sys.executable, "-c", source + "f(np.ones(3))"],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert checking.stderr.splitlines()[-1].startswith("IndexError")


def test_only_a_function_can_be_made_a_kernel():
    with pytest.raises(bbd.InputError, match="Give a plain Python function"):
        bbd.kernel(np.zeros)


# `inner` is too long to be inlined, so `outer` finds it by its name when the two are linked.
EYE = """
import math
import bbd_mpi as bbd
@bbd.kernel
def inner(x):
{steps}
    return {result} if x > 0 else 0
@bbd.kernel
def outer(x):
    return inner(x) + inner(x + 1) + inner(x + 2)
"""
CALL = """
import sys
import bbd_mpi as bbd
for folder in sys.argv[1:]:
    bbd.load_device(folder)
"""


def test_two_devices_cached_kernels_of_the_same_name_do_not_mix(tmp_path):
    steps = "\n".join(f"    x = math.sin(x) + {step}" for step in range(60))
    for name, result in (("one", 1), ("two", 2)):
        write_files(tmp_path / name, files_for(None))
        (tmp_path / name / "eye.py").write_text(EYE.format(steps=steps, result=result))
        with (tmp_path / name / "device.py").open("a") as code:
            code.write("import eye\nprint(eye.outer(0.0), len(eye.outer.stats.cache_hits))\n")

    def results_and_cache_hits(*folders):
        return subprocess.run(
            [sys.executable, "-c", CALL, *(tmp_path / folder for folder in folders)],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
            timeout=300,
            check=True,
        ).stdout.splitlines()

    assert results_and_cache_hits("one") + results_and_cache_hits("two") == ["3 0", "6 0"]
    assert results_and_cache_hits("one", "two") == ["3 1", "6 1"]
