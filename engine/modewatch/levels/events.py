"""Events: a blow or an earthquake, far outside what the sensor has felt before.

Each channel remembers its largest ordinary peak, and how widely its peaks scatter. Wind and traffic
can raise a whole window several times over, so a loud window must go much further to be an event
than a burst that stands out of a quiet one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modewatch.arrays import Floats

BURST_FACTOR = 4.0
LOUD_FACTOR = 25.0
"""Times the largest ordinary peak: for a burst, and for any shaking, even a squall's."""
LEAST_WINDOWS = 5
"""Of experience, before anything is an event."""
HALF_LIFE_S = 30 * 86_400.0
"""Of the largest ordinary peak, so that one storm does not dull the sensor for good."""

_SCATTER_SIGMAS = 4.5
_SETTLED_WINDOWS = 30
_MEMORY_WINDOWS = 2000
_MOUNTING_WINDOWS = 2
"""The first windows often hold the installer's own knocks."""
_PENDING_WINDOWS = 3
_BLOCKS = 16
_SUDDEN, _SWELLING = 4.5, 12.0
"""How far a burst stands above the calm in its own window, if it comes at once or builds up."""


class Experience(NamedTuple):
    """The peaks that one channel has felt. The figures are rounded, since they are stored."""

    windows: int = 0
    largest: float = 0.0
    mean: float = 0.0
    variance: float = 0.0
    """With `mean`, of the peaks' logarithms."""
    pending: tuple[float, ...] = ()
    """The newest peaks. They count only later, or an earthquake's build-up would excuse it."""

    def including(self, peak: float, elapsed_s: float = 0.0) -> Experience:
        """The experience after one more ordinary window, `elapsed_s` after the last."""
        if peak <= 0:
            return self
        weight, away = 1 / min(self.windows + 1, _MEMORY_WINDOWS), math.log(peak) - self.mean
        variance = (1 - weight) * (self.variance + weight * away**2)
        # Nothing is felt during an outage, so nothing is forgotten either.
        kept = self.largest * 0.5 ** (min(max(elapsed_s, 0.0), 86_400.0) / HALF_LIFE_S)
        pending = (*self.pending, peak) if self.windows >= _MOUNTING_WINDOWS else ()
        due = len(pending) - _PENDING_WINDOWS * (self.windows >= _SETTLED_WINDOWS)
        largest = float(f"{max((kept, *pending[: max(due, 0)])):.8g}")
        mean, variance = round(self.mean + weight * away, 6), round(variance, 7)
        return Experience(self.windows + 1, largest, mean, variance, pending[max(due, 0) :])

    def accepting(self, peak: float) -> Experience:
        """The experience in which such a peak is ordinary."""
        return self._replace(largest=max(self.largest, peak))

    def interrupted(self) -> Experience:
        """The experience without the build-up of an event that has now come."""
        return self._replace(pending=())

    def line(self, factor: float = BURST_FACTOR) -> float:
        """The peak above which a window is an event. It starts wide, and tightens."""
        if self.windows < LEAST_WINDOWS:
            return math.inf
        scatter = math.exp(min(self.mean + _SCATTER_SIGMAS * math.sqrt(self.variance), 700))
        # One wild window among few would put the scatter's line out of any event's reach.
        line = max(factor * self.largest, min(scatter, LOUD_FACTOR * self.largest))
        return line * math.sqrt(max(1.0, _SETTLED_WINDOWS / self.windows))


@dataclass(frozen=True)
class Event:
    """The strongest shaking in a window."""

    channel: int
    peak: float
    ratio: float
    """The peak over the channel's largest ordinary one."""
    start: int
    """The first sample above anything ordinary."""
    channels: tuple[int, ...]
    """All that felt it."""


def find_event(
    samples: Floats,
    peaks: Sequence[float],
    experience: Sequence[Experience],
    *,
    machine: bool = False,
) -> Event | None:
    """The event in a window, if it holds one.

    Args:
        samples: Shaped (samples, channels). Only a window with a high peak has them looked at.
        peaks: Each channel's peak, as `measure` gives it. 0 leaves a channel out.
        experience: Each channel's, before this window.
        machine: A machine is far louder running than at rest, so only a burst that has passed by
            the window's end counts.
    """
    ratios = {}
    for channel, (peak, past) in enumerate(zip(peaks, experience, strict=True)):
        if peak <= past.line():
            continue
        sizes = _sizes(samples[:, channel])
        blocks = np.array([block.max() for block in np.array_split(sizes, _BLOCKS)])
        blocks[blocks.argmax()] = peak
        if machine:
            unusual = _passes(blocks)
        else:
            unusual = peak > past.line(LOUD_FACTOR) or _is_burst(blocks, past.largest)
        if unusual and not _is_glitch(sizes):
            ratios[channel] = peak / past.largest
    if not ratios:
        return None
    channel = max(ratios, key=ratios.__getitem__)
    sizes = _sizes(samples[:, channel])
    start = int(np.argmax(sizes > sizes.max() * min(0.5, 1.5 / ratios[channel])))
    return Event(channel, peaks[channel], ratios[channel], start, tuple(ratios))


def unclipped(peak: float, rms: float) -> float:
    """About what a clipped peak was. The harder noise is clipped, the nearer its RMS comes."""
    return peak * min(max(1.4 * rms / max(peak - rms, 0.1 * rms), 2.0), 8.0)


def rings(sizes: Floats, place: int) -> bool:
    """Whether the motion stays raised after a peak, as it does after a blow and not after a glitch.

    Args:
        sizes: A channel's distance from its median.
        place: The peak's sample.
    """
    before = sizes[max(0, place - 512) : max(0, place - 8)]
    usual = float(np.median(before if len(before) >= 32 else sizes))
    # A coarse converter rests on one value for most of the time, which makes the median zero.
    usual = usual or float(sizes[sizes > 0].min(initial=np.inf))
    # Quick modes have died away within a few dozen samples, and slow ones have barely begun.
    spans = (sizes[place + 4 : place + 4 + span] for span in (24, 192))
    return any(len(after) >= 8 and np.median(after) > 4 * usual for after in spans)


def _sizes(signal: Floats) -> Floats:
    return np.abs(signal.astype(float) - np.median(signal))


def _is_burst(blocks: Floats, ordinary: float) -> bool:
    """Whether the peaks of a window's parts rise out of an ordinary calm, as gusts do not."""
    peak, calm = blocks.max(), np.sort(blocks)[1]
    before = blocks[: max(int(np.argmax(blocks > peak / 2)) - 1, 0)]
    beside = (before if len(before) else blocks[_BLOCKS // 2 :]).max()
    sudden = peak > _SUDDEN * beside and beside < 1.2 * ordinary
    return bool(sudden or peak > _SWELLING * calm)


def _passes(blocks: Floats) -> bool:
    """Whether a burst comes and goes while a machine runs on."""
    quiet, loud = sorted(blocks[[0, -1]])
    switched = loud > _SUDDEN * quiet  # A start or a stop comes with a jolt of its own.
    return bool(blocks.max() > _SUDDEN * max(loud, np.median(blocks)) and not switched)


def _is_glitch(sizes: Floats) -> bool:
    """A few huge samples with nothing after them."""
    place = int(sizes.argmax())
    near = sizes[max(0, place - 32) : place + 33]
    return int(np.count_nonzero(near > sizes[place] / 6)) < 6 and not rings(sizes, place)
