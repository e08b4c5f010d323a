"""`Retina`: filters that fill an input area from the camera, on whichever ranks and threads can.

A retina is plain data, and each of its rows depends only on the pixels near it. So a run may send
the frame to the workers, and let each filter the rows that it needs: see `runtime/sensing.py`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bbd_mpi.arrays import Array, Floats, Image, Spans
from bbd_mpi.errors import InputError
from bbd_mpi.kernels.chain import Chain
from bbd_mpi.kernels.filters import count_samples
from bbd_mpi.kernels.jit import bound
from bbd_mpi.kernels.simd_pixels import BLOCK
from bbd_mpi.kernels.team import Tasks, Team
from bbd_mpi.model.validation import Share, checked
from bbd_mpi.parts.areas import Areas
from bbd_mpi.parts.frames import as_frame
from bbd_mpi.senses.arguments import rows_and_columns
from bbd_mpi.senses.vision import ColourFilter, EdgeFilter, resize

_FILTERS = {kind.__name__: kind for kind in (ColourFilter, EdgeFilter)}


class Retina:
    """Fills the maps of an input area with what some filters make of each frame.

    Make it with your senses, and call `see` in their `sense`. The result is that of the filters'
    own `apply`, but a run can share the work among its threads or its ranks. It is shared among
    ranks only while no part of the device has a view of the area.

    `filters` are `ColourFilter`s and `EdgeFilter`s, whose maps are the area's, in order. An edge
    map with more than the share `crowding` of its units active is inhibited until it has no more.
    Frames are filtered at the size `shape`, by default the area's, and the maps are then resized.
    """

    def __init__(
        self,
        brain: Areas,
        area: str,
        filters: Sequence[ColourFilter | EdgeFilter],
        *,
        crowding: float = 1.0,
        shape: tuple[int, int] | None = None,
    ) -> None:
        if not hasattr(brain, "maps") or not isinstance(area, str):
            raise InputError("Retina takes the brain that your senses get, and an area's name.")
        is_list = isinstance(filters, Sequence) and len(filters) > 0
        if not (is_list and all(type(each) in _FILTERS.values() for each in filters)):
            raise InputError(
                f"Retina: the filters {filters!r:.80} are not allowed. Give a list of ColourFilter "
                "and EdgeFilter. Apply any other filter, or a subclass, in your own `sense`."
            )
        crowding = checked(crowding, Share, "Retina.crowding")
        shape = None if shape is None else rows_and_columns(shape, "Retina")
        labels = [label for each in filters for label in each.maps]
        # Code that wraps the brain, to stand between it and the senses, may look at the maps.
        is_plain = isinstance(brain, Areas) and type(brain).maps is Areas.maps
        lent = brain._lend(area, labels) if is_plain else (area, brain.maps(area, labels)[0])
        self._area, self._maps = lent
        if len(self._maps) != len(labels):
            raise InputError(
                f"{area}.maps: the senses fill {len(labels)} maps, not {len(self._maps)}."
            )
        self._is_resized = shape not in (None, self._maps.shape[1:])
        out = np.zeros((len(labels), *shape), "f4") if shape and self._is_resized else self._maps
        self._bank = FilterBank(filters, out, crowding)
        self._show: Callable[[Image | None], object] | None = None
        """What a run puts in the place of filtering here and now."""
        if is_plain and brain._borrowers is not None:
            brain._borrowers.append(self)

    def __copy__(self) -> "Retina":
        """A shallow copy would fill the same area, and a run must know of all that do."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A deep copy belongs to no run."""
        return vars(self) | {"_show": None}

    def see(self, frame: ArrayLike | None) -> None:
        """Take this cycle's picture, of any size. None, as when no frame has come, is darkness."""
        pixels = None if frame is None else as_frame(frame, self._bank.shape)
        if self._show is not None:
            self._show(pixels)
            return
        self._bank.hold(pixels)
        self._bank.filter_all()
        if self._is_resized:
            self._maps[:] = resize(self._bank.out, self._maps.shape[1:], average=False)


class BankSpec(msgspec.Struct, frozen=True):
    """All that a worker needs to filter frames. It holds no code."""

    area: str
    filters: list[tuple[str, dict[str, Any]]]
    """The name of each one's class, and its fields."""
    crowding: float

    def made(self) -> list[ColourFilter | EdgeFilter]:
        return [_FILTERS[name](**fields) for name, fields in self.filters]


