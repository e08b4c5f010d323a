"""A short Darwin VIII run that crosses a stage and a lesion, and how to compare recordings."""

import h5py
import numpy as np

EARLY_TONE = ("--set", "arena.beam=3.4")
"""The beam is crossed after 5 s, so that a short run has a tone, and learns from it."""
SHORT = ("darwin8", "--seed", 5, "--train", 90, "--test", 30, "--lesion", "test", "--no-report")
SHORT += EARLY_TONE
RECORDED = (*SHORT, "--record", "all")
ENDLESS = ("darwin8", "--train", 100_000, "--no-report")


def datasets(folder):
    """Return every dataset of a run but its timings."""
    found = {}

    def keep(path, item):
        if isinstance(item, h5py.Dataset) and not path.startswith("timing/"):
            found[path] = item[()]

    with h5py.File(folder / "run.h5") as file:
        file.visititems(keep)
    return found


def assert_same_recording(folder, expected):
    ours, theirs = datasets(folder), datasets(expected)
    assert ours.keys() == theirs.keys()
    different = [p for p in ours if np.asarray(ours[p]).tobytes() != theirs[p].tobytes()]
    assert not different


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
