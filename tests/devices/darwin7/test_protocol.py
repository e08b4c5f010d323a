"""The schedules, which run by the clock when the body is real."""

import itertools

import pytest

from bbd_mpi.devices.darwin7.protocol import Experiment
from bbd_mpi.devices.darwin7.world import World
from bbd_mpi.errors import InputError
from bbd_mpi.parts.body import Command
from tests.devices.darwin7.parts import plan


def history(options, **settings):
    """Return how many encounters pass under each stage and set of conditions."""
    setup = plan(options, changes={"schedule.encounter_seconds": 0.2}, **settings).setup
    experiment, states = Experiment(setup, None), []
    while not experiment.finished:
        states.append((experiment.stage, *experiment.conditions))
        experiment.advance()
    return [(*state, len(list(run))) for state, run in itertools.groupby(states)]


def test_each_modality_ages_by_its_own_exemplars():
    assert history({"experiment": "sound-first"}) == [
        ("train", 20),
        ("pair", "hearing-mid", 20),
        ("test", "vision-mid", "hearing-late", 20),
    ]


def test_the_categorisation_experiments_have_no_stages_of_plasticity():
    assert history({"experiment": "late-exposure", "omit": "blob"}) == [("train", 30), ("test", 20)]


def test_faster_aversion_holds_from_the_start():
    faster = {"aversion": "faster"}
    assert history(faster, train=2) == [("train", "faster-aversion", "faster-aversion-ceiling", 4)]
    assert history(faster | {"revision": 1}, train=2) == [("train", "faster-aversion", 4)]


def test_no_exemplars_make_an_empty_experiment():
    assert history({}, train=0) == []


def test_leaving_out_a_class_needs_the_experiment_that_does_so():
    with pytest.raises(InputError, match="--omit blob needs --experiment late-exposure"):
        plan({"omit": "blob"})


def test_a_device_that_meets_no_block_does_not_run_for_ever():
    setup = plan(changes={"schedule.patience_seconds": 1}).setup
    world = World(setup)
    experiment, events = Experiment(setup, world), []
    for _ in range(6):
        world.step(Command())
        events += experiment.advance()
    assert experiment.finished and [event.kind for event in events] == ["abandoned"]


def test_a_segregated_arena_has_mostly_one_kind_in_each_half():
    setup = plan({"experiment": "early-exposure"}, changes={"arena.blocks": 100}).setup
    world = World(setup)
    Experiment(setup, world)
    at_home = [(block.x > 0) != block.kind.good for block in world.state.blocks]
    assert 75 <= sum(at_home) < 100
