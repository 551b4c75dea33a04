"""How long `learn` makes its windows: as the modes ask, within what the recordings can give."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from modewatch import MIN_BASELINE_WINDOWS, MIN_WINDOW_SAMPLES, ModewatchError, Reference, learn
from modewatch_service.monitor import InMemorySensor, SensorSettings, Window
from modewatch_service.monitor.settings import MAX_BASELINE_WINDOWS
from modewatch_service.offline.console import warn
from modewatch_service.offline.options import DEFAULT_WINDOW_LIMITS, window_length
from modewatch_service.offline.series import Opened

USUAL_WINDOWS = 30

_LONGEST_TRIAL = 10  # times the usual length
_MOST_VALUES = 600_000  # in one window
_MOST_OPEN = 100
_WORTHWHILE = 1.1


class _Recordings:
    """The first recordings, held open. More are opened only when they give too few windows."""

    def __init__(self, recordings: Iterator[Opened]) -> None:
        self.held, self.rest = [next(recordings)], recordings

    def count(self, length: int) -> int:
        return sum(recording.window_count(length) for _, recording in self.held)

    def open_for(self, count: int, length: int, most: float = np.inf) -> None:
        while self.count(length) < count and len(self.held) < most:
            if (following := next(self.rest, None)) is None:
                return
            self.held.append(following)

    def shortened(self, length: int, count: int, shortest: int) -> int:
        """The longest length up to this one that gives `count` windows, or else `shortest`."""
        while self.count(length) < count and length > shortest:
            length = max(length * 49 // 50, shortest)
        return length

    def windows(self, length: int, count: int) -> list[Window]:
        """The first few."""
        cuts = (cut for _, recording in self.held for cut in recording.windows(length))
        return [
            Window(str(n), cut.samples.astype(np.float32), cut.sample_rate, float(n))
            for n, cut in enumerate(itertools.islice(cuts, count))
        ]


def choose_length(
    recordings: Iterator[Opened],
    settings: SensorSettings,
    window_s: float | None,
    count: int | None,
) -> tuple[int, Iterator[Opened]]:
    """The samples in a window, and all the recordings. `count` is the baseline's size, if set."""
    first = _Recordings(recordings)
    recording = first.held[0][1]
    usual = length = window_length(recording, window_s)
    if window_s is None:
        wanted, fewest = count or USUAL_WINDOWS, count or MIN_BASELINE_WINDOWS
        first.open_for(wanted, usual)
        if first.count(usual) < 2 * wanted / 3:
            length = first.shortened(usual, wanted, DEFAULT_WINDOW_LIMITS[0])
            length = first.shortened(length, MIN_BASELINE_WINDOWS, MIN_WINDOW_SAMPLES)
        longer = _for_the_modes(first, settings, length, usual, fewest)
        seconds = longer / recording.sample_rate
        if longer > length:
            warn(f"The modes need long windows, so windows of {seconds:.4g} s are used (--window).")
        elif length < usual and first.count(length) >= MIN_BASELINE_WINDOWS:
            warn(f"The recordings are short, so windows of {seconds:.4g} s are used (--window).")
        length = longer
    return length, itertools.chain(first.held, recordings)


def count_sound(windows: Iterable[Window], settings: SensorSettings) -> int:
    """How many of the windows a baseline takes. Nothing is learnt, as it never fills."""
    monitor = InMemorySensor("files", settings.replace(baseline_windows=MAX_BASELINE_WINDOWS))
    for window in windows:
        monitor.feed(window)
    assert monitor.state.checks.modes.collection is not None
    return monitor.state.checks.modes.collection.collected


def _for_the_modes(
    first: _Recordings, settings: SensorSettings, length: int, usual: int, fewest: int
) -> int:
    """`length`, or more if a trial with the longest windows shows modes that need it."""
    recording = first.held[0][1]
    longest = min(
        _LONGEST_TRIAL * usual,
        _MOST_VALUES // len(recording.channels),
        max(max(each.stretch_lengths) for _, each in first.held),
    )
    first.open_for(fewest, longest, _MOST_OPEN)
    longest = first.shortened(longest, fewest, length)
    if longest < _WORTHWHILE * length:
        return length
    trial = _trial(first.windows(longest, MIN_BASELINE_WINDOWS), settings)
    longer = min(trial.suggested_window_length if trial else 0, longest)
    # Fewer windows leave less to spare for those with a fault.
    while longer >= _WORTHWHILE * length:
        if count_sound(first.windows(longer, 2 * fewest), settings) >= fewest:
            return longer
        longer = longer * 9 // 10
    return length


def _trial(windows: list[Window], settings: SensorSettings) -> Reference | None:
    """None if they give no reference. Learning from the usual windows then says why."""
    arrays = [window.samples for window in windows]
    with suppress(ModewatchError):
        return learn(
            arrays,
            windows[0].sample_rate,
            band_hz=settings.band_hz,
            order=settings.order,
            modes_hz=settings.modes_hz,
        )
    return None
