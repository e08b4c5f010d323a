"""A processor runs only one of the two versions of the draw, so compare them here on any."""

import numpy as np
import pytest

from bbd_mpi.kernels.jit import kernel
from bbd_mpi.kernels.phase_draw import TUNING, _in_memory, _in_registers
from bbd_mpi.kernels.phase_units import Candidates

VI = 512
"""Where the histograms start, after the scratch space."""


@kernel
def in_registers(candidates, histograms):
    _in_registers(candidates, 0, histograms, VI, TUNING)


@kernel
def in_memory(candidates, histograms):
    _in_memory(candidates, 0, histograms, VI, TUNING)


def draw(version, inputs, pi, chance, voltage_threshold, phase_threshold):
    """`inputs` is VI and VD × bins × units. Return the units' phases and their input there."""
    fields = (np.full(8, v, np.float32) for v in (pi, chance, voltage_threshold, phase_threshold))
    candidates = Candidates(np.array([8]), np.arange(8, dtype=np.uint32), *fields)
    histograms = np.concatenate([np.full(VI, np.nan), inputs.ravel()], dtype=np.float32)
    version(candidates, histograms)
    assert not histograms[VI:].any()
    return (candidates.drawn.astype(int) % 32).tolist(), candidates.drive.tolist()


@pytest.mark.parametrize("version", [in_registers, in_memory])
def test_input_at_one_phase_with_a_high_threshold_draws_that_phase(version):
    inputs, phases = np.zeros((2, 32, 8)), [0, 1, 2, 7, 16, 17, 30, 31]
    inputs[0, phases, range(8)], inputs[1, phases, range(8)] = 2, 0.5
    # The direct input there is 0.25 + 2, and VD adds half of that. The next bins get under 3.1.
    assert draw(version, inputs, 0.25, 0.5, 0.1, 3.2) == (phases, [3.375] * 8)


def test_both_versions_give_the_same_bits_even_for_the_last_random_number():
    rng = np.random.default_rng(1)
    for _ in range(3000):
        inputs = rng.normal(0.2, 0.5, (2, 32, 8)) * (rng.random((2, 32, 8)) < rng.random() ** 3)
        chance = rng.choice([rng.random(), 0, 1 - 2**-24], 8)
        given = inputs, rng.normal(0, 0.2, 8), chance, rng.random(8) / 2, 2 * rng.random(8)
        assert draw(in_registers, *given) == draw(in_memory, *given)
