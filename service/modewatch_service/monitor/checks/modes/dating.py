"""When a change began."""

from collections.abc import Sequence

import numpy as np

from modewatch import Reference
from modewatch.onset import refine_onset
from modewatch_service.monitor.clock import MAX_STRETCH, interval
from modewatch_service.monitor.windows import Window


def coarse_onset(times: Sequence[float], windows_back: int) -> float:
    """The start of the checked window that the evidence points to; the newest counts as 1."""
    if windows_back <= len(times):
        return times[-max(1, windows_back)]
    spacing = (times[-1] - times[0]) / max(1, len(times) - 1)
    return times[0] - spacing * (windows_back - len(times))


def refined_onset(
    true_rate: float | None,
    reference: Reference,
    recent: Sequence[Window],
    onset: float,
    modes: Sequence[int],
    excluded: Sequence[int],
) -> float | None:
    """The time of the first changed sample, if the windows around `onset` are held and show it."""
    place = next((i for i, window in enumerate(recent) if window.time == onset), None)
    if place is None:
        return None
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
        temperature=recent[place].temperature,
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
