import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.storage.journal import Journal, read_journal


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.lists(st.integers(0, 255)), min_size=1, max_size=4), st.floats(0, 1))
def test_a_journal_cut_anywhere_gives_its_whole_blocks_or_is_refused(
    tmp_path_factory, blocks, share
):
    path = tmp_path_factory.mktemp("journal") / "run.journal"
    journal, ends = Journal(path), []
    for block in blocks:
        journal.append({"a/b": np.array(block, np.uint8)})
        ends.append(journal.sync())
    journal.close()
    cut = round(share * ends[-1])
    path.write_bytes(path.read_bytes()[:cut])
    if cut < ends[0]:
        with pytest.raises(InputError, match="truncated"):
            list(read_journal(path, ends[0], beyond=True))
    else:
        read = [block["a/b"].tolist() for block in read_journal(path, ends[0], beyond=True)]
        assert read == blocks[: sum(end <= cut for end in ends)]
        assert len(list(read_journal(path, ends[0], beyond=False))) == 1


def written(path, *blocks):
    """Return where each block ends."""
    journal, ends = Journal(path), []
    for block in blocks:
        journal.append(block)
        ends.append(journal.sync())
    journal.close()
    return ends


@pytest.mark.parametrize("error", [-1, 1, "both records", 2**62])
def test_a_record_with_a_wrong_length_is_damage(tmp_path, error):
    path = tmp_path / "run.journal"
    first, second = written(path, {"a": np.arange(3)}, {"a": np.arange(3)})
    content = bytearray(path.read_bytes())
    length = first - 28 + (second - first if error == "both records" else error)
    content[20:28] = length.to_bytes(8, "little")
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged at byte 20"):
        list(read_journal(path, second, beyond=False))


def test_a_record_that_unpacks_past_the_limit_is_refused_and_none_is_written(tmp_path, monkeypatch):
    silence = {"areas/A/activity": np.zeros(2**26, np.uint8)}
    (packed,) = written(tmp_path / "packed", silence)
    monkeypatch.setattr("bbd_mpi.storage.journal.MOST_INFLATION", 2**20)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged at byte 20"):
            list(read_journal(tmp_path / "packed", packed, beyond=False))
        assert tracemalloc.get_traced_memory()[1] < 3 * 2**24
    finally:
        tracemalloc.stop()
    (stored,) = written(tmp_path / "stored", {"areas/A/activity": np.zeros(2**21, np.uint8)})
    (block,) = read_journal(tmp_path / "stored", stored, beyond=False)
    assert block["areas/A/activity"].size == 2**21


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.lists(st.tuples(st.booleans(), st.integers(0, 70_000)), max_size=6), st.integers(1, 9000))
def test_silence_of_any_length_comes_back_whole_even_if_writes_are_cut_short(
    tmp_path_factory, runs, most
):
    path = tmp_path_factory.mktemp("journal") / "run.journal"
    values = np.repeat(*np.reshape(runs, (-1, 2)).T.astype(int)).astype(np.uint8)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "writev", lambda file, parts: os.write(file, b"".join(parts)[:most]))
        (end,) = written(path, {"snapshots/a": values})
    (block,) = read_journal(path, end, beyond=False)
    assert block["snapshots/a"].tobytes() == values.tobytes()
    assert end < 1000 + values.sum() + 2**14 * len(runs) + values.size / 100
