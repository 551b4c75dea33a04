"""What kind of clock stamped the rows, and how many sample periods lie between two of them.

Stamps are *fine* when they show each sample's instant, so that one missed sample stands out. They
are *coarse* when rounded to about a period or more, or when rows were stamped in packets. Then only
the first row of each tick tells the time, and the rows between are taken as evenly spaced.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from modewatch_service.readers.errors import ReadError
from modewatch_service.readers.table import Floats

MAX_BRIDGED = 4
"""The most samples in a row that are filled in. A longer hole is a gap."""

_LONGEST_PAUSE = 64
_NEGLIGIBLE_JITTER = 0.02
_TAIL_STEPS = 256


@dataclass(frozen=True)
class Clock:
    """All in seconds."""

    step: float
    tick: float
    """What the stamps are rounded to, or 0."""
    longest_step: float
    """Up to this, a step between two stamps is ordinary."""
    tolerance: float
    """Stamps this close to a straight line are those of an even clock."""
    packet: float = 0.0
    """The usual time between two informative stamps of a coarse clock; 0 for a fine one."""
    edge: float = 0.0
    """A coarse clock's stamp is informative if it follows a step longer than this."""
    max_bridged: int = MAX_BRIDGED


def even_clock(step: float) -> Clock:
    return Clock(step, 0.0, 1.5 * step, _NEGLIGIBLE_JITTER * step)


def _tick(steps: Floats, noise: float) -> float:
    """The unit that all steps are whole multiples of, where they differ at all."""
    levels = np.unique(np.append(steps[np.abs(steps) <= 4 * np.quantile(steps, 0.999)], 0.0))
    distances = np.diff(levels)
    distances = distances[distances > noise]
    if len(distances) < 2 and np.ptp(steps) <= noise or not len(distances):
        return 0.0
    tick = float(distances.min())
    multiples = levels[np.abs(levels) < 20 * tick] / tick
    return tick if np.all(np.abs(multiples - np.round(multiples)) < 0.2) else 0.0


def _rounding_beats(steps: Floats, tick: float) -> bool:
    """Whether a tick about as long as the period adds or drops a step at regular intervals.

    At 800 Hz, stamps in milliseconds step by 1, 1, 1, 2. Missed samples keep no such rhythm.
    """
    if not tick or np.quantile(steps, 0.5, method="lower") > 1.5 * tick:
        return False
    ticks = np.round(steps / tick)
    if np.mean(ticks == 0) > 0.1:
        return True
    is_decimal = abs(np.log10(tick) - round(np.log10(tick))) < 0.01
    if not is_decimal and not np.any(ticks == 0) and np.mean(ticks == 2) < 1 / 16:
        return False  # A logger that misses a sample each time it writes a block.
    spacing = np.diff(np.flatnonzero((ticks == 0) | (ticks == 2)))
    return len(spacing) >= 3 and bool(np.mean(np.abs(spacing - np.median(spacing)) <= 1) >= 0.8)


