"""Small nervous systems for tests, and ways to run them without MPI."""

from pathlib import Path

import numpy as np

from bbd_mpi.distributed.gather import allocate_whole, as_messages, listing
from bbd_mpi.distributed.partition import partition
from bbd_mpi.distributed.routes import routes
from bbd_mpi.engine.brain import Brain
from bbd_mpi.engine.wiring import draw
from bbd_mpi.kernels.halo import pack, unpack
from bbd_mpi.model.anatomy import read_anatomy
from bbd_mpi.model.build import build_model

SMALL = Path(__file__).with_name("small.toml")


def small(changes=None, scale=1, conditions=()):
    return build_model(read_anatomy(SMALL).resolve(changes or {}), scale, conditions)


def phase_area(size=(1, 1), **changes):
    """An area whose units, unless changed, have no thresholds and no persistence."""
    zeros = ("fire_threshold", "phase_threshold", "voltage_threshold", "persistence")
    return {"kind": "phase", "size": size, "gain": 1.0, **dict.fromkeys(zeros, 0.0), **changes}


def row(source, target, kind, weight, **changes):
    plain = {"arbor": {"shape": "anywhere"}, "weight": [weight, weight]}
    return {"source": source, "target": target, "kind": kind, **plain, **changes}


def network(areas, *rows):
    projections = {f"row{index}": entry for index, entry in enumerate(rows)}
    return build_model(
        {"cycle_seconds": 0.1, "areas": areas, "projections": projections, "body": {}}
    )


def whole_brain(model, seed=1, **options):
    return Brain(model, partition(model, 1), seed, **options)


def drawn(projection, seed=1, rows=None):
    """Return pre, post and weight, each in one piece."""
    return [np.concatenate(parts) for parts in zip(*draw(projection, seed, rows), strict=True)]


def stimulate(state, cycle):
    """Give a third of the input units an activity that depends only on the cycle."""
    random = np.random.default_rng(cycle)
    for area in state.model.areas.values():
        if area.is_input:
            lit = random.random(area.size) < 1 / 3
            state.activity[area.first : area.stop] = lit * random.random(area.size)


class Cluster:
    """One Brain for each rank, joined by halo messages as the runtime joins them."""

    def __init__(self, model, ranks, seed=1, watched=(), bands=None, **options):
        bands = bands or partition(model, ranks)
        self.routes = routes(model, bands, watched)
        self.brains = [
            Brain(model, [band for band in bands if band.rank == rank], seed, **options)
            for rank in range(ranks)
        ]

    def run(self, cycles):
        for cycle in cycles:
            for brain in self.brains:
                brain.step(cycle)
            stimulate(self.brains[0].state, cycle)
            for (sender, receiver), spans in self.routes.items():
                sent, received = self.brains[sender].state, self.brains[receiver].state
                words = np.empty(1 + 2 * sent.activity.size, np.uint32)
                length = pack(sent.activity, sent.phase, spans, words)
                unpack(words[:length].copy(), spans, received.activity, received.phase)
        return self

    def retune(self, model):
        for brain in self.brains:
            brain.retune(model)
        return self

    def restore(self, arrays):
        for brain in self.brains:
            brain.restore(arrays)
        return self

    def export(self):
        own, *others = exports = [brain.export() for brain in self.brains]
        lists = [listing(e, brain.pieces()) for e, brain in zip(exports, self.brains, strict=True)]
        whole, places = allocate_whole(own, lists, {})
        for arrays, listed, theirs in zip(others, lists[1:], places, strict=True):
            for message, place in zip(as_messages(arrays, listed), theirs, strict=True):
                place[:] = message
        return whole

    def bits(self):
        return {name: values.tobytes() for name, values in self.export().items()}
