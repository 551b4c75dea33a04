"""Learning a reference from files, by the step that the service runs."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modewatch import MIN_BASELINE_WINDOWS, MIN_WINDOW_SAMPLES, BaselineError, Reference
from modewatch_service.monitor import InMemorySensor, SensorSettings, Window
from modewatch_service.monitor.settings import MAX_BASELINE_WINDOWS
from modewatch_service.offline.console import progress, warn
from modewatch_service.offline.options import DEFAULT_WINDOW_LIMITS, window_length
from modewatch_service.offline.series import Opened, Series, opened
from modewatch_service.readers import ReadOptions

_USUAL_WINDOWS = 30
_MOST_WINDOWS = 200
_MOST_VALUES = 4_000_000


@dataclass(frozen=True)
class Learnt:
    reference: Reference
    files: list[dict[str, Any]]
    faults: dict[str, int]
    """How many windows showed each fault of the sensor."""


def _choose_length(
    recordings: Iterator[Opened], window_s: float | None, wanted: int
) -> tuple[int, Iterable[Opened]]:
    """The default length, or a shorter one if that gives too few windows; and all recordings."""
    seen = [next(recordings)]
    usual = length = window_length(seen[0][1], window_s)

    def count() -> int:
        return sum(recording.window_count(length) for _, recording in seen)

    while window_s is None and count() < wanted and (following := next(recordings, None)):
        seen.append(following)
    if window_s is None and count() < 2 * wanted / 3:
        for needed, shortest in (
            (wanted, DEFAULT_WINDOW_LIMITS[0]),
            (MIN_BASELINE_WINDOWS, MIN_WINDOW_SAMPLES),
        ):
            while count() < needed and length > shortest:
                length = max(length * 49 // 50, shortest)
    if length != usual and count() >= MIN_BASELINE_WINDOWS:
        seconds = length / seen[0][1].sample_rate
        warn(f"The recordings are short, so windows of {seconds:.4g} s are used (--window).")
    return length, itertools.chain(seen, recordings)


def _spread(windows: Iterable[Window]) -> list[Window]:
    """All windows or, if memory forbids, every second, fourth or eighth, and so on."""
    kept: list[Window] = []
    stride = 1
    for number, window in enumerate(windows):
        most = min(max(_MOST_VALUES // window.samples.size, 2 * _USUAL_WINDOWS), _MOST_WINDOWS)
        if number % stride == 0:
            kept.append(window)
        if len(kept) > most:
            kept, stride = kept[::2], 2 * stride
    if stride > 1:
        warn(f"The recordings are long, so one window in {stride} is used, from all of them.")
    return kept


def _count_sound(windows: Iterable[Window], settings: SensorSettings) -> int:
    """How many of the windows a baseline takes. Nothing is learnt, as it never fills."""
    monitor = InMemorySensor("files", settings.replace(baseline_windows=MAX_BASELINE_WINDOWS))
    for window in windows:
        monitor.feed(window)
    assert monitor.state.checks.modes.collection is not None
    return monitor.state.checks.modes.collection.collected


def learn_files(
    files: Sequence[Path],
    options: ReadOptions,
    settings: SensorSettings,
    window_s: float | None,
    first_windows: int | None,
) -> Learnt:
    """Learn from the `first_windows` sound windows, as the service does, or else from all."""
    length, recordings = _choose_length(
        opened(files, options), window_s, first_windows or _USUAL_WINDOWS
    )
    series = Series(length)
    windows: Iterable[Window] = series.windows(recordings, "Cutting")
    if first_windows is None:
        windows = _spread(windows)
        first_windows = max(_count_sound(windows, settings), MIN_BASELINE_WINDOWS)
    monitor = InMemorySensor("files", settings.replace(baseline_windows=first_windows))
    faults: Counter[str] = Counter()
    with progress("Learning") as advance:
        for window in windows:
            outcome = monitor.feed(window)
            if outcome.result:
                faults.update(fault.kind for fault in outcome.result.faults)
                if outcome.result.error:
                    raise BaselineError(f"{window.id}: {outcome.result.error}")
            if monitor.reference:
                if dead := monitor.state.checks.modes.unwatched_channels:
                    names = [series.files[0]["channels"][channel] for channel in dead]
                    warn(f"Doubt: These channels are dead, and are not watched: {names}.")
                return Learnt(monitor.reference, series.files, dict(faults))
            collection = monitor.state.checks.modes.collection
            assert collection is not None
            if collection.problem:
                raise BaselineError(collection.problem.rpartition(" The next try")[0])
            advance(collection.collected / (first_windows + 1))
    raise BaselineError(_too_few(monitor, series, faults))


def _too_few(monitor: InMemorySensor, series: Series, faults: Counter[str]) -> str:
    collection = monitor.state.checks.modes.collection
    assert collection is not None
    message = (
        f"a baseline needs {collection.needed} sound windows, and the files give "
        f"{collection.collected} of {series.length:,} samples."
    )
    if faults:
        kind, count = faults.most_common(1)[0]
        return (
            f"{message} {count} showed the sensor fault {kind!r}. Mend the sensor or, if the "
            f"signal is as it should be, give --ignore-fault {kind}."
        )
    shorter = ", or a shorter --window" if series.length > MIN_WINDOW_SAMPLES else ""
    return f"{message} Give more or longer recordings{shorter}."
