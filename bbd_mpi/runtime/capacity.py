"""Refuse at the start what the machine cannot hold."""

import os
import shutil
from pathlib import Path

from bbd_mpi.engine.geometry import expected_by_row
from bbd_mpi.errors import InputError
from bbd_mpi.files import nearest_existing
from bbd_mpi.model.network import Model, Projection

SYNAPSE_BYTES = 8
PLASTIC_BYTES = 32
"""With its place in canonical order, and the copies that a checkpoint makes."""
OWN_UNIT_BYTES = 270
ANY_UNIT_BYTES = 48
"""Every rank has a few arrays with an entry for each unit of the model."""


def expected_synapses(projection: Projection) -> float:
    return float(expected_by_row(projection).sum())


def check_memory(model: Model, ranks: int, here: int) -> None:
    """Refuse a model that cannot fit, when `here` of all the ranks run on this host."""
    shared = OWN_UNIT_BYTES * model.units + sum(
        expected_synapses(p) * (SYNAPSE_BYTES if p.rule is None else PLASTIC_BYTES)
        for p in model.projections
    )
    needed = shared * here / ranks + ANY_UNIT_BYTES * model.units * max(here, 1)
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > installed:
        raise InputError(
            f"This model needs about {size(needed)} of memory on this host, which has "
            f"{size(installed)}. Make it smaller, or spread the ranks over more hosts."
        )


def check_disk(folder: Path, needed: float) -> None:
    """Refuse a recording that cannot fit. The folder need not exist yet."""
    free = shutil.disk_usage(nearest_existing(folder)).free
    if needed > free:
        raise InputError(
            f"The recording needs up to {size(needed)}, and {folder} has {size(free)} free. "
            "Record fewer areas or cycles, or choose another --out."
        )


def size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"
