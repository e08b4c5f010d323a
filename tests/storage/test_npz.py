"""Checkpoints and the journal's records are bundles. One from elsewhere may claim any size."""

import contextlib
import io
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays

from bbd_mpi import npz
from bbd_mpi.storage.recording import EVENT

seeded = settings(derandomize=True, deadline=None, database=None)
SOUND = npz.encode({"cycle": 3}, {"a/b": np.arange(5), "events": np.zeros(1, EVENT)})


def with_member(header, content=b"", method=zipfile.ZIP_STORED):
    stream = io.BytesIO(SOUND)
    text = str(header).encode()
    with zipfile.ZipFile(stream, "a", method) as archive:
        archive.writestr(
            "x.npy", b"\x93NUMPY\1\0" + len(text).to_bytes(2, "little") + text + content
        )
    return stream.getvalue()


def header(shape, descr="|u1"):
    return {"descr": descr, "fortran_order": False, "shape": shape}


@seeded
@given(arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)))
def test_any_array_comes_back_whole_and_writable(values):
    read = npz.decode(npz.encode(None, {"a": values}))[1]["a"]
    assert (read.dtype, read.shape, read.tobytes()) == (
        values.dtype,
        values.shape,
        values.tobytes(),
    )
    assert read.flags.writeable and read.flags.aligned


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_that_numpy_saved_again_is_read(save):
    stream, values = io.BytesIO(), np.arange(300_000).reshape(3, -1).T
    save(stream, a=values, **{"facts.json": np.frombuffer(b"[1]", np.uint8)})
    facts, read = npz.decode(stream.getvalue())
    assert facts == [1] and (read["a"] == values).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_member(header((2**50,))),
        lambda: with_member(header((2**30,)), bytes(9)),
        lambda: with_member(header((2**50, 0))),
        lambda: with_member(header((2**50,), "|V0")),
        lambda: with_member(header((-1, -1)), b"x"),
        lambda: with_member(header((1,), "|O"), bytes(8)),
        lambda: with_member("-" * 9000 + "1"),
        lambda: with_member(header((2**25,)), bytes(2**25), zipfile.ZIP_DEFLATED),
        lambda: with_member(header((1,)), b"x", zipfile.ZIP_BZIP2),
    ],
    ids=["huge", "short", "empty", "void", "negative", "objects", "deep", "bomb", "bzip2"],
)
def test_a_size_that_the_file_does_not_hold_is_refused_and_not_allocated(make):
    assert npz.decode(with_member(header((1,)), b"x"))[1]["x"].tolist() == [ord("x")]
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="not a whole archive"):
            npz.decode(data)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("change", [1, 16, 128, 255])
def test_a_changed_byte_is_refused_or_changes_nothing(change):
    for place in range(len(SOUND)):
        damaged = bytearray(SOUND)
        damaged[place] ^= change
        with contextlib.suppress(ValueError):
            assert npz.encode(*npz.decode(bytes(damaged))) == SOUND, place
