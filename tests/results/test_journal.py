import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbd_mpi.errors import InputError
from bbd_mpi.results.journal import Journal, read_journal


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
