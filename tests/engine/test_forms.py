"""How synapses are stored, cut into bands and shared among threads changes no bit."""

import contextlib
import itertools
import random

import numpy as np
import pytest

from bbd_mpi.distributed.partition import partition
from bbd_mpi.engine import bands, bundles, synapses
from bbd_mpi.engine.bands import Band
from bbd_mpi.kernels.csr import MASKED
from bbd_mpi.kernels.team import Team
from tests.engine.networks import Cluster, network, phase_area, row, small, whole_brain

RULE = {"kind": "phase-bcm", "rate": 0.1, "theta1": 0, "theta2": 0.5, "k1": 0.5, "k2": 0.5}
ARBORS = [
    {"shape": "anywhere"},
    {"shape": "anywhere", "side": "left"},
    {"shape": "rectangle", "height": 1, "width": 4},
    {"shape": "rectangle", "height": 1, "width": 3, "wrap": True},
    {"shape": "ring", "inner": 1, "outer": 4},
]


def random_model(seed):
    rng = random.Random(seed)
    sizes = {name: (rng.randint(1, 9), rng.randint(2, 23)) for name in ("In", "A", "B", "R")}
    thresholds = {"fire_threshold": 0.1, "voltage_threshold": 0.1, "phase_threshold": 0.05}
    areas = {name: phase_area(sizes[name], **thresholds, persistence=0.3) for name in "AB"}
    rate = {"kind": "rate", "gain": 1.0, "fire_threshold": 0.05, "persistence": 0.2}
    areas |= {"In": {"kind": "input", "size": sizes["In"]}, "R": {"size": sizes["R"], **rate}}
    rows = [row("In", "A", "PI", 12, arbor=ARBORS[2]), row("In", "R", "rate", 0.1, probability=0.2)]
    for target in "AABBBRR":
        kind = "rate" if target == "R" else rng.choice(["VI", "VI", "VD", "PI"])
        drawn = {"arbor": rng.choice(ARBORS), "probability": rng.choice([1, 1, 0.6, 0.1])}
        plastic = {"rule": RULE} if kind in ("VI", "VD") and rng.random() < 0.3 else {}
        weight = [0.01 if plastic else rng.choice([-0.02, 0.01]), 0.08]
        rows.append(row(rng.choice(["In", "A", "B"]), target, kind, 0, **drawn, **plastic))
        rows[-1]["weight"] = weight
    return network(areas, *rows)


def scattered(model, ranks, seed):
    """Return bands of one to three rows, each on any rank."""
    rng, found = random.Random(seed), []
    for area in model.areas.values():
        owners = [0 if area.is_input else rng.randrange(ranks) for _ in range(area.height)]
        for rank, group in itertools.groupby(range(area.height), owners.__getitem__):
            rows = list(group)
            found.append(Band(area, range(rows[0], rows[-1] + 1), rank))
    return found


def forms_in(model):
    tables = whole_brain(model).synapses.tables
    return {(bundle.role, bundle.form) for table in tables for bundle in table._bundles}


def test_the_random_networks_have_every_form():
    found = set().union(*(forms_in(random_model(seed)) for seed in range(12)))
    assert found == set(itertools.product(["summed", "phased"], ["sparse", "blocked", "dense"]))


@pytest.mark.parametrize("seed", range(12))
def test_padded_forms_give_the_bits_of_plain_rows_with_every_unit_updated(seed, monkeypatch):
    model = random_model(seed)
    monkeypatch.setattr(bundles, "LARGE_AREA", 0)
    padded = Cluster(model, 1).run(range(12))
    assert padded.export()["activity/A"].any() and padded.export()["activity/R"].any()
    monkeypatch.setattr(bundles, "storage", lambda projection: ("sparse", 6))
    monkeypatch.setattr(bundles, "ALWAYS_UPDATED_FAN_IN", 0)
    assert {form for _, form in forms_in(model)} == {"sparse"}
    assert Cluster(model, 1).run(range(12)).bits() == padded.bits()


@pytest.mark.parametrize("seed", range(6))
def test_a_rank_may_hold_any_rows_and_a_checkpoint_passes_between_any_partitions(seed):
    model = random_model(seed)
    saved = Cluster(model, 3, bands=scattered(model, 3, seed)).run(range(6)).export()
    resumed = Cluster(model, 2, bands=scattered(model, 2, seed + 1)).restore(saved)
    assert resumed.run(range(6, 12)).bits() == Cluster(model, 1).run(range(12)).bits()


