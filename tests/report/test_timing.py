import json

import h5py
import numpy as np
import pytest

from bbd_mpi.report.timing import timing_sections
from bbd_mpi.storage.recording import Recording


def sections_of(folder, slack, **others):
    zeros = np.zeros(len(slack), np.float32)
    timing = dict.fromkeys(("sense", "compute", "exchange", "cycle"), zeros) | others
    with h5py.File(folder / "run.h5", "w") as file:
        file.attrs.update(settings="{}", parameters=json.dumps({"cycle_seconds": 0.1}))
        file["cycle"] = np.arange(len(slack)) + 1
        file["timing/slack"] = np.array(slack, np.float32)
        for name, values in timing.items():
            file[f"timing/{name}"] = values
        return timing_sections(Recording(file))


def test_overruns_are_counted_by_rank_over_the_paced_cycles(tmp_path):
    slack = [np.nan, 90, -5, -20, 80, -1]
    timing, overruns = sections_of(tmp_path, slack, slowest_rank=[1, 1, 2, 2, 1, 0])
    assert "Of 5 paced cycles, 3 overran" in timing.text
    assert overruns.table.rows == [("rank 0", 1, 1, 6), ("rank 2", 2, 20, 4)]


def test_one_slow_cycle_among_thousands_shows_in_the_plot(tmp_path):
    compute = np.ones(20_001, np.float32)
    compute[12_345] = 70
    (timing,) = sections_of(tmp_path, [np.nan] * len(compute), compute=compute)
    panels = {axes.get_ylabel(): axes for axes in timing.figure.axes}
    assert list(panels) == ["sensing (ms)", "compute (ms)", "exchange (ms)"]
    band = panels["compute (ms)"].collections[0].get_paths()[0].vertices
    assert band[band[:, 1].argmax()] == pytest.approx((12_346, 70), abs=21)
    assert timing.table.rows[1][2:] == [1, 1, 1, 70]
