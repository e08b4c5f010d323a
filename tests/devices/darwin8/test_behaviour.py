"""The whole nervous system in its body."""

import numpy as np
import PIL.Image
import pytest

import bbd_mpi as bbd
from bbd_mpi.devices.darwin8 import DEVICE, figures
from bbd_mpi.devices.darwin8.world import Pair
from bbd_mpi.model.build import build_model
from bbd_mpi.parts.body import Command
from bbd_mpi.report.run import write_film, write_report
from bbd_mpi.storage.folder import open_recording
from tests.devices.darwin8.parts import ANATOMY, setup
from tests.engine.networks import whole_brain
from tests.launching import run_cli, summary

OPPOSITES = ("red-diamond", "green-square")
"""One subject learns each, so that no innate liking can pass for learning."""


def feature_phases(conditions=(), changes=None):
    """Show a red diamond and a green square. Return each V4 map's mean phase vector by cycle."""
    chosen = setup()
    brain = whole_brain(build_model(ANATOMY.resolve(changes or {}), conditions=conditions))
    world, senses = DEVICE.world(chosen), DEVICE.senses(chosen.build, brain.state)
    world.state.pairs[0] = Pair("red-diamond", "green-square", 1)
    world.state.chassis.x = -0.2
    activity, phase = brain.state.maps("V4")
    rows = []
    for cycle in range(400):
        brain.step(cycle)
        senses.sense(world.step(Command()))
        if cycle >= 150:
            vectors = (activity * np.exp(2j * np.pi / 32 * phase)).sum(axis=(1, 2))
            rows.append(vectors / activity.sum(axis=(1, 2)))
    return dict(
        zip((area.name for area in brain.model.group("V4")), np.transpose(rows), strict=True)
    )


def degrees(first, second):
    return np.abs(np.angle(first / second, deg=True)).mean()


def colour_to_form(maps):
    forms = {"red": ("diagonal-left", "diagonal-right"), "green": ("vertical", "horizontal")}
    return [degrees(maps[f"V4-{c}"], maps[f"V4-{form}"]) for c in forms for form in forms[c]]


def test_two_shapes_give_two_coherent_phases_in_v4():
    maps = feature_phases()
    assert min(np.abs(vectors).mean() for vectors in maps.values()) > 0.7
    assert max(colour_to_form(maps)) < 25
    assert degrees(maps["V4-red"], maps["V4-green"]) > 80


def test_without_reentry_colour_and_form_are_not_bound():
    # Unbound maps drift slowly, so any one pair may happen to agree.
    assert np.mean(colour_to_form(feature_phases(["lesioned"]))) > 45


def test_with_phases_locked_every_active_unit_has_phase_0():
    maps = feature_phases(changes={"V4.locked": True})
    assert all(np.allclose(vectors, 1) for vectors in maps.values())


def subject(folder, target, *options):
    common = ("--seed", 111, "--test", 2600, "--no-report", "--out", folder / target)
    run_cli("darwin8", "--target", target, *common, *options, timeout=600)
    return folder / target


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    return [subject(folder, target, "--train", 8000) for target in OPPOSITES]


def test_a_subject_learns_to_track_either_target_and_without_learning_does_not(trained, tmp_path):
    # Training would leave the control as it is, so it has none.
    naive = [subject(tmp_path, target, "--train", 0, "--no-learning") for target in OPPOSITES]
    ours, control = ([summary(run)["score"] for run in runs] for runs in (trained, naive))
    assert min(score["tracking"] for score in ours) > 0.75
    assert min(score["target_centred"] for score in ours) > 0.5
    assert np.mean([score["tracking"] for score in control]) < 0.7
    assert max(score["target_centred"] for score in control) < 0.4


def test_s_follows_the_tone_at_first_and_later_precedes_it_in_phase_with_the_target(trained):
    for score in (summary(run)["score"] for run in trained):
        assert score["s_before_first_tone"] == 0 and score["s_during_first_tone"] > 0.5
        assert score["s_before_late_tones"] > 0.2
        assert score["s_with_target"] > 0.7 and score["s_with_distracter"] < 0.4


def test_the_pace_is_the_papers_24_approaches_in_10000_cycles(trained):
    for result in map(summary, trained):
        assert 22 <= 10_000 * result["score"]["approaches"] / result["cycles"] <= 26


def test_the_report_has_the_papers_three_figures(trained):
    with open_recording(trained[0]) as recording:
        drawn = " ".join(s.title for s in figures.sections(recording) if s.figure)
    assert all(f"Fig. {number}" in drawn for number in (5, 6, 7))


@pytest.mark.parametrize(("train", "test", "frames"), [(1, 0, 1), (0, 9, 2)])
def test_a_very_short_run_has_a_report_and_a_film(train, test, frames, tmp_path):
    bbd.run("darwin8", tmp_path, train=train, test=test).close()
    assert "Fig. 7" in write_report(tmp_path).read_text()
    with PIL.Image.open(write_film(tmp_path)) as film:
        assert film.n_frames == frames
