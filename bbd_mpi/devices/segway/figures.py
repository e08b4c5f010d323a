"""The sections of one run's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection

from bbd_mpi import Recording
from bbd_mpi.analysis import PALETTE, Section, Table, legend_above, new_figure, plot_mean

from .analysis import DrivenLap, Laps, around_errors, offsets
from .senses import DIRECTIONS
from .world import Course

ERROR_LABEL = "motor error (%)"
FRAMES = 3
"""The number of camera frames that are shown with their optic flow."""


def sections(recording: Recording) -> list[Section]:
    laps = Laps(recording)
    if not laps.all:
        return [Section("Laps", "No lap has ended yet."), *_flow(recording)]
    driving = [_curves(laps)]
    if recording.has_truth:
        driving = [_paths(laps), *driving, _speed(laps), *_steering(laps)]
    return [*driving, *_timing(laps), *_flow(recording), _weights(recording), _table(laps)]


def _paths(laps: Laps) -> Section:
    rows = [laps.all[:2], laps.all[2:][-2:]] if len(laps.all) > 2 else [laps.all]
    figure, panels = new_figure(len(rows), 2, height=0.4 + 2.1 * len(rows))
    for row, pair in enumerate(rows):
        for axes in panels[2 * row :][:2]:
            axes.set_visible(False)
        for lap in pair:
            axes = panels[2 * row + lap.number % 2]
            path = _plot_path(axes, laps, lap)
            axes.set_visible(True)
            axes.set_title(
                f"lap {lap.number + 1} ({lap.stage}): error {lap.error:.1%}, {lap.seconds:.0f} s",
                size=10,
            )
    figure.colorbar(path, ax=panels, label="speed (m/s)", shrink=0.8)
    return Section(
        "Paths before and after training",
        "The first two laps and the last two, from left to right, in metres. Every other lap is "
        "mirrored. Reflexes alone drive straight at the cones, brake and turn away.",
        figure=figure,
        alt="The device's paths between the cones, coloured by speed",
    )


def _plot_path(axes: Axes, laps: Laps, lap: DrivenLap) -> LineCollection:
    """Draw a lap among its cones, coloured by speed. Return the path, for a colour bar."""
    cones, width = laps.course(lap).cones, 2 * laps.lane.cone_radius
    axes.add_collection(
        EllipseCollection(
            width,
            width,
            0,
            units="xy",
            offsets=cones,
            offset_transform=axes.transData,
            fc=PALETTE.orange,
        )
    )
    points = laps.recording["body/pose"][lap.rows, :2]
    steps = list(np.stack([points[:-1], points[1:]], axis=1))
    path = LineCollection(steps, cmap="viridis", linewidths=2.5, capstyle="round")
    path.set_array(laps.speeds(lap)[1:])
    path.set_clim(0, laps.recording.parameters["body"]["wheels"]["top_speed"])
    axes.add_collection(path)
    low, high = cones.min(axis=0) - 0.3, cones.max(axis=0) + 0.3
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    return path


def _curves(laps: Laps) -> Section:
    figure, (errors, times) = new_figure(1, 2, height=2.8)
    for stage, colour in (("train", PALETTE.blue), ("test", PALETTE.vermilion)):
        if chosen := laps.of(stage):
            numbers = [lap.number + 1 for lap in chosen]
            errors.plot(numbers, [100 * lap.error for lap in chosen], "o-", c=colour, ms=4)
            times.plot(numbers, [lap.seconds for lap in chosen], "o-", c=colour, ms=4, label=stage)
    for axes, label in ((errors, ERROR_LABEL), (times, "lap time (s)")):
        axes.set(xlabel="lap", ylabel=label)
        axes.update_datalim([(1, 0)])
        axes.locator_params(axis="x", integer=True)
        axes.grid(axis="y", color=PALETTE.faint)
    legend_above(times)
    return Section(
        "Learning curve",
        "Motor error is the share of the infrared detectors that find a cone. A device that "
        "crawls makes few errors, so read the lap time beside it.",
        figure=figure,
        alt="Motor error and lap time in each lap",
    )


def _speed(laps: Laps) -> Section:
    figure, (axes,) = new_figure(height=2.6)
    shade_bends(axes, laps.course(laps.all[-1]))
    for label, chosen, colour in (
        ("first lap", laps.of("train")[:1], PALETTE.blue),
        ("test laps", laps.of("test"), PALETTE.vermilion),
    ):
        plot_mean(axes, laps.places, [laps.speed_profile([lap]) for lap in chosen], label, colour)
    axes.set(ylabel="speed (m/s)", ylim=(0, None))
    legend_above(axes)
    return Section("Speed along the course", "The bends are shaded.", figure=figure)


def _steering(laps: Laps) -> list[Section]:
    if not (train := laps.of("train")):
        return []
    figure, panels = new_figure(1, 2, height=2.6)
    for axes, lap in zip(panels, (train[0], train[-1]), strict=True):
        shade_bends(axes, laps.course(lap))
        for area, colour in (("IO", PALETTE.grey), ("DCN", PALETTE.blue)):
            plot_mean(axes, laps.places, [laps.profile([lap], laps.push(lap, area))], area, colour)
        axes.set_title(f"lap {lap.number + 1}", size=10, loc="left")
        legend_above(axes)
    panels[0].set_ylabel("push into the first bend")
    text = (
        "At first the olive (IO) drives each turn, once a cone is near. "
        "After training DCN turns before the bend, on vision alone. The scales differ."
    )
    return [Section("Steering along the course", text, figure=figure)]


def shade_bends(axes: Axes, course: Course) -> None:
    for bend in course.bends:
        axes.axvspan(*bend, color=PALETTE.faint, zorder=0)
    axes.set_xlabel("along the lane (m)")


def _timing(laps: Laps) -> list[Section]:
    train = laps.of("train")
    if not len(around_errors(laps, train, "IO")):
        return []
    figure, panels = new_figure(1, 2, height=2.8, sharey=True)
    seconds = offsets(laps) * laps.cycle_seconds
    for axes, title, chosen in zip(
        panels, ("first lap", "later training laps"), (train[:1], train[1:]), strict=True
    ):
        for area, colour in (("IO", PALETTE.grey), ("DCN", PALETTE.blue)):
            plot_mean(axes, seconds, list(around_errors(laps, chosen, area)), area, colour)
        axes.axvline(0, color=PALETTE.faint, zorder=0)
        axes.set_title(title, size=10, loc="left")
        axes.set_xlabel("seconds from the error's start")
        legend_above(axes)
    panels[0].set_ylabel("push away from the cone")
    text = (
        "The activity of the Turn area's half on the cone's side, less that of the other half, "
        "averaged over errors. What DCN does before 0 is a prediction from vision. "
        "Only errors that still happen are counted, so a good prediction may not show here."
    )
    return [Section("When the cerebellum acts", text, figure=figure)]


def _flow(recording: Recording) -> list[Section]:
    frames = recording["snapshots/camera"]
    lit = np.flatnonzero(frames.any(axis=(1, 2, 3)))[:FRAMES]
    if not lit.size:
        return []
    figure, panels = new_figure(lit.size, 1 + len(DIRECTIONS), height=0.3 + 1.25 * lit.size)
    maps = {f"PN-{way}": recording[f"snapshots/areas/PN-{way}/activity"] for way in DIRECTIONS}
    for column, (title, images) in enumerate({"camera": frames, **maps}.items()):
        panels[column].set_title(title, size=10)
        for axes, row in zip(panels[column :: 1 + len(maps)], lit, strict=True):
            axes.imshow(images[row], cmap="magma", vmin=0, vmax=1)
            axes.set_axis_off()
    text = "Early camera frames, and the motion in each direction that reached the cerebellum."
    return [Section("What the device sees", text, figure=figure)]


def _weights(recording: Recording) -> Section:
    figure, panels = new_figure(2, len(DIRECTIONS), height=3.0)
    for row, (role, label) in enumerate((("Turn", "turn right"), ("Velo", "brake"))):
        maps = [
            _change(recording, way, "DCN", role) - _change(recording, way, "PC", role)
            for way in DIRECTIONS
        ]
        most, own = np.abs(maps).max() or 1.0, panels[row * len(maps) :][: len(maps)]
        for axes, way, change in zip(own, DIRECTIONS, maps, strict=True):
            image = axes.imshow(change, cmap="RdBu_r", vmin=-most, vmax=most)
            axes.set_title("" if row else f"PN-{way}", size=10)
            axes.set(xticks=(), yticks=())
        figure.colorbar(image, ax=own, label=label, aspect=10)
    return Section(
        "What the cerebellum learned",
        "For each place in the view and each direction of motion, the change in its weight onto "
        "DCN less that onto PC. Above, red turns right and blue left; below, red brakes.",
        figure=figure,
    )


def _change(recording: Recording, direction: str, area: str, role: str) -> np.ndarray:
    """Return each PN unit's mean change of weight. Turn's right half counts against its left."""
    source, target = f"PN-{direction}", f"{area}-{role}"
    path = f"projections/PN-{target}:{source}:{target}"
    (height, width), (rows, columns) = (
        recording.parameters["areas"][n]["size"] for n in ("PN", area)
    )
    change = recording[f"{path}/weight"] - recording[f"{path}/initial_weight"]
    if role == "Turn":
        change[recording[f"{path}/post"] % columns >= columns // 2] *= -1
    sums = np.bincount(recording[f"{path}/pre"], change, height * width)
    return np.asarray(sums / (rows * columns)).reshape(height, width)


def _table(laps: Laps) -> Section:
    columns = ("Lap", "Stage", "Finished", "Seconds", "Motor error (%)")
    verdicts = {True: "yes", False: "no"} if laps.recording.has_truth else {}
    rows = [
        (lap.number + 1, lap.stage, verdicts.get(lap.finished), lap.seconds, 100 * lap.error)
        for lap in laps.all
    ]
    return Section("Every lap", table=Table(columns, rows), folded=True)