def _coarse_clock(steps: Floats, tick: float, is_rounded: bool) -> Clock:
    rising = np.sort(steps[steps > 0])
    # Half of the time passes in steps longer than `packet`; a few gaps must not count for that.
    rising = np.minimum(rising, rising[-1 - min(len(rising) // 4, len(steps) // 2000 + 2)])
    packet = float(rising[np.searchsorted(np.cumsum(rising), rising.sum() / 2)])
    packet = max(packet, tick)
    step = float(np.mean(steps[(steps >= 0) & (steps < 3 * packet)]))
    if is_rounded and packet < 2.5 * tick:
        longest = max(1.5 * tick, min(packet, step) + (MAX_BRIDGED + 0.5) * step)
        return Clock(step, tick, longest, 0.75 * step, packet, step / 4)
    longest = max(2.5 * packet, packet + (MAX_BRIDGED + 0.5) * step)
    return Clock(step, tick, longest, 2 * packet, packet, 0.4 * packet)


def _refuse_two_paces(steps: Floats) -> None:
    """Compare the runs of rows that keep a steady pace, before any is taken for a missed sample."""
    runs = np.sort(steps[: len(steps) // _TAIL_STEPS * _TAIL_STEPS].reshape(-1, _TAIL_STEPS))
    paces, medians = runs[:, 2:-2].mean(axis=1), runs[:, _TAIL_STEPS // 2]
    steady = paces[np.abs(paces - medians) < 0.05 * medians]
    if len(steady) and steady.max() > 1.15 * steady.min():
        raise ReadError(
            f"the sample rate changes: it is {1 / steady.max():.4g} Hz in one part of the file, "
            f"and {1 / steady.min():.4g} Hz in another. Split the file where the rate changes."
        )


def estimate_clock(excerpts: list[Floats], resolution: float) -> Clock:
    """Judge the clock from runs of rising stamps, taken across the file, the last at its end."""
    steps = np.concatenate([np.diff(excerpt) for excerpt in excerpts])
    if not np.any(steps > 0) or np.mean(steps < 0) > 0.2:
        raise ReadError(
            "the time column does not rise from row to row. Name another with --time-column, "
            "or give --time-column none and --sample-rate."
        )
    _refuse_two_paces(steps)
    median = float(np.quantile(steps, 0.5, method="lower"))
    noise = max(4 * resolution, 1e-3 * median, 1e-9 * float(np.median(steps[steps > 0])))
    tick = _tick(steps, noise)
    if _rounding_beats(steps, tick):
        return _coarse_clock(steps, tick, is_rounded=True)

    # Stamps with a fixed number of significant digits, or in single precision, coarsen as they go.
    tail = steps[-_TAIL_STEPS:]
    tail_tick = _tick(tail, noise)
    if _rounding_beats(tail, tail_tick):
        step = float(np.mean(steps[np.abs(steps) < 3 * tail_tick]))
        longest = tail_tick + (MAX_BRIDGED + 0.5) * step
        return Clock(step, tail_tick, longest, max(step, tail_tick), tail_tick, step / 4)
    tick = max(tick, tail_tick if tail_tick < 0.75 * median else 0.0)

    slack = 1.01 * tick if tick < 0.75 * median else 0.0
    is_regular = median > 0 and np.mean(np.abs(steps - median) <= max(0.3 * median, slack)) > 0.8
    trimmed_mean = np.mean(np.clip(steps, 0, np.quantile(steps[steps > 0], 0.999)))
    # Long regular runs between pauses are bursts of sampling. Short ones are packets.
    in_bursts = is_regular and np.mean(steps > 10 * median) < 1 / 200
    if median <= 0 or (not in_bursts and np.mean(steps < trimmed_mean / 4) > 0.3):
        return _coarse_clock(steps, tick, is_rounded=False)
    spread = 0.0 if slack and is_regular else 1.5 * float(np.median(np.abs(steps - median)))
    band = max(0.5 * median, slack, 4 * spread)
    step = float(np.mean(steps[(np.abs(steps - median) <= band) & (steps > 0)]))
    tolerance = max(_NEGLIGIBLE_JITTER * step, 0.75 * min(tick, step), 2 * resolution)
    clock = Clock(step, tick, step + max(0.5 * step, slack, 4 * spread), tolerance)
    return _with_pauses(clock, steps)


def _with_pauses(clock: Clock, steps: Floats) -> Clock:
    """A logger that pauses briefly to write each block leaves no whole window, unless bridged."""
    missed = np.round(steps[steps > clock.longest_step] / clock.step) - 1
    pauses = missed[(missed > MAX_BRIDGED) & (missed <= _LONGEST_PAUSE)]
    if len(pauses) < max(4, len(steps) / 1024) or pauses.sum() > len(steps) / 4:
        return clock
    return replace(clock, max_bridged=int(pauses.max()))


def periods_between(clock: Clock, times: Floats, rows: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each pair of neighbouring stamps, the periods between them; 0 where they don't join."""
    steps = np.diff(times)
    backwards = steps < -max(2 * clock.step, clock.packet / 2)
    if clock.packet:
        periods = np.diff(rows)
        backwards |= steps > clock.longest_step + (periods - 1) * clock.step
    else:
        periods = np.ones(len(steps), np.int64)
    if not clock.packet and len(long := np.flatnonzero(steps > clock.longest_step)):
        # A late stamp is followed by short steps that catch up. After a miss, the delay stays.
        is_short = steps < clock.step - max(0.25 * clock.step, min(clock.tick, 0.75 * clock.step))
        caught_up = np.append(0.0, np.cumsum(np.where(is_short, clock.step - steps, 0.0)))
        others = np.concatenate([[-1], np.flatnonzero(~is_short), [len(steps)]])
        place = np.searchsorted(others, long)
        regained = caught_up[others[place + 1]] - caught_up[others[place - 1] + 1]
        lasting = np.round((steps[long] - regained) / clock.step)
        periods[long] = np.clip(np.nan_to_num(lasting), 1, clock.max_bridged + 2)
    periods[backwards | (periods > clock.max_bridged + 1)] = 0
    return periods


def informative(clock: Clock, times: Floats) -> NDArray[np.bool_]:
    """Which stamps tell when their sample was taken."""
    steps = np.diff(times)
    if clock.packet:
        return np.append(False, steps > clock.edge)
    return np.append(steps >= clock.step / 4, True)


def refuse_rate_change(clock: Clock, times: Floats, first_row: int) -> None:
    """One recording has one rate: a change would otherwise pass for missed samples."""
    steps = np.diff(times)
    if clock.packet or len(steps) < _TAIL_STEPS:
        return
    runs = steps[: len(steps) // _TAIL_STEPS * _TAIL_STEPS].reshape(-1, _TAIL_STEPS)
    allowed = max(0.3 * clock.step, 0.8 * (clock.longest_step - clock.step))
    allowed = max(allowed, 1.01 * clock.tick if clock.tick < 0.75 * clock.step else 0.0)
    if max(steps.max() - clock.step, clock.step - steps.min()) <= allowed:
        return
    typical = np.median(runs, axis=1)
    for run in np.flatnonzero((np.abs(typical - clock.step) > allowed) & (typical > 0))[:1]:
        raise ReadError(
            f"the sample rate changes: it is {1 / clock.step:.5g} Hz in most of the file, but "
            f"{1 / typical[run]:.5g} Hz near row {first_row + run * _TAIL_STEPS + 1:,}. "
            "Split the file where the rate changes."
        )
