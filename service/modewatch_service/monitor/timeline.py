"""Each window's place in time: in order, late, or stamped by a clock that is wrong.

A window that is older than the sensor's newest is late. Taken alone, that rule would let one bad
stamp or a reset clock make every later window late, and so blind the sensor. The time of arrival
tells these cases from a gateway that catches up.
"""

import math
from typing import NamedTuple

from modewatch_service.monitor.base import Record
from modewatch_service.monitor.windows import Window

DAY_S = 86_400.0
AHEAD_S = 300.0
"""A stamp further than this beyond its arrival cannot be true."""
FAR_AHEAD_S = 2 * DAY_S
"""A leap into the future that no time zone explains. Such a window gets another time."""
FAR_AHEAD_AT_FIRST_S = 365 * DAY_S
LEAP_S = 31 * DAY_S
SET_BACK_WINDOWS = 5
SET_BACK_AFTER_S = 900.0
CATCHING_UP = 1.25
"""A backlog's stamps advance at least this much faster than the time of arrival."""


class LateRun(Record):
    """Late windows in a row, each no older than the one before."""

    first_stamp: float
    first_arrival: float
    last_stamp: float
    windows: int


class Timeline(Record):
    newest: float | None = None
    """The time of the latest window that was in order."""
    certain: float | None = None
    """The same, leaving out times that may be wrong."""
    offset_s: float = 0.0
    """What is added to the stamps of a wrong clock."""
    late_run: LateRun | None = None


class Place(NamedTuple):
    timeline: Timeline
    timestamp: float | None
    """The sender's, or the one that it is filed under in its stead."""
    late: bool = False


def place(timeline: Timeline, window: Window, last_arrival: float | None) -> Place:
    """Decide when a window counts. One with no timestamp is always in order."""
    stamp, now = window.timestamp, window.received_at
    if stamp is None:
        return Place(timeline, None)
    newest = -math.inf if timeline.newest is None else timeline.newest
    certain = -math.inf if timeline.certain is None else timeline.certain
    ahead, corrected = stamp > now + AHEAD_S, stamp + timeline.offset_s
    just_taken = now - window.duration_s

    if not ahead and stamp >= certain:
        # In a replay, a leap is believed once the next window bears it out.
        leap = timeline.newest is not None and stamp - newest > LEAP_S and now - stamp > DAY_S
        return Place(Timeline(newest=stamp, certain=newest if leap else stamp), stamp)

    far = FAR_AHEAD_AT_FIRST_S if timeline.newest is None else FAR_AHEAD_S
    if stamp > max(newest, now) + far:
        if not 0 <= corrected - newest <= LEAP_S or timeline.offset_s >= 0:
            replaying = timeline.newest is not None and (last_arrival or now) - newest > DAY_S
            corrected = newest + window.duration_s if replaying else max(newest, just_taken)
        moved = timeline.replace(newest=corrected, offset_s=corrected - stamp, late_run=None)
        return Place(moved, corrected)
    if ahead and stamp >= newest:
        return Place(Timeline(newest=stamp, certain=timeline.certain), stamp)

    run = _extended(timeline.late_run, stamp, now)
    if not (timeline.offset_s > 0 and newest <= corrected <= now + AHEAD_S):
        if not _keeps_pace(run, now):
            return Place(timeline.replace(late_run=run), stamp, late=True)
        corrected = just_taken
    return Place(
        Timeline(newest=corrected, certain=corrected, offset_s=corrected - stamp), corrected
    )


def _extended(run: LateRun | None, stamp: float, now: float) -> LateRun:
    if run is None or stamp < run.last_stamp:
        return LateRun(first_stamp=stamp, first_arrival=now, last_stamp=stamp, windows=1)
    return run.replace(last_stamp=stamp, windows=run.windows + 1)


def _keeps_pace(run: LateRun, now: float) -> bool:
    """Whether these are live windows from a clock that was set back, since they never catch up."""
    waited = now - run.first_arrival
    lasting = run.windows >= SET_BACK_WINDOWS and waited >= SET_BACK_AFTER_S
    return lasting and run.last_stamp - run.first_stamp < CATCHING_UP * waited
