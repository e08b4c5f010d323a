"""The score of a run: how the test laps went, and when the cerebellum acted."""

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.analysis.statistics import spread
from bbd_mpi.parts.device import Score
from bbd_mpi.storage.recording import had_camera_only

from .laps import Lap, Laps

EARLY_LAPS = 6
"""The paper compares trained and naive subjects over laps 1 to 6."""
STRAIGHT = (1 / 3, 2 / 3)
"""The part of the run-in, clear of the start and of the first bend, that stands for a straight."""
BEFORE, AFTER = 2.0, 1.0
"""The seconds around an error's start that are averaged. A start has no error in those before."""
JUST_BEFORE = 0.5

MEANINGS = {
    "motor_error": "the mean share of the infrared detectors that were active in the test laps",
    "finished": "the share of the test laps that were finished",
    "lap_seconds": "the mean length of a test lap, finished or not, in seconds",
    "early_error": f"the motor error of the first {EARLY_LAPS} training laps",
    "straight_speed": "the test speed on the straight before the bends, in metres a second",
    "bend_speed": "the test speed in the bends, in metres a second",
    "dcn_before_first": "DCN-Turn's push away from a cone in the half second before the "
    "detectors find it, in the first training lap",
    "dcn_before_later": "the same, in the later training laps",
}


def score(recording: Recording) -> Score:
    """Return every key of `MEANINGS`."""
    laps = Laps(recording)
    train, test = laps.of("train"), laps.of("test")
    result: Score = dict.fromkeys(MEANINGS)
    if had_camera_only(recording):
        return result  # A camera alone has no infrared detectors, so it would seem never to err.
    result |= {
        "motor_error": motor_error(test),
        "lap_seconds": spread(lap.seconds for lap in test).mean,
        "early_error": motor_error(train[:EARLY_LAPS]),
        "dcn_before_first": _push_before(laps, train[:1]),
        "dcn_before_later": _push_before(laps, train[1:]),
    }
    if test and recording.has_truth:
        result["finished"] = spread(lap.finished for lap in test).mean
        result |= _speeds(laps, test)
    return result


def motor_error(laps: list[Lap]) -> float | None:
    """Return the mean over all the cycles of these laps."""
    seconds = sum(lap.seconds for lap in laps)
    return sum(lap.error * lap.seconds for lap in laps) / seconds if laps else None


def offsets(laps: Laps) -> np.ndarray:
    """Return the cycles, from an error's start, that `around_errors` covers."""
    return np.arange(-round(BEFORE / laps.cycle_seconds), round(AFTER / laps.cycle_seconds) + 1)


def around_errors(laps: Laps, chosen: list[Lap], area: str) -> np.ndarray:
    """Return a row for each error: the Turn area's activity on the error's side, less the other's.

    NaN stands for what lies outside the error's lap.
    """
    window, rows = offsets(laps), []
    for lap in chosen:
        olive, activity = (laps.joined([lap], name)[:, :2] for name in ("IO", area))
        leftward = np.pad(activity[:, 0] - activity[:, 1], window.size, constant_values=np.nan)
        erring = np.flatnonzero(olive.any(axis=1))
        for start in erring[np.diff(erring, prepend=-np.inf) > -window[0]]:
            side = 1 if olive[start, 0] >= olive[start, 1] else -1
            rows.append(side * leftward[window.size + start + window])
    return np.array(rows).reshape(-1, window.size)


def _push_before(laps: Laps, chosen: list[Lap]) -> float | None:
    seconds = offsets(laps) * laps.cycle_seconds
    just_before = (seconds >= -JUST_BEFORE) & (seconds < 0)
    return spread(around_errors(laps, chosen, "DCN")[:, just_before].ravel()).mean


def _speeds(laps: Laps, test: list[Lap]) -> Score:
    places, speeds = laps.places, laps.speed_profile(test)

    def within(*stretches: tuple[float, float]) -> float | None:
        inside = np.any([(first <= places) & (places < last) for first, last in stretches], axis=0)
        return spread(speeds[inside]).mean

    return {
        "straight_speed": within((STRAIGHT[0] * laps.lane.run_in, STRAIGHT[1] * laps.lane.run_in)),
        "bend_speed": within(*laps.course(test[0]).bends),
    }
