"""Counter-based random numbers: each is a pure function of a key and two counters.

No draw depends on any other, so neither the partition nor a resume can change one. Checkpoints
rebuild their wiring from these functions, which therefore must never change.
"""

import hashlib

import numpy as np

from bbd_mpi.kernels.jit import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def random_key(seed: int, *purpose: str) -> np.uint64:
    """Return the key of an independent stream, such as one projection's synapses."""
    digest = hashlib.blake2b("\0".join((str(seed), *purpose)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@kernel
def stir(key: np.uint64, counter: int | np.integer) -> np.uint64:
    """Return output `counter` of the SplitMix64 sequence that starts at `key`."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def high_share(bits: np.uint64) -> float:
    """Return a number in [0, 1) from the high 40 bits."""
    return np.int64(bits >> np.uint64(24)) * 2.0**-40


@kernel
def low_share(bits: np.uint64) -> float:
    """Return a number in [0, 1) from the low 24 bits, independent of `high_share`."""
    return np.int64(bits & np.uint64(0xFFFFFF)) * 2.0**-24


@kernel
def random_uniform(key: np.uint64, first: int, second: int) -> float:
    """Return the number in [0, 1) that belongs to two counters, such as a cycle and a unit."""
    return low_share(stir(stir(key, first), second))
