"""What holds of the bands and the routes at any number of ranks."""

import numpy as np
import pytest

from bbd_mpi.distributed.partition import partition, row_costs
from bbd_mpi.distributed.routes import merged, routes, without
from bbd_mpi.runtime.plan import Plan, make_settings
from tests.engine.networks import drawn, network, phase_area, row, small

MODEL = small({"Value-Out.source": "High"}, scale=3)
"""Out receives the value area only because a rule needs it."""
RANKS = [1, 2, 3, 4, 7, 12, 100]


def owners(bands):
    return np.concatenate([np.full(band.stop - band.first, band.rank) for band in bands])


def units(spans):
    return {unit for first, stop in spans.tolist() for unit in range(first, stop)}


@pytest.mark.parametrize("ranks", RANKS)
def test_bands_cover_every_unit_once_and_in_order(ranks):
    bands = partition(MODEL, ranks)
    assert [unit for b in bands for unit in range(b.first, b.stop)] == list(range(MODEL.units))
    assert all(0 <= band.rank < ranks for band in bands)
    for area in MODEL.areas.values():
        holders = [band.rank for band in bands if band.area is area]
        assert holders == ([0] if area.is_input else sorted(set(holders)))


def test_with_four_ranks_or_more_rank_0_holds_only_the_inputs():
    assert all(band.area.is_input == (band.rank == 0) for band in partition(MODEL, 4))


@pytest.mark.parametrize("ranks", [4, 7, 12])
def test_each_workers_cost_is_within_a_row_of_the_mean(ranks):
    costs, load = row_costs(MODEL), np.zeros(ranks)
    for band in partition(MODEL, ranks):
        if band.rank:
            load[band.rank] += costs[band.area.name][band.rows].sum()
    assert np.abs(load[1:] - load[1:].mean()).max() <= max(c.max() for c in costs.values())


def test_a_model_of_inputs_alone_stays_on_rank_0():
    model = network({"In": {"kind": "input", "size": [3, 3]}})
    assert [band.rank for band in partition(model, 5)] == [0]


@pytest.mark.parametrize("ranks", RANKS)
def test_a_rank_receives_from_their_owners_all_the_units_that_it_reads(ranks):
    bands = partition(MODEL, ranks)
    owner = owners(bands)
    known = [set(np.flatnonzero(owner == rank)) for rank in range(ranks)]
    for (sender, receiver), spans in routes(MODEL, bands, ["Out"]).items():
        assert sender != receiver and set(owner[list(units(spans))]) == {sender}
        known[receiver] |= units(spans)
    for p in MODEL.projections:
        for pre, post, _ in zip(*drawn(p), strict=True):
            assert p.source.first + pre in known[owner[p.target.first + post]]
        if p.value_area is not None:
            value = set(range(p.value_area.first, p.value_area.stop))
            assert all(value <= known[rank] for rank in owner[p.target.first : p.target.stop])
    assert set(range(MODEL.areas["Out"].first, MODEL.areas["Out"].stop)) <= known[0]


def test_a_local_arbor_sends_only_the_rows_at_a_border_and_only_to_the_neighbour():
    near = row("A", "A", "VI", 1, arbor={"shape": "rectangle", "height": 1, "width": 0})
    model = network({"A": phase_area((30, 10))}, near)
    sent = {pair: spans.tolist() for pair, spans in routes(model, partition(model, 4), []).items()}
    assert sent == {
        (1, 2): [[90, 100]],
        (2, 1): [[100, 110]],
        (2, 3): [[190, 200]],
        (3, 2): [[200, 210]],
    }


def test_ranges_that_touch_or_overlap_are_merged_and_empty_ones_dropped():
    spans = [(9, 12), (0, 4), (7, 7), (4, 6), (10, 11)]
    assert merged(spans).tolist() == [[0, 6], [9, 12]]
    assert merged([]).shape == (0, 2)


@pytest.mark.parametrize("ranks", [2, 3, 12, 100])
def test_a_large_brains_active_middle_is_shared_among_the_ranks(ranks):
    model = Plan.resolved(make_settings("darwin8", options={"scale": 9})).model
    bands, costs, load = partition(model, ranks), row_costs(model), np.zeros(ranks)
    assert sum(band.stop - band.first for band in bands) == model.units
    for band in (band for band in bands if band.area.name == "V2-red"):
        load[band.rank] += len({*band.rows} & {*range(95, 175)}) / 80
    assert load.max() <= {2: 0.5, 3: 2 / 3, 12: 0.16, 100: 0.04}[ranks]
    work = np.bincount(
        [band.rank for band in bands if not band.area.is_input],
        [costs[band.area.name][band.rows].sum() for band in bands if not band.area.is_input],
    )
    assert work[1:].max() < 1.3 * work[1:].mean()


def test_holes_are_cut_out_of_ranges():
    spans = np.uint32([[0, 10], [20, 30]])
    assert without(spans, [(8, 22), (3, 3), (25, 26)]).tolist() == [[0, 8], [22, 25], [26, 30]]
