"""The anatomy beside the paper's tables, and each VAp map answering its own pattern alone."""

import math

import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.devices.darwin7.categories import VisionBench, overlap, recognised
from bbd_mpi.devices.darwin7.world import BlockCamera, BlockView
from tests.devices.darwin7.parts import plan
from tests.engine.networks import drawn

MAPS = ("VAp-B", "VAp-H", "VAp-V")
NEAR, FAR = [(0.2, 0), (0.22, -0.04), (0.26, 0.04)], (0.29, 0)
"""Places of a block: metres ahead of the body, and to its left."""


def make_bench(folder, changes, revision=2):
    with bbd.run(
        "darwin7", folder, cycles=1, changes=changes, options={"revision": revision}
    ) as run:
        bench = VisionBench(run, trained=False)
    bench.revision = revision
    return bench


@pytest.fixture(scope="module", params=[1, 2])
def bench(request, tmp_path_factory):
    return make_bench(tmp_path_factory.mktemp("run"), {}, request.param)


def active_units(bench, view):
    bench.brain.reset()
    list(bench.watch([view] * 6))
    return {name: np.count_nonzero(bench.brain[name]) for name in MAPS}


def test_the_areas_are_those_of_table_a1():
    model = plan().model
    assert (len(model.areas), model.units, model.cycle_seconds) == (18, 19_556, 0.2)


def test_as_printed_the_synapses_are_about_the_450_000_of_the_paper():
    # The extent of A1's projection to A1i is unreadable, and the total leaves it about 31,000.
    rows = [p for p in plan(as_printed=True).model.projections if not p.cut and p.row != "A1-A1i"]
    assert sum(drawn(p)[0].size for p in rows) == pytest.approx(419_000, rel=0.01)


def own_and_others(bench, own, pattern, angle, place):
    """Return, for three exemplars, how many units answer in their own map and in the other two."""
    counts = [active_units(bench, BlockView(*place, angle, pattern, n)) for n in range(3)]
    return np.array([(active[own], sum(active.values()) - active[own]) for active in counts]).T


@pytest.mark.parametrize("place", [*NEAR, FAR])
@pytest.mark.parametrize(("angle", "own"), [(0.0, "VAp-H"), (math.pi / 2, "VAp-V")])
def test_stripes_excite_the_map_of_their_orientation_and_no_other(bench, angle, own, place):
    answering, others = own_and_others(bench, own, "stripes", angle, place)
    assert answering.min() > 40
    assert (others < answering / 50).all()


@pytest.mark.parametrize("place", [*NEAR, FAR])
def test_blobs_excite_the_blob_map_eight_times_as_much_as_the_line_maps(bench, place):
    answering, others = own_and_others(bench, "VAp-B", "blobs", 0.4, place)
    assert answering.min() > 40
    assert others.sum() < answering.sum() / 8
    # One known exception. Exemplar 1 has the smallest blobs, which from afar partly escape VAp-B,
    # and there nothing silences the line detectors.
    ratios = [8, 4 if place == FAR else 8, 8]
    assert (others < answering / ratios).all()


def test_blobs_would_excite_the_line_maps_if_the_blob_map_did_not_inhibit_them(tmp_path):
    lesioned = make_bench(tmp_path, {"VAp-B-VAp-H.cut": True, "VAp-B-VAp-V.cut": True})
    answering, others = own_and_others(lesioned, "VAp-B", "blobs", 0.4, NEAR[0])
    assert (others > answering).all()


@pytest.mark.parametrize("degrees", [-30, 30])
def test_stripes_may_be_turned_by_thirty_degrees(bench, degrees):
    for upright, own, other in ((0, "VAp-H", "VAp-V"), (90, "VAp-V", "VAp-H")):
        active = active_units(
            bench, BlockView(0.2, 0.0, math.radians(upright + degrees), "stripes", 1)
        )
        # The adapting retina of revision 2 draws stripes thinner.
        assert active[own] > {1: 100, 2: 75}[bench.revision] > 8 * active[other]


def test_speckle_hardly_reaches_vap(bench):
    views = [BlockView(ahead, 0.0, 0.0, "speckle", n) for ahead in (0.2, 0.28) for n in range(3)]
    assert max(sum(active_units(bench, view).values()) for view in views) < 20


@pytest.mark.parametrize("height", [0.6, 0.75])
def test_blocks_that_look_too_large_excite_as_many_units_as_plain_ones(height, tmp_path):
    def excited(name, changes):
        view = BlockView(0.2, 0.0, 0.0, "stripes", 1)
        return active_units(make_bench(tmp_path / name, changes), view)["VAp-H"]

    plain, low = excited("plain", {}), {"perturb.camera_height": height}
    assert excited("low", low) == pytest.approx(plain, rel=0.25)
    assert excited("uncorrected", low | {"retina.block_cover": 1}) > 1.4 * plain


def test_a_block_is_drawn_where_perspective_puts_it():
    # Straight down from 0.12 m with 90° across, the frame spans 0.24 m: 3 mm to a pixel.
    mount = {"mount.tilt": 90, "mount.height": 0.12, "mount.ahead": 0.2}
    build = plan(changes=mount | {"camera.field_of_view": 90, "camera.noise": 0}).setup.build
    frame = BlockCamera(build, 1).see([BlockView(0.23, 0.06, 0.0, "stripes", 1)], 0)
    rows, columns = np.nonzero(frame[:, :, 0] > frame.min())
    assert (columns.min(), columns.max()) == (10, 29)
    assert 10 <= rows.min() <= 12 and 27 <= rows.max() <= 29


def test_overlap_counts_shared_units_against_the_average_group():
    assert overlap(np.array([1, 1, 1, 0, 0.2]), np.array([0, 0, 1, 0, 0.2])) == 0.5
    assert overlap(np.zeros(3), np.zeros(3)) is None


def test_a_view_is_not_recognised_by_a_faint_or_a_second_best_likeness():
    likeness = np.array([[[0.9, 0.1, 0.0], [0.0, 0.1, 0.0], [0.6, 0.0, 0.5]]])
    assert recognised(likeness).tolist() == [[True, False, False]]
