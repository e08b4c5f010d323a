"""Spread a `Retina` over the ranks: rank 0 sends the frame, and each filters the rows it needs.

The retina's area stays rank 0's, like any input area. But between cycles rank 0 may have only some
of its rows. So it filters all of them itself, and sends their activity with the next tick, whenever
the whole area is needed: for a checkpoint, a snapshot or the live view, for a part that asks for a
view of it, and while a map is crowded.

If rank 0 computes units too, it also filters the first rows for the workers. It takes more of them
while it waits longer than they do, which evens out the cost of the body and of changing activity.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

import numpy as np

from bbd_mpi.arrays import Image, Spans
from bbd_mpi.distributed.halo import NO_FRAME, Check, Hub, Traffic
from bbd_mpi.distributed.local_brain import LocalBrain
from bbd_mpi.distributed.routes import merged, without
from bbd_mpi.senses.retina import BankSpec, FilterBank, Retina

LEAST_PIXELS = 10_000
"""Rank 0 filters a smaller frame sooner than it could share it out."""
CALM_CYCLES = 25
"""After a crowded frame, rank 0 filters alone for this many cycles."""
STEPS = 60
"""Rank 0 changes its share by this fraction of the rows at a time."""


def can_spread(retina: Retina, local: LocalBrain) -> bool:
    """Return whether it pays, and whether rank 0 can do without the whole area in most cycles."""
    model, maps = local.brain.model, retina._maps
    names = {area.name for area in model.group(retina._area)}
    is_kept = not names.isdisjoint([*local.spec.watched, *(name for name, _ in model.echoes)])
    return maps[0].size >= LEAST_PIXELS and not (is_kept or retina._is_resized)


def traffic_with(bank: FilterBank, area: str, local: LocalBrain) -> Traffic:
    """Return a rank's traffic, with the frames and the counts of a retina."""

    def frame_rows(rank: int) -> Spans:
        needed, reach = local.rows_needed(area, rank).tolist(), bank.reach
        return merged((max(a - reach, 0), min(b + reach, bank.shape[0])) for a, b in needed)

    return replace(
        local.traffic(), frame_shape=bank.shape, frame_rows=frame_rows, counts=bank.counts.size
    )


class SpreadRetina:
    """Rank 0's side.

    In a cycle, `open` decides whether a frame is to be sent. The senses then call `show`, through
    the retina, within `sense`. `settle` comes last.
    """

    hub: Hub

    def __init__(self, retina: Retina, local: LocalBrain, check: Check) -> None:
        self.bank, self._check, self._height = retina._bank, check, retina._bank.shape[0]
        self.spec = self.bank.spec(retina._area)
        self.names = {area.name for area in local.brain.model.group(retina._area)}
        self.is_in_snapshots = not self.names.isdisjoint(local.spec.snapshot)
        retina._show = self.show
        # Rows that no worker filters may still count towards crowding.
        ranks = {band.rank for band in local.bands}
        theirs = (s for r in ranks - {0} for s in local.rows_needed(retina._area, r).tolist())
        rest = without(merged([(0, self._height)]), theirs).tolist()
        self._own = [*local.rows_needed(retina._area, 0).tolist(), *rest]
        self._rows = functools.cache(lambda taken: merged([*self._own, (0, taken)]))
        self._computes = bool(local.brain.synapses.tables)
        self._taken = 0
        """The rows at the top that rank 0 is to filter for the workers."""
        self.rows_sent = NO_FRAME
        """As in the tick. The area is whole on rank 0 if this is NO_FRAME."""
        self.is_open = False
        """Whether the workers are waiting for a frame."""
        self._calm_in = self._waited = 0.0
        self._is_showing = self._is_sent = False
        self.on_stray_frame: Callable[[], None] = lambda: None
        """This is called if a frame is shown by any part but the senses."""

    def open(self, *, needs_all: bool) -> bool:
        self._calm_in -= 1
        self.is_open = not needs_all and self._calm_in < 0
        return self.is_open

    def sense(self, call_senses: Callable[[], object]) -> None:
        """Call the senses, and see that workers who wait for a frame hear of it, or of none."""
        self._is_showing, was_open = True, self.is_open
        call_senses()
        self._is_showing = False
        if self.is_open:
            self.is_open = False
            self.hub.send_frame(None, 0)
        if not was_open:
            self.make_whole()  # Even if the senses have shown no new frame.

    def show(self, frame: Image | None) -> None:
        if not self._is_showing:
            self.on_stray_frame()
        self.bank.hold(frame)
        if self.is_open and self._calm_in < 0 and frame is not None:
            self.is_open, self._is_sent, self.rows_sent = False, True, self._taken
            self.hub.send_frame(frame, self._taken)
            self.bank.filter_rows(self._rows(self._taken))
        else:
            self._filter_all()

    def _filter_all(self) -> None:
        self.rows_sent = NO_FRAME
        if self.bank.filter_all():
            self._calm_in = max(self._calm_in, CALM_CYCLES)

    def settle(self) -> None:
        """Before the next tick, see that the workers' rows can stand: that no map is crowded."""
        self.hub.flush(self._check)
        was_sent, self._is_sent = self._is_sent, False
        if was_sent and self.bank.counts.size:
            began = monotonic()
            counts = self.hub.receive_counts(self._check) + self.bank.counts
            self._waited = monotonic() - began
            # A row that two ranks need counts twice, so this errs on the safe side.
            if self.bank.is_crowded(counts):
                self._calm_in = max(self._calm_in, CALM_CYCLES)
                self.make_whole()

    def notice_view(self, name: str) -> None:
        """A part may read or write this map from now on. If it is the retina's, stop spreading."""
        if name in self.names:
            self._calm_in = math.inf
            self.make_whole()

    def make_whole(self) -> None:
        """Fill the whole area on rank 0, from the last frame."""
        if self.rows_sent != NO_FRAME:
            self._filter_all()

    def balance(self, waited: float, workers_waited: float) -> None:
        """Take more rows or fewer, given how long this rank and the busiest worker last waited."""
        if self._computes:
            is_idler = waited + self._waited > workers_waited
            step = math.ceil(self._height / STEPS) * (1 if is_idler else -1)
            self._taken = min(max(self._taken + step, 0), self._height)


class RetinaRows:
    """A worker's side."""

    def __init__(self, spec: BankSpec, local: LocalBrain) -> None:
        self.bank = FilterBank(spec.made(), local.brain.state.maps(spec.area)[0], spec.crowding)
        self.bank.team = local.team
        own = local.rows_needed(spec.area, local.rank)
        self._rows = functools.cache(lambda first: np.maximum(own, np.uint32(first)))
        self.bank.prepare(len(own))

    def filter(self, frame: Image, first_row: int) -> None:
        self.bank.hold(frame)
        self.bank.filter_rows(self._rows(first_row))