class FilterBank:
    """Filters the frame that it holds into `out`: all of it, or some rows."""

    def __init__(
        self, filters: Sequence[ColourFilter | EdgeFilter], out: Floats, crowding: float
    ) -> None:
        self._filters, self.out, self.crowding = tuple(filters), out, crowding
        _, rows, columns = out.shape
        self.shape = rows, columns
        self.team = Team()
        self.reach = max(each._filter.reach for each in filters)
        # The kernels read and write whole SIMD blocks, and so may need wider arrays.
        self._wide = np.zeros((rows, columns + -columns % BLOCK, 3), np.uint8)
        self._wide_out = out
        if columns % BLOCK:
            self._wide_out = np.zeros((len(out), *self._wide.shape[:2]), np.float32)
        self._is_dark = True
        kinds = [type(each) for each in filters for _ in each.maps]
        self._crowdable = np.flatnonzero([kind is EdgeFilter and crowding < 1 for kind in kinds])
        self._most = int(crowding * out[0, ::2, ::2].size)
        self.counts = np.zeros(len(self._crowdable), np.uint32)
        """The active units among every second row and column of each map that can be crowded, in
        the rows that were last filtered."""
        self._whole: Spans = np.array([[0, rows]], np.uint32)
        self._last: Spans | None = None
        self._bound: dict[int, tuple[Spans, Tasks]] = {}
        """By the number of spans: the array that the kernels read them from, and the kernels."""

    def __reduce__(self) -> tuple[Any, ...]:
        return FilterBank, (self._filters, self.out, self.crowding)

    def spec(self, area: str) -> BankSpec:
        filters = [(type(each).__name__, msgspec.structs.asdict(each)) for each in self._filters]
        return BankSpec(area, filters, self.crowding)

    def hold(self, frame: Image | None) -> None:
        """Keep a copy of a frame of the right size."""
        self._is_dark = frame is None
        if frame is not None:
            self._wide[:, : self.shape[1]] = frame

    def filter_all(self) -> bool:
        """Fill the maps. Return whether any was crowded."""
        if self._is_dark:
            self.out.fill(0)
            return False
        self.filter_rows(self._whole)
        if is_crowded := self.is_crowded(self.counts):
            # Lower each crowded map as a whole, so that only its strongest responses are left.
            for activity in (self.out[i] for i in self._crowdable[self.counts > self._most]):
                activity -= np.partition(activity[::2, ::2], -self._most - 1, None)[-self._most - 1]
                np.maximum(activity, 0, out=activity)
        return is_crowded

    def filter_rows(self, spans: Spans) -> None:
        """Fill these spans of rows as if no map were crowded, and count their active units."""
        shares, tasks = self._bound.get(len(spans)) or self.prepare(len(spans))
        if spans is not self._last:
            # Each thread gets an equal part of every span.
            parts = np.arange(len(shares) + 1)[:, None]
            edges = spans[:, 0] + (spans[:, 1] - spans[:, 0]) * parts // len(shares)
            shares[..., 0], shares[..., 1], self._last = edges[:-1], edges[1:], spans
        self.team.start(tasks)
        self.team.finish()
        if self._wide_out is not self.out:
            for first, stop in spans:
                self.out[:, first:stop] = self._wide_out[:, first:stop, : self.shape[1]]
        if self.counts.size:
            count_samples(self.out, self._crowdable, spans, self.counts)

    def is_crowded(self, counts: Array) -> bool:
        return max(counts.tolist(), default=0) > self._most

    def prepare(self, spans: int = 1) -> tuple[Spans, Tasks]:
        """Bind the kernels for so many spans of rows, and for the present team."""
        self._last = None
        bound(count_samples, self.out, self._crowdable, self._whole, self.counts)
        shares, chains = np.zeros((self.team.threads, spans, 2), np.uint32), []
        for rows in shares:
            first = 0
            for each in self._filters:
                out, first = self._wide_out[first : first + len(each.maps)], first + len(each.maps)
                kernel, *arguments = each._filter.call(self._wide, self.shape[1], rows, out)
                chains.append(Chain([bound(kernel, *arguments)]))
        self._bound[spans] = shares, Tasks(chains)
        return self._bound[spans]
