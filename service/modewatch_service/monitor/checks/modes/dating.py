"""When a change began."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from modewatch import Change, Reference
from modewatch.onset import refine_onset
from modewatch_service.monitor.clock import MAX_STRETCH, interval
from modewatch_service.monitor.windows import Window

REFINED_STD = 0.25
"""Of an onset that was placed inside a window, as a share of that window."""


def onset_fields(
    change: Change,
    reference: Reference,
    recent: Sequence[Window],
    true_rate: float | None,
    excluded: Sequence[int],
) -> dict[str, Any]:
    """An alarm's onset and its uncertainty. `recent` ends with the window that raised it."""
    latest = recent[-1]
    recent = [window for window in recent if window.time <= latest.time]
    recent.sort(key=lambda window: window.time)
    onset, std, refined = change.onset, change.onset_std, None
    back = max((mode.windows for mode in change.modes), default=0)
    if 0 < back <= len(recent) and latest.timestamp is None:
        onset = recent[-back].time  # Windows that are sent in bulk arrive faster than they last.
    if change.kind == "frequency" and not change.gradual and std <= 2 * latest.duration_s:
        nearest = min(recent, key=lambda window: abs(window.time - onset))
        if abs(nearest.time - onset) <= nearest.duration_s:
            modes = [mode.index for mode in change.modes]
            refined = _refined(true_rate, reference, recent, recent.index(nearest), modes, excluded)
    if refined is not None:
        onset, std = refined, REFINED_STD * latest.duration_s
    # The sender's clock may be ahead of the server's, by which the alarm is dated.
    onset = min(max(onset, 0.0), max(latest.received_at, 0.0))
    return {"onset": onset, "onset_std_s": std, "onset_refined": refined is not None}


def _refined(
    true_rate: float | None,
    reference: Reference,
    recent: Sequence[Window],
    place: int,
    modes: Sequence[int],
    excluded: Sequence[int],
) -> float | None:
    """The time of the first changed sample, if the windows around `place` show it."""
    first = place - 1 if place and _adjoin(recent[place - 1], recent[place]) else place
    last = place
    while last < min(place + 2, len(recent) - 1) and _adjoin(recent[last], recent[last + 1]):
        last += 1
    stretch = recent[first : last + 1]
    rate = true_rate or recent[place].sample_rate
    index = refine_onset(
        reference,
        np.concatenate([window.samples for window in stretch]),
        modes=modes or None,
        temperature=recent[place].temperature if reference.temperature_range else None,
        sample_rate=rate,
        exclude_channels=excluded,
    )
    if index is None:
        return None
    earliest = -np.inf
    for window in stretch:
        if index < len(window.samples):
            break
        index -= len(window.samples)
        earliest = window.received_at
    if window.timestamp is not None:
        return window.timestamp + index / rate
    # With no timestamp, a window ends as it arrives. An upload in bulk arrives faster than that.
    before_arrival = window.received_at - (len(window.samples) - index) / rate
    if window is stretch[0]:
        earliest = window.received_at - max(0.0, stretch[-1].received_at - window.received_at)
    return min(window.received_at, max(earliest, before_arrival))


def _adjoin(earlier: Window, later: Window) -> bool:
    if earlier.samples.shape[1:] != later.samples.shape[1:]:
        return False
    if earlier.timestamp is None or later.timestamp is None:
        return True
    stretch = interval(earlier.timestamp, earlier.duration_s, later.timestamp)
    return stretch is not None and abs(stretch) <= MAX_STRETCH
