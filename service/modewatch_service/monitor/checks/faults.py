"""Faults of the sensor that show in a single window.

Each check must pass what healthy sensors really send: a coarse converter repeats values, traffic
gives sharp impacts, and a storm is loud. So none has a limit in physical units. Each first asks a
cheap question that nearly every window passes, and looks closely only at the rest.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modewatch.levels.events import rings
from modewatch_service.monitor.windows import Fault, FaultKind

Signal = NDArray[np.float64]

STUCK_SHARE = 0.05
STUCK_SAMPLES = (32, 256)
CLIPPED_SHARE = 0.005
SPIKE_SIGMAS = 12.0
GROSS_SPIKE_SIGMAS = 60.0
SPIKE_ENERGY = 600.0
"""In variances: one spike of 25 standard deviations, or four of 13. Sound records hold less."""
FADED_LEVEL = 0.3
LOST_LEVEL = 0.01


def find_faults(samples: NDArray[Any]) -> tuple[Fault, ...]:
    """The faults that a window shows by itself, with no knowledge of earlier ones."""
    return examine(samples)[0]


def examine(
    samples: NDArray[Any], quietest: Sequence[float] = (), ignored: Collection[FaultKind] = ()
) -> tuple[tuple[Fault, ...], list[float]]:
    """A window's faults, and each channel's standard deviation.

    `quietest` holds each channel's lowest standard deviation among known sound windows. With it,
    a channel that has fallen to its electronic noise is found as well.
    """
    channels = np.array(samples.reshape(len(samples), -1).T, dtype=float, order="C")
    count, length = channels.shape
    highest, lowest = channels.max(axis=1), channels.min(axis=1)
    means = channels.sum(axis=1) / length
    distance = np.abs(channels - means[:, None])
    levels: list[float] = np.sqrt(np.einsum("ij,ij->i", distance, distance) / length).tolist()
    peaked = np.maximum(highest - means, means - lowest) * length > 10 * distance.sum(axis=1)

    found: dict[FaultKind, dict[int, str]] = {"flat": {}, "clipped": {}, "spiking": {}}
    for index, signal in enumerate(channels):
        if highest[index] == lowest[index]:
            found["flat"][index] = f"every sample is {signal[0]:zg}"
        elif detail := _stuck(signal) or _faded(signal, index, levels, quietest):
            found["flat"][index] = detail
        elif detail := _clipped(signal, highest[index], lowest[index]):
            found["clipped"][index] = detail
        elif peaked[index] and (detail := _spiking(signal)):
            found["spiking"][index] = detail
    if len(found["flat"]) < count:
        found["dead_channel"] = found.pop("flat")
    faults = tuple(
        Fault(kind=kind, channels=tuple(details), detail=next(iter(details.values())))
        for kind, details in found.items()
        if details and kind not in ignored
    )
    return faults, levels


def _stuck(signal: Signal) -> str | None:
    """A long run of one value that begins in the midst of a lively signal."""
    least = min(max(STUCK_SAMPLES[0], int(STUCK_SHARE * len(signal))), STUCK_SAMPLES[1])
    same = signal[1:] == signal[:-1]
    if np.count_nonzero(same) < least:
        return None
    edges = np.concatenate(([0], np.flatnonzero(~same) + 1, [len(signal)]))
    runs = np.diff(edges)
    longest = int(runs.argmax())
    if runs[longest] < max(least, 20 * np.median(np.delete(runs, longest))):
        return None
    start, stop = edges[longest], edges[longest + 1]
    visits = np.count_nonzero(signal[edges[:-1]] == signal[start])
    if visits > 2 and signal[start] in (signal.min(), signal.max()):
        return None  # It keeps coming back to the end of its range, which is clipping.
    # A coarse converter also rests on one value, but only after the motion has died away.
    beside = signal[start - 16 : start] if start >= 16 else signal[stop : stop + 16]
    if np.abs(beside - signal[start]).max(initial=0) <= 2.5 * _converter_step(signal):
        return None
    return f"{runs[longest]} samples in a row are {signal[start]:zg}"


def _faded(
    signal: Signal, index: int, levels: Sequence[float], quietest: Sequence[float]
) -> str | None:
    """Far quieter than ever, and either featureless or alone in being so quiet."""
    if len(quietest) != len(levels) or levels[index] >= FADED_LEVEL * quietest[index]:
        return None
    share = levels[index] / quietest[index]
    others_lively = any(0 < low < 2 * level for level, low in zip(levels, quietest, strict=True))
    if (share < LOST_LEVEL and others_lively) or _is_white(signal):
        return f"only noise is left, at {100 * share:.2g}% of the quietest level seen before"
    return None


def _is_white(signal: Signal) -> bool:
    """Whether no band of the spectrum stands out by more than chance allows."""
    power = np.abs(np.fft.rfft(signal - signal.mean())[1:]) ** 2
    width = max(16, len(power) // 128)
    if len(power) < 4 * width:
        return False
    bands = power[: len(power) // width * width].reshape(-1, width).mean(axis=1)
    return bool(bands.max() < (1 + 8 / np.sqrt(width)) * np.median(bands))


def _clipped(signal: Signal, highest: float, lowest: float) -> str | None:
    """Samples piled up on an extreme value. In a sound signal the extremes are the rarest."""
    at_ends = np.count_nonzero(signal == highest) + np.count_nonzero(signal == lowest)
    least = max(8, CLIPPED_SHARE * len(signal))
    if at_ends < least:
        return None
    values, counts = np.unique(signal, return_counts=True)
    if len(values) < 6 and np.ptp(values) < 6 * _converter_step(signal):
        return None
    # Out in its tails, a sound signal's counts fall steeply from each level to the next.
    ends, inner = counts[[0, -1]], counts[[1, -2]]
    in_tail = (inner < 0.3 * counts.max()) & (len(values) >= 12)
    limit = np.where(in_tail, inner, 1.5 * inner + 3 * np.sqrt(inner))
    piled = np.array([0, -1])[ends > np.maximum(limit, 2)]
    if counts[piled].sum() < least:
        return None
    limits = " and ".join(f"{value:g}" for value in values[piled])
    return f"{counts[piled].sum() / len(signal):.1%} of the samples sit at {limits}"


def _spiking(signal: Signal) -> str | None:
    """Huge samples that stand alone. A real impact makes the structure ring afterwards."""
    distance = np.abs(signal - np.median(signal))
    ranked = np.argsort(distance)[::-1]
    sigma = max(distance[ranked[len(signal) // 10]] / 1.645, _converter_step(signal))
    sizes = distance[ranked[: max(4, len(signal) // 10)]] / sigma
    # Heavy-tailed loads fill every size up to the largest; glitches leave a gap below them.
    apart = (sizes[:-1] > SPIKE_SIGMAS) & (sizes[:-1] > 2.5 * sizes[1:])
    suspects = np.flatnonzero(apart | (sizes[:-1] > GROSS_SPIKE_SIGMAS))
    if not len(suspects):
        return None
    places = ranked[: suspects[-1] + 1]
    if np.sum(sizes[: len(places)] ** 2) < SPIKE_ENERGY:
        return None
    alone = [_stands_alone(distance, place) and not rings(distance, place) for place in places[:20]]
    if sum(alone) <= len(alone) / 2:
        return None
    what = "1 lone sample reaches" if len(places) == 1 else f"{len(places)} lone samples reach"
    return f"{what} {sizes[0]:.0f} times the usual level"


def _stands_alone(distance: Signal, place: int) -> bool:
    """Whether all is quiet on both sides of a pulse of a few samples."""
    for side in (distance[max(0, place - 32) : place][::-1], distance[place + 1 : place + 33]):
        width = int(np.argmin(side[:16] > distance[place] / 2)) if len(side) else 0
        beyond = side[width : width + 16]
        if len(beyond) >= 4 and np.sort(beyond)[-4] >= distance[place] / 6:
            return False
    return True


def _converter_step(signal: Signal) -> float:
    steps = np.abs(np.diff(signal))
    return float(steps[steps > 0].min())
