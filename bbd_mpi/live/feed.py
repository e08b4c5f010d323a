"""Make frames of a running device, when the relay asks for one and the loop can spare the time."""

import array
import math
import time
from collections.abc import Callable

import msgspec

from bbd_mpi.live import messages
from bbd_mpi.live.gauges import gauges
from bbd_mpi.live.line import RelayConnection
from bbd_mpi.live.messages import NO_SCENE, TRAIL_CYCLES, PageLayout, PageUpdate, floats
from bbd_mpi.live.pictures import photo, picture, tiles_for
from bbd_mpi.parts.frames import as_rgb
from bbd_mpi.parts.shapes import Shape, as_json
from bbd_mpi.runtime.loop import CycleView
from bbd_mpi.runtime.plan import Plan

FRAME_SECONDS = 0.04
"""The least time between frames."""
TIME_SHARE = 0.02
"""Frames are spaced so that making them takes no more than this share of the loop's time."""
POLL_SECONDS = 0.02
FORGET_SECONDS = 3.0
"""After this long without a request, nobody is watching."""
UNPACED_WINDOW = 6000
"""The cycles of the value signal that are shown when they go by too fast for fewer."""


class Feed:
    """The `Viewer` behind `--live`. While nobody watches, it reads the clock once a cycle."""

    def __init__(self, plan: Plan, line: RelayConnection, say: Callable[[str], None]) -> None:
        self._line, self._say, self._draw = line, say, plan.device.scene
        self._areas = list(plan.model.areas.values())
        self._tiles = tiles_for(self._areas)
        value_area = plan.device.value_area
        maps = plan.model.group(value_area) if value_area else []
        self._value_units = slice(maps[0].first, maps[-1].stop) if maps else None
        self._window = TRAIL_CYCLES if plan.settings.paced else UNPACED_WINDOW
        self._values, self._trail = array.array("f"), array.array("f")
        self._watched: CycleView | None = None
        self._due = self._forget = 0.0
        self._just_shown = False
        layout = PageLayout(
            title=plan.device.title,
            subtitle=messages.subtitle(plan.settings.storable(), [f"{plan.model.units:,} units"]),
            cycle_seconds=plan.model.cycle_seconds,
            tiles=self._tiles,
            value_area=value_area,
        )
        line.send(msgspec.json.encode(layout))

    def wants(self) -> bool:
        if self._watched is not None and not self._just_shown:
            self._trace(self._watched)
        self._just_shown = False
        if (now := time.monotonic()) < self._due:
            return False
        self._due = now + POLL_SECONDS
        if self._line.asked():
            return True
        if now > self._forget:
            self._watched = None
        return False

    def show(self, view: CycleView) -> None:
        began = time.thread_time()
        if self._watched is None:
            del self._values[:], self._trail[:]
        try:
            self._trace(view)
            del self._values[: -self._window], self._trail[: -3 * TRAIL_CYCLES]
            self._line.send(msgspec.json.encode(self._frame(view)))
        except Exception as error:  # A user's body may give anything, and the run must go on.
            self._say(f"The live view has stopped: {error!r}")
            self._watched, self._due = None, math.inf
            return
        self._watched, self._just_shown = view, True
        self._due = time.monotonic() + max(FRAME_SECONDS, (time.thread_time() - began) / TIME_SHARE)
        self._forget = self._due + FORGET_SECONDS

    def _trace(self, view: CycleView) -> None:
        """Note the present cycle, which an old view also shows, as it changes in place."""
        if self._value_units is not None:
            units = view.state.activity[self._value_units]
            self._values.append(float(units.sum()) / units.size)
        if view.rig.world is not None:
            self._trail.extend(view.rig.world.pose)

    def _frame(self, view: CycleView) -> PageUpdate:
        state, subject = view.state, view.rig
        pictures = [
            picture(
                tile, view.cycle, state.activity[ids], state.phase[ids] if area.has_phase else None
            )
            for tile, area in zip(self._tiles, self._areas, strict=True)
            for ids in [slice(area.first, area.stop)]
        ]
        seen = subject.readings.frame
        return PageUpdate(
            cycle=view.cycle,
            stage=view.stage,
            pictures=[*pictures],
            camera=None if seen is None else photo(view.cycle, as_rgb(seen)),
            readings=gauges(subject.readings, subject.command),
            scene=self._scene(view),
            trail=floats(self._trail),
            values=floats(self._values),
            busy=[(f"rank {rank}", 1000 * float(busy)) for rank, busy in enumerate(view.busy)],
            milliseconds=1000 * view.seconds,
        )

    def _scene(self, view: CycleView) -> msgspec.Raw:
        if self._draw is None or view.rig.world is None:
            return NO_SCENE
        try:
            shapes = as_json(self._draw(view.rig.world))
            msgspec.json.decode(shapes, type=list[Shape])
        except Exception as error:
            self._say(f"The live view goes on without the device's scene, which failed: {error!r}")
            self._draw = None
            return NO_SCENE
        return msgspec.Raw(shapes)
