"""The score and the verdicts, on recordings small enough to work out by hand."""

import math
from pathlib import Path

import h5py
import numpy as np
import pytest

from bbd_mpi.devices.darwin8 import analysis
from bbd_mpi.devices.darwin8.analysis import MEANINGS, score
from bbd_mpi.devices.darwin8.paper import PAPER
from bbd_mpi.devices.darwin8.world import SHAPES
from bbd_mpi.parts.paper import Subject
from bbd_mpi.storage.recording import EVENT, Recording


def scored(cycles, train=0, **probes):
    shapes = {"V2": (2, 32), "V4": (2, 32), "IT": (32,), "S": (32,), "tone": ()}
    with h5py.File("memory", "w", driver="core", backing_store=False) as file:
        file.attrs.update(settings="{}", parameters="{}")
        file["cycle"], file["events"] = np.arange(cycles) + 1, np.zeros(0, EVENT)
        file["stage"] = (np.arange(cycles) >= train).astype(np.uint8)
        file["stage"].attrs["names"] = ["train", "test"]
        blank = {name: np.zeros((cycles, *shape)) for name, shape in shapes.items()}
        for name, values in (blank | probes).items():
            file[f"probes/{name}"] = values
        return score(Recording(file))


def bins(*phases):
    return np.bincount(phases, minlength=32) / 4


def test_tracking_and_engagement_count_test_cycles_with_a_shape_in_view():
    position = [
        (0.0, 0.8),  # Training.
        (0.1, 0.9),  # The target, three times.
        (-0.19, 1.5),
        (0.05, -0.15),
        (1.2, 0.1),  # The distracter.
        (-0.4, 0.4),  # Neither.
        (1.1, 2.0),  # Out of view.
        (math.nan, math.nan),
    ]
    result = scored(8, train=1, position=position)
    assert [result[key] for key in ("tracking", "engaged", "target_centred")] == [0.75, 0.8, 0.6]


def test_with_nothing_to_count_or_no_truth_a_share_is_none():
    assert scored(1, position=[(-0.5, 0.5)])["tracking"] is None
    assert scored(1, train=1, position=[(0, 0.5)])["engaged"] is None
    assert scored(3) == scored(0, position=np.zeros((0, 2))) == dict.fromkeys(MEANINGS)


def test_coherence_and_separation_are_those_of_the_shapes_mean_phases():
    result = scored(
        1,
        position=[(-0.5, 0.5)],
        V4=[(bins(28, 4), bins(12))],  # At 0° ± 45°, and at 135°.
        V2=[(bins(0), bins(16))],
        IT=[bins(1, 13, 13, 22)],
        S=[bins(2)],
    )
    expected = {
        "v4_coherence": (math.sqrt(0.5) + 1) / 2,
        "v2_coherence": 1,
        "v4_separation": 135,
        "v2_separation": 180,
        "v2_v4_lag": 22.5,
        "it_in_phase": 0.75,
        "s_with_target": 1,
        "s_with_distracter": 0,
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected, abs=1e-3)


def test_s_is_timed_against_the_first_tone_and_the_last_third():
    tone, value = np.zeros(300), np.zeros((300, 32))
    tone[50:80] = tone[150:180] = tone[250:280] = 1
    value[53:80, 0] = value[120:180, 0] = value[235:280, 0] = 0.5
    result = scored(300, train=300, position=np.zeros((300, 2)), tone=tone, S=value)
    keys = ("s_before_first_tone", "s_during_first_tone", "s_before_late_tones")
    assert [result[key] for key in keys] == [0, 0.9, 0.5]


def test_the_score_does_not_depend_on_how_many_cycles_are_read_at_once(monkeypatch):
    rng = np.random.default_rng(1)
    shapes = {"V2": (2, 32), "V4": (2, 32), "IT": (32,), "S": (32,)}
    probes = {name: rng.random((100, *shape)) / 150 for name, shape in shapes.items()}
    probes["position"] = rng.uniform(-1.5, 1.5, (100, 2))
    whole = scored(100, train=20, **probes)
    monkeypatch.setattr(analysis, "BLOCK", 7)
    assert scored(100, train=20, **probes) == whole and whole["s_with_target"] is not None


def test_the_paper_marks_what_is_reproduced_what_is_not_and_what_was_not_run():
    def group(name, least):
        return [
            Subject(
                name,
                {"options": {"target": SHAPES[n % 4]}},
                dict.fromkeys(MEANINGS) | {"tracking": least + n / 100},
                Path(),
            )
            for n in range(6)
        ]

    subjects = group("intact", 0.79) + group("lesion in the test", 0.5)
    subjects += group("lesion throughout", 0.72)
    verdicts = [row[-1] for row in PAPER.report(subjects)[0].table.rows]
    assert verdicts == [
        "in part",  # One subject is below 0.8.
        *["not tested"] * 4,
        "reproduced",
        "in part",  # From 0.50 to 0.55 leaves chance just outside the central 95 %.
        "reproduced",
        "in part",  # Worse than intact, but far above chance.
        *["not tested"] * 2,
    ]
