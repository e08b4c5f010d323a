"""All ranks' exports, joined at first use so that the cycle that took them is not delayed."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from bbd_mpi import bundle
from bbd_mpi.arrays import Array


class Exports(Mapping[str, Array]):
    def __init__(self, own: dict[str, Array], letters: list[bytes]) -> None:
        """`letters` holds the workers' answers, in rank order."""
        self._own, self._letters = own, letters

    @property
    def worker_memory(self) -> list[float]:
        return self._opened[0]

    @cached_property
    def _opened(self) -> tuple[list[float], dict[str, Array]]:
        answers = [bundle.decode(letter) for letter in self._letters]
        parts: dict[str, list[Array]] = {}
        for arrays in (self._own, *(arrays for _, arrays in answers)):
            for name, part in arrays.items():
                parts.setdefault(name, []).append(part)
        self._own, self._letters = {}, []
        joined = {name: np.concatenate(parts[name]) for name in sorted(parts)}
        return [memory for memory, _ in answers], joined

    def __getitem__(self, name: str) -> Array:
        return self._opened[1][name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._opened[1])

    def __len__(self) -> int:
        return len(self._opened[1])
