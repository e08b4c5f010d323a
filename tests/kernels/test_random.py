"""The generator is pinned, because checkpoints rebuild their wiring from it."""

import numpy as np
import pytest
from scipy.stats import kstest

import bbd_mpi as bbd
from bbd_mpi.kernels.random import (
    high_fraction,
    low_fraction,
    random_key,
    random_uniform,
    splitmix64,
)


def test_splitmix64_gives_the_published_sequence():
    assert [splitmix64(np.uint64(1234567), counter) for counter in range(3)] == [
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


def test_fractions_reach_0_but_not_1():
    assert high_fraction(np.uint64(0)) == low_fraction(np.uint64(0)) == 0
    assert high_fraction(np.uint64(2**64 - 1)) == 1 - 2**-40
    assert low_fraction(np.uint64(2**64 - 1)) == 1 - 2**-24


def test_draws_are_uniform_and_neighbouring_counters_uncorrelated():
    key = random_key(5, "test")
    draws = np.array(
        [[random_uniform(key, cycle, unit) for unit in range(150)] for cycle in range(150)]
    )
    assert kstest(draws.ravel(), "uniform").pvalue > 0.001
    for other in (np.roll(draws, 1, 0), np.roll(draws, 1, 1), draws.T):
        assert abs(np.corrcoef(draws.ravel(), other.ravel())[0, 1]) < 0.04


def by_hand(key, first, second):
    """Two steps of SplitMix64 (Steele, Lea and Flood 2014), in Python's integers."""
    z = int(key)
    for counter in (first, second):
        z = (z + (counter + 1) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        z ^= z >> 31
    return z % 2**24 / 2**24


@bbd.kernel
def draw_in_a_kernel(key, first, second):
    return bbd.random_uniform(key, first, second)


@pytest.mark.parametrize(
    "counter", [7, -1, -(2**63), 2**63 - 1, np.int8(-7), np.uint8(200), np.uint64(2**63 - 1)]
)
def test_only_a_counters_value_matters_in_python_and_in_a_kernel(counter):
    key = bbd.random_key(np.int64(1), "phase")
    for draw in (bbd.random_uniform, draw_in_a_kernel):
        assert draw(key, counter, 3) == by_hand(0x49B3207A6963B9A9, int(counter), 3)
        assert draw(key, 3, counter) == by_hand(0x49B3207A6963B9A9, 3, int(counter))


@pytest.mark.parametrize("draw", [bbd.random_uniform, draw_in_a_kernel])
@pytest.mark.parametrize("counter", [2.5, np.arange(3)])
def test_a_counter_that_is_no_integer_is_refused(draw, counter):
    with pytest.raises(bbd.InputError, match="takes a key from `random_key`, and two integers"):
        draw(random_key(1), counter, 0)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [((1.0, "slip"), "a whole number"), (("slip",), "a whole number"), ((1, "wheel", 2), "text")],
)
def test_a_key_needs_a_whole_seed_and_purposes_that_are_text(arguments, remedy):
    with pytest.raises(bbd.InputError, match=f"is not allowed. Give {remedy}"):
        bbd.random_key(*arguments)
