"""The generator is pinned, because checkpoints rebuild their wiring from it."""

import numpy as np
from scipy.stats import kstest

from bbd_mpi.kernels.random import high_share, low_share, random_key, random_uniform, stir


def test_stir_gives_the_published_splitmix64_sequence():
    assert [stir(np.uint64(1234567), counter) for counter in range(3)] == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


def test_keys_and_draws_never_change():
    key = random_key(1, "phase")
    assert key == 0x49B3207A6963B9A9  # printf '1\0phase' | b2sum -l 64, read backwards
    assert random_uniform(key, 1000, 39049) * 2**24 == 1733598


def test_seeds_and_purposes_do_not_run_together():
    keys = [random_key(1, "ab", "c"), random_key(1, "a", "bc"), random_key(11), random_key(1, "1")]
    assert len(set(keys)) == 4


def test_shares_reach_0_but_not_1():
    assert high_share(np.uint64(0)) == low_share(np.uint64(0)) == 0
    assert high_share(np.uint64(2**64 - 1)) == 1 - 2**-40
    assert low_share(np.uint64(2**64 - 1)) == 1 - 2**-24


def test_draws_are_uniform_and_neighbouring_counters_uncorrelated():
    key = random_key(5, "test")
    draws = np.array(
        [[random_uniform(key, cycle, unit) for unit in range(150)] for cycle in range(150)]
    )
    assert kstest(draws.ravel(), "uniform").pvalue > 0.001
    for other in (np.roll(draws, 1, 0), np.roll(draws, 1, 1), draws.T):
        assert abs(np.corrcoef(draws.ravel(), other.ravel())[0, 1]) < 0.04
