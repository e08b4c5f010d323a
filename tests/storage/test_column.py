import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bbd_mpi import npz
from bbd_mpi.storage import hdf5
from bbd_mpi.storage.recording import EVENT

ARRAYS = {
    "strided": np.arange(600.0).reshape(100, 6)[:, 1:4],
    "transposed": np.arange(60, dtype=np.float16).reshape(3, 4, 5).T,
    "events": np.array([(1, b"tone", b"left")] * 9, EVENT),
    "flags": np.arange(50) % 3 == 0,
}


@pytest.mark.parametrize("name", ARRAYS)
def test_a_column_holds_its_rows_however_they_are_cut_into_pieces(name, tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "PIECE_BYTES", 40)
    rows = ARRAYS[name]
    with h5py.File(tmp_path / "file.h5", "w") as file:
        grown = hdf5.GrowingDataset(file, "a/b", rows[:0], {})
        for part in (rows[:1], rows[:0], rows[1:]):
            grown.extend(part)
        assert_array_equal(file["a/b"][:], rows, strict=True)
        grown.replace(rows[::-1])
        with pytest.raises(ValueError, match="cannot replace"):
            grown.replace(rows[1:])
        assert_array_equal(file["a/b"][:], rows[::-1])


def test_numpy_reads_a_bundle_of_any_layout(tmp_path):
    arrays = ARRAYS | {"scalar": np.array(3, np.uint8), "empty": np.zeros((0, 4), np.float32)}
    (tmp_path / "bundle.npz").write_bytes(npz.encode(None, arrays))
    with np.load(tmp_path / "bundle.npz") as file:
        for name, values in arrays.items():
            assert_array_equal(file[name], values, strict=True)


def test_the_silent_rows_of_a_large_map_read_as_zeros_and_take_no_room(tmp_path):
    maps = np.zeros((4, 301, 400), np.float16)
    maps[0, 150, 3], maps[2, 300, 399], maps[3, 40:42] = 1, 2, -3
    with h5py.File(tmp_path / "file.h5", "w") as file:
        hdf5.GrowingDataset(file, "maps", maps[:0], {}).extend(maps)
        assert_array_equal(file["maps"][:], maps, strict=True)
    assert (tmp_path / "file.h5").stat().st_size < maps.nbytes / 8
