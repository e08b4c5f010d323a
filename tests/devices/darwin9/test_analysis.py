"""The score, on recordings whose answers can be counted by hand."""

import json
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest

from bbd_mpi.analysis import Subject
from bbd_mpi.devices.darwin9 import figures
from bbd_mpi.devices.darwin9.analysis import MEANINGS, score
from bbd_mpi.devices.darwin9.paper import PAPER
from bbd_mpi.storage.recording import EVENT, Recording
from tests.devices.darwin9.parts import ANATOMY

SHOCKED, SAFE = 0, 10
"""An instance on the south wall, and one on the east."""
_NAMES = count()


def recording(contacts=(), responses=(), cortex=(), cycles=2000, train=200, truth=True):
    """`contacts` are (row, instance, whiskers); each lasts five cycles."""
    file = h5py.File(f"run{next(_NAMES)}", "w", driver="core", backing_store=False)
    file.attrs["settings"] = json.dumps({"options": {"shock": "T1"}})
    file.attrs["parameters"] = json.dumps(ANATOMY.parameters)
    file["cycle"] = np.arange(cycles) + 1
    file["stage"] = (np.arange(cycles) >= train).astype(np.uint8)
    file["stage"].attrs["names"] = ["train", "test"]
    file["events"] = np.array([(row + 1, "response", "") for row in responses], EVENT)
    pegs, busy = np.full((cycles, 6), -1), np.zeros(cycles)
    s2 = np.zeros((cycles, 900), np.uint8)
    for row, instance, whiskers in contacts:
        pegs[row : row + 5, whiskers] = instance
    for row in responses:
        busy[row : row + 120] = 1
    for row, pattern in cortex:
        s2[row + 10 : row + 30, : len(pattern)] = pattern
    probes = {"responding": busy, "S2": s2, "FS": np.zeros(cycles), "Th": np.zeros((cycles, 6, 20))}
    for name, values in (probes | ({"pegs": pegs} if truth else {})).items():
        file[f"probes/{name}"] = values
    if truth:
        file["body/pose"] = np.ones((cycles, 3))
    return Recording(file)


LEFT, RIGHT = [0, 1, 2], [3, 4, 5]


def test_encounters_and_responses_are_counted_in_the_test_only():
    contacts = [
        (10, SHOCKED, LEFT),  # in training
        (300, SHOCKED, LEFT),  # answered, with the next instance
        (340, SHOCKED + 1, LEFT),
        (600, SHOCKED, RIGHT),  # answered too late
        (900, SHOCKED, [0, 1]),  # a brush
        (1100, SAFE, LEFT),  # answered
        (1400, SAFE, LEFT),
        (1600, SHOCKED, LEFT),  # answered only once the safe texture has taken over
        (1630, SAFE, LEFT),
        (1990, SHOCKED, LEFT),  # cut off
    ]
    result = score(recording(contacts, responses=[20, 350, 670, 1120, 1640]))
    assert (result["encounters"], result["brushes"], result["responses"]) == (3, 2, 4)
    assert result["aversive_rate"] == 1 / 3
    assert result["safe_rate"] == 2 / 3
    assert result["inappropriate"] == 3 / 4


def test_similarity_is_the_mean_cosine_over_pairs_on_one_side():
    cases = [
        (SHOCKED, LEFT, [30, 40, 0]),
        (SHOCKED, LEFT, [80, 60, 0]),
        (SAFE, LEFT, [0, 60, 80]),
        (SAFE, RIGHT, [0, 0, 9]),
    ]
    contacts = [(200 * i, instance, side) for i, (instance, side, _) in enumerate(cases)]
    result = score(recording(contacts, cortex=[(200 * i, c[2]) for i, c in enumerate(cases)]))
    assert result["similarity_same"] == pytest.approx(0.96, abs=1e-5)
    assert result["similarity_different"] == pytest.approx((0.48 + 0.36) / 2, abs=1e-5)


@pytest.mark.parametrize("cycles", [0, 1, 500])
@pytest.mark.parametrize("truth", [True, False])
def test_a_run_with_nothing_to_count_has_no_shares_and_still_has_a_report(cycles, truth):
    empty = recording(cycles=cycles, truth=truth)
    result = score(empty)
    assert list(result) == list(MEANINGS)
    assert result["aversive_rate"] is result["inappropriate"] is result["similarity_same"] is None
    assert not cycles or "Aversive responses" in [s.title for s in figures.sections(empty)]


def test_a_rate_is_judged_by_subject_and_pooled_by_encounter_among_the_controls():
    def subjects(group, texture, *scores):
        settings = {"options": {"shock": texture}}
        keys = ("aversive_rate", "encounters")
        return [Subject(group, settings, dict(zip(keys, s, strict=True)), Path()) for s in scores]

    everyone = [
        *subjects("trained", "T1", *[(1.0, 45)] * 4, (0.8, 20)),
        *subjects("trained", "T2", *[(0.8, 5)] * 5),
        *subjects("no learning", "T2", (0.0, 9)),
    ]
    findings, _, controls, _ = PAPER.report(everyone)
    assert [row[3] for row in findings.table.rows[:3]] == ["reproduced", "in part", "not tested"]
    assert controls.table.rows[0][1] == "0.980 (196 of 200)"
