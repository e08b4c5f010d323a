"""Several brains against one; retuning, exporting and restoring."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bbd_mpi.engine import synapses
from bbd_mpi.errors import RunError
from tests.engine.networks import Cluster, drawn, network, phase_area, row, small, whole_brain

MODEL, LESIONED = small(scale=2), small(scale=2, conditions=["lesion"])


@pytest.mark.parametrize("ranks", [2, 3, 5, 12, 60])
def test_any_number_of_ranks_gives_the_same_bits_as_one(ranks):
    one, many = Cluster(MODEL, 1).run(range(40)), Cluster(MODEL, ranks).run(range(40))
    assert all(one.export()[f"activity/{name}"].any() for name in MODEL.areas)
    assert many.bits() == one.bits()


def test_rank_0_knows_the_watched_areas():
    one, many = Cluster(MODEL, 1), Cluster(MODEL, 7, watched=["High"])
    seen = [cluster.run(range(10)).brains[0].state.maps("High") for cluster in (one, many)]
    assert seen[0][0].any()
    assert_array_equal(*seen)


def test_ranks_hold_each_synapse_once_and_their_checksums_add_up():
    whole, parts = whole_brain(MODEL).synapses, [b.synapses for b in Cluster(MODEL, 7).brains]
    assert sum(part.size for part in parts) == sum(drawn(p)[0].size for p in MODEL.projections)
    for name, checksum in whole.checksums.items():
        assert sum(part.checksums.get(name, 0) for part in parts) % 2**64 == checksum


def test_the_seed_draws_the_phases_and_the_wiring_seed_the_synapses():
    first, second = Cluster(MODEL, 1, seed=1), Cluster(MODEL, 1, seed=2, wiring_seed=1)
    assert first.bits() == second.bits() != Cluster(MODEL, 1, seed=2).bits()
    assert (
        first.run(range(3)).bits()["phase/Low-red"] != second.run(range(3)).bits()["phase/Low-red"]
    )


def test_exported_weights_are_in_the_order_of_drawing():
    exported = Cluster(MODEL, 12).export()
    for projection in (p for p in MODEL.projections if p.rule is not None):
        _, post, weight = drawn(projection)
        assert_array_equal(exported[f"weight/{projection.name}"], weight)
        assert_array_equal(exported[f"fan_in/{projection.name}"], np.bincount(post))


def test_an_export_is_a_copy():
    cluster = Cluster(MODEL, 1).run(range(10))
    (brain,) = cluster.brains
    exported, bits = brain.export(), cluster.bits()
    cluster.run(range(10, 20))
    assert {name: values.tobytes() for name, values in exported.items()} == bits


def test_an_export_that_reuses_an_earlier_one_is_the_same_and_allocates_no_weights():
    cluster = Cluster(MODEL, 2)
    earlier, rank_0 = cluster.export(), cluster.brains[0]
    cluster.run(range(10))
    again, fresh = rank_0.export(earlier), rank_0.export()
    assert again.keys() == fresh.keys() and any(name.startswith("weight/") for name in fresh)
    for name, values in fresh.items():
        assert_array_equal(again[name], values, strict=True)
        assert np.shares_memory(again[name], earlier[name]) or not name.startswith("weight/")


@pytest.mark.parametrize(("before", "after"), [(1, 1), (1, 12), (5, 3)])
def test_a_restored_brain_goes_on_as_if_unbroken_on_any_number_of_ranks(before, after):
    saved = Cluster(MODEL, before).run(range(20)).export()
    resumed = Cluster(MODEL, after).restore(saved).run(range(20, 40))
    assert resumed.bits() == Cluster(MODEL, 1).run(range(40)).bits()


def test_restoring_weights_alone_leaves_the_units_silent():
    saved = Cluster(MODEL, 1).run(range(20)).export()
    weights = {name: v for name, v in saved.items() if name.startswith(("weight/", "fan_in/"))}
    for name, values in Cluster(MODEL, 4).restore(weights).export().items():
        assert_array_equal(values, weights.get(name, 0))


@pytest.mark.parametrize(
    "other",
    [LESIONED, small({"Low.gain": 2}, scale=2), small({"High-Out.rule.rate": 0.1}, scale=2)],
)
def test_a_retuned_brain_equals_one_built_that_way_from_the_same_state(other):
    retuned = Cluster(MODEL, 3).run(range(20))
    built = Cluster(other, 1).restore(retuned.export()).run(range(20, 30))
    assert retuned.retune(other).run(range(20, 30)).bits() == built.bits()
    assert built.bits() != Cluster(MODEL, 1).run(range(30)).bits()


def test_a_cut_projection_keeps_what_it_learnt_and_learns_again_once_the_lesion_ends():
    cluster = Cluster(MODEL, 3).run(range(20))
    learnt = cluster.bits()["weight/High-High"]
    assert learnt != Cluster(MODEL, 3).bits()["weight/High-High"]
    assert cluster.retune(LESIONED).run(range(20, 30)).bits()["weight/High-High"] == learnt
    assert cluster.retune(MODEL).bits()["weight/High-High"] == learnt
    assert cluster.run(range(30, 40)).bits()["weight/High-High"] != learnt


def test_a_weight_that_has_learnt_to_be_positive_can_fire_its_target():
    rule = {"kind": "phase-bcm", "rate": 0, "theta1": 0, "theta2": 0, "k1": 0, "k2": 0}
    areas = {"A": phase_area(), "B": phase_area(fire_threshold=0.5, phase_threshold=0.95)}
    areas["B"]["voltage_threshold"] = 0.5
    brain = whole_brain(network(areas, row("A", "B", "VI", 0, rule=rule)))
    brain.restore({"activity/A": [1], "weight/row0": np.ones(1), "fan_in/row0": np.ones(1)})
    brain.step(0)
    assert brain.state.activity[1] == pytest.approx(np.tanh(1))


def test_a_row_with_more_synapses_than_a_table_can_index_is_refused(monkeypatch):
    monkeypatch.setattr(synapses, "MOST_SYNAPSES", 9_999)
    with pytest.raises(RunError, match=r"row of A .* 10,000 synapses"):
        whole_brain(network({"A": phase_area((1, 100))}, row("A", "A", "VD", 1)))