def test_a_lesion_of_a_padded_projection_equals_a_brain_built_without_it():
    areas = {"In": {"kind": "input", "size": [4, 16]}, "A": phase_area((4, 16), persistence=0.5)}
    rows = row("In", "A", "PI", 2, arbor=ARBORS[2]), row("A", "A", "VI", 0.01)
    model = network(areas, *rows)
    assert forms_in(model) == {("summed", "blocked"), ("phased", "dense")}
    for index in (0, 1):
        cut = network(areas, *(r | {"cut": i == index} for i, r in enumerate(rows)))
        retuned = Cluster(model, 1).run(range(5))
        built = Cluster(cut, 1).restore(retuned.export()).run(range(5, 8))
        assert retuned.retune(cut).run(range(5, 8)).bits() == built.bits()
        assert built.bits() != Cluster(model, 1).run(range(8)).bits()


def test_a_dense_projection_stores_no_targets():
    areas = {"In": {"kind": "input", "size": [1, 300]}, "A": phase_area((1, 200))}
    dense = row("In", "A", "PI", 0) | {"weight": [1, 2]}
    (table,) = whole_brain(network(areas, dense)).synapses.tables
    assert sum(array.nbytes for array in table.csr) < 4.02 * 300 * 200


@pytest.mark.parametrize("width", [4, 127, 128, 129, 300])
def test_equal_weights_are_held_as_bits_and_give_the_sums_of_a_matrix(width, monkeypatch):
    rate = {"kind": "rate", "gain": 1.0, "fire_threshold": 0.0, "persistence": 0.2}
    areas = {"In": {"kind": "input", "size": [3, 50]}}
    areas |= {name: {"size": [3, width], **rate} for name in "RS"}
    rows = [row("In", "R", "rate", 0.01, probability=0.5), row("In", "S", "rate", 0.02)]
    rows.append(row("R", "S", "rate", -0.001, probability=0.6))
    model, cut = network(areas, *rows), network(areas, *rows[:2], rows[2] | {"cut": True})
    found = {}
    for has_masks in (False, True):
        monkeypatch.setattr(synapses, "HAS_AVX512", has_masks)
        cluster = Cluster(model, 2, bands=scattered(model, 2, width)).run(range(4))
        assert cluster.export()["activity/S"].any()
        (table,) = whole_brain(model).synapses.tables
        assert (table.bundles["form"] == MASKED).tolist() == [has_masks] * 3
        found[has_masks] = cluster.bits(), cluster.retune(cut).run(range(4, 6)).bits()
    assert found[True] == found[False]


def test_a_map_that_does_not_fit_starts_a_sector_of_its_own(monkeypatch):
    monkeypatch.setattr(bands, "SECTOR_UNITS", 40)
    sizes = {"A": (5, 10), "B": (5, 10), "C": (2, 10), "D": (2, 10)}
    model = network({n: phase_area(size) for n, size in sizes.items()}, row("A", "B", "VI", 1))
    found = bands.sectors(model, partition(model, 1))
    heights = [{name: len(band.rows) for name, band in sector.bands.items()} for sector in found]
    assert heights == [{"A": 4}, {"A": 1}, {"B": 4}, {"B": 1, "C": 2}, {"D": 2}]


@pytest.mark.parametrize("threads", [2, 5])
def test_any_number_of_threads_gives_the_same_bits(threads, monkeypatch):
    model = small(scale=3)
    alone = Cluster(model, 1).run(range(60)).bits()
    monkeypatch.setattr(bands, "SECTOR_SYNAPSES", 2000)
    with contextlib.closing(Team(threads)) as team:
        shared = Cluster(model, 1, bands=partition(model, 1), team=team)
        assert len(shared.brains[0].deliver.chains) > threads
        assert shared.run(range(60)).bits() == alone


def test_a_step_that_is_begun_again_has_changed_nothing():
    model = small(scale=2)
    twice, once = Cluster(model, 1).run(range(10)), Cluster(model, 1).run(range(20))
    twice.brains[0].start_step(10)
    twice.brains[0]._team.finish()
    assert twice.run(range(10, 20)).bits() == once.bits()


def test_inputs_are_free_early_unless_a_rule_reads_them():
    areas = {"In": {"kind": "input", "size": [1, 8]}, "A": phase_area((1, 8))}
    fixed = whole_brain(network(areas, row("In", "A", "VI", 1)))
    fixed.state.activity[:8] = 0.1
    fixed.start_step(0)
    fixed.state.activity[:8] = 0
    fixed.finish_step()
    assert fixed.frees_inputs_early and np.all(fixed.state.activity[8:] > 0)
    assert not whole_brain(network(areas, row("In", "A", "VI", 1, rule=RULE))).frees_inputs_early
