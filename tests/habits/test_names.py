"""Asking for areas and projections by name: `in`, and the names of groups."""

import numpy as np
import pytest

import bbd_mpi as bbd
from tests.habits.parts import device, network


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return bbd.run(device(), tmp_path_factory.mktemp("names") / "run", record="Map")


def test_in_tells_which_areas_a_simulation_has():
    simulation = bbd.Simulation(network())
    assert list(simulation) == ["Eye", "Eye-left", "Eye-right", "Map", "Map-left", "Map-right"]
    assert "Map" in simulation and np.str_("Map-left") in simulation
    assert not any(name in simulation for name in ("map", "Eye-Map", "", 0, None, ["Map"]))


def test_in_tells_which_paths_and_areas_a_run_has(run):
    assert all(name in run for name in ("cycle", "body/pose", "body", "Map", "Eye-left", *run))
    assert not any(name in run for name in ("probes/none", "map", "", 0, None))
    with pytest.raises(KeyError, match=r'Use `area\("Map"\)`'):
        run["Map"]


def test_a_closed_run_says_so(run):
    with bbd.load_run(run.folder) as closed:
        pass
    for ask in (closed.__contains__, closed.__getitem__, closed.area, closed.during):
        with pytest.raises(bbd.InputError, match="has been closed"):
            ask("Map")


def test_a_groups_activity_has_its_maps_in_the_files_order(run, unbroken):
    cycle, activity, phase = run.area("Map")
    assert (cycle.tolist(), activity.shape, phase) == (list(range(1, 11)), (10, 2, 1, 2), None)
    assert (activity[:, 1] == run["areas/Map-right/activity"]).all() and activity.any()
    assert run.area("Eye").activity[-1, :, 0, 0].tolist() == [0.5, 0]
    darwin = bbd.load_run(unbroken)
    assert (darwin.area("V4").phase[:, 1] == darwin["areas/V4-green/phase"]).all()


def test_a_group_recorded_in_part_gives_its_snapshots(tmp_path):
    run = bbd.run("darwin9", tmp_path / "run", cycles=2, record="S1-left-top")
    with pytest.raises(bbd.InputError, match="Run it with --record S1\\."):
        run.area("S1")
    with pytest.raises(bbd.InputError, match="Run it with --record S1-left-middle,"):
        run.projection("Th-S1")
    run = bbd.run(device(), tmp_path / "own", record="Map-left")
    assert (run.area("Map").activity[:, 1] == run["snapshots/areas/Map-right/activity"]).all()


@pytest.mark.parametrize("between", ["all", "same-map"])
def test_a_projection_between_groups_numbers_units_as_the_groups_do(between):
    simulation = bbd.Simulation(network(between=between, rule=None))
    pre, post, weight, _ = simulation.projection("Eye-Map")
    matrix = np.zeros((4, 12))
    matrix[post, pre] = weight
    seen = np.random.default_rng(0).random(12)
    simulation.step({"Eye": seen})
    assert simulation["Map"].ravel() == pytest.approx(np.tanh(matrix @ seen), abs=1e-5)
    assert len(pre) == (48 if between == "all" else 24)


def test_a_run_and_a_simulation_give_the_same_learnt_synapses_of_a_group(run):
    simulation = bbd.Simulation(network())
    simulation.step()
    simulation.step({"Eye-left": 0.5}, cycles=9)
    ours, theirs = simulation.projection("Eye-Map"), run.projection("Eye-Map")
    assert all((a == b).all() for a, b in zip(ours, theirs, strict=True))
    assert (ours.weight != ours.initial_weight).any()
    pair = run.projection("Eye-Map:Eye-right:Map-right")
    assert (pair.pre.max(), pair.post.max()) == (5, 1)
    assert (pair.weight == theirs.weight[-12:]).all()


def test_synapses_are_a_copy_that_can_be_written():
    simulation = bbd.Simulation(network())
    simulation.projection("Eye-Map").weight[:] = 7
    assert simulation.projection("Eye-Map").weight.max() <= 0.25
