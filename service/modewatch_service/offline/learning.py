"""Learning a reference from files, by the step that the service runs."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modewatch import MIN_BASELINE_WINDOWS, MIN_WINDOW_SAMPLES, BaselineError, Reference
from modewatch_service.monitor import InMemorySensor, SensorSettings, Window
from modewatch_service.offline.console import progress, warn
from modewatch_service.offline.lengths import USUAL_WINDOWS, choose_length, count_sound
from modewatch_service.offline.machines.learning import suggesting_kind
from modewatch_service.offline.series import Series, opened
from modewatch_service.readers import ReadOptions

_MOST_WINDOWS = 200
_MOST_VALUES = 4_000_000


@dataclass(frozen=True)
class Learnt:
    reference: Reference
    files: list[dict[str, Any]]
    faults: dict[str, int]
    """How many windows showed each fault of the sensor."""


def _spread(windows: Iterable[Window]) -> list[Window]:
    """All windows or, if memory forbids, every second, fourth or eighth, and so on."""
    kept: list[Window] = []
    stride = 1
    for number, window in enumerate(windows):
        most = min(max(_MOST_VALUES // window.samples.size, 2 * USUAL_WINDOWS), _MOST_WINDOWS)
        if number % stride == 0:
            kept.append(window)
        if len(kept) > most:
            kept, stride = kept[::2], 2 * stride
    if stride > 1:
        warn(f"The recordings are long, so one window in {stride} is used, from all of them.")
    return kept


def learn_files(
    files: Sequence[Path],
    options: ReadOptions,
    settings: SensorSettings,
    window_s: float | None,
    first_windows: int | None,
) -> Learnt:
    """Learn from the `first_windows` sound windows, as the service does, or else from all."""
    read = suggesting_kind(opened(files, options))
    length, recordings = choose_length(read, settings, window_s, first_windows)
    series = Series(length)
    windows: Iterable[Window] = series.windows(recordings, "Cutting")
    if first_windows is None:
        windows = _spread(windows)
        first_windows = max(count_sound(windows, settings), MIN_BASELINE_WINDOWS)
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
