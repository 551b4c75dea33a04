"""Checking files against a reference, by the step that the service runs."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from scipy import special

from modewatch import InputError, Reference
from modewatch_service.monitor import (
    Alarm,
    InMemorySensor,
    ModeResult,
    Result,
    SensorSettings,
    Window,
)
from modewatch_service.monitor.clock import MAX_STRETCH
from modewatch_service.offline.console import warn
from modewatch_service.offline.options import window_length
from modewatch_service.offline.reference_file import ReferenceFile
from modewatch_service.offline.series import Place, Series, check_names, opened
from modewatch_service.readers import ReadOptions, Recording

_ALARM_FIELDS = {"kind", "severity", "summary", "active", "modes", "channels"}
_ALARM_FIELDS |= {"onset_std_s", "gradual", "ruled_out"}
_STORAGE_FIELDS = {"window_id", "sequence", "time", "reference_version", "readings"}
Finding = Literal["alarm", "suspect", "blind", "unchanged"]

_RATE_MARGIN = 2.5  # measured structures are flagged somewhat more often than the rate that is set
_BY_CHANCE = 1e-3
_MODES_A_CHANCE_PEAK = 6  # noise alone passes for one mode in so many, at most
_MISSHAPEN = 0.8  # another load alone may change a shape in half the windows
_LATE = "older than a window before it, so it counts toward no alarm; give files oldest first"


@dataclass(frozen=True)
class Spot:
    """A moment in the files."""

    file: str
    offset_s: float
    time: str | None
    window: int
    """The number of the window that holds it, from 1."""

    def __str__(self) -> str:
        return f"{self.offset_s:,.1f} s into {self.file}" + (f" ({self.time})" if self.time else "")


@dataclass(frozen=True)
class Checked:
    """`results` and `series.places` have one item for each window."""

    reference: Reference
    series: Series
    results: list[Result]
    alarms: list[tuple[Alarm, Spot]]
    """Each with its onset."""
    latest: Window | None
    """The last window that was checked."""

    @property
    def verdicts(self) -> list[Result]:
        return [result for result in self.results if result.status == "checked"]

    @property
    def flagged(self) -> int:
        return sum(result.changed for result in self.results)

    @property
    def seen(self) -> int:
        """How many windows tell anything: modes show in them, or are plainly gone."""
        least = 1 + len(self.reference.modes) // _MODES_A_CHANCE_PEAK
        return sum(r.changed or sum(map(is_measured, r.modes)) >= least for r in self.verdicts)

    @property
    def finding(self) -> Finding:
        if any(alarm.category == "structure" for alarm, _ in self.alarms):
            return "alarm"
        if self._is_often_flagged or self._is_misshapen:
            return "suspect"
        # Calms as in the baseline are no blindness, while they leave half the usual sight.
        half = (1 - self.reference.calm_share) * len(self.results) / 2
        ended_blind = any(alarm.kind == "blind" and alarm.active for alarm, _ in self.alarms)
        return "blind" if self.seen < half or not self.seen or ended_blind else "unchanged"

    @property
    def _is_often_flagged(self) -> bool:
        rate = min(_RATE_MARGIN * self.reference.false_alarm_rate, 0.5)
        as_many = special.bdtrc(self.flagged - 1, self.seen, rate)
        return bool(as_many < _BY_CHANCE or 2 * self.flagged > self.seen)

    @property
    def _is_misshapen(self) -> bool:
        return self._misshapen > _MISSHAPEN * self.seen

    @property
    def _misshapen(self) -> int:
        return sum(result.shape_changed for result in self.results)

    def headline(self) -> str:
        rate, total = f"{100 * self.reference.false_alarm_rate:g}%", len(self.results)
        count = f"{self.flagged:,} of {self.seen:,} windows flagged; {rate} would be by chance."
        if self.seen < total:
            count += f" The other {total - self.seen:,} show no mode, or have a fault."
        if self._is_misshapen:
            count += f" A mode's shape differs in {self._misshapen:,}."
        return {
            "alarm": f"The modes have changed: {count}",
            "suspect": f"A change is suspected, though no alarm was raised: {count}",
            "blind": f"Cannot tell: {total - self.seen:,} of {total:,} windows show no mode, or "
            "have a fault. Check the sensor and its mounting, or record under a stronger load.",
            "unchanged": f"No change found: {count}",
        }[self.finding]

    def cautions(self) -> list[str]:
        """Windows that were not checked, and the verdicts' warnings, each once with its count."""
        found: Counter[str] = Counter()
        for result in self.results:
            skipped = "not checked: " if result.status != "checked" else ""
            found.update(f"{skipped}sensor fault {fault.kind!r}" for fault in result.faults)
            found.update([f"{skipped}{result.error}"] if result.error else result.warnings)
            found.update([_LATE] if result.late else [])
            found.update(["a mode's shape has changed"] if result.shape_changed else [])
        total = len(self.results)
        return [f"In {n:,} of {total:,} windows: {text}" for text, n in found.most_common(10)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "finding": self.finding,
            "windows": len(self.results),
            "windows_checked": len(self.verdicts),
            "windows_seen": self.seen,
            "windows_changed": self.flagged,
            "window_samples": self.series.length,
            "alarms": [
                {
                    **alarm.model_dump(include=_ALARM_FIELDS),
                    "hints": [hint.text for hint in alarm.hints],
                    "onset": vars(onset),
                }
                for alarm, onset in self.alarms
            ],
            "results": [
                {
                    **vars(_spot(place, place.time)),
                    **result.model_dump(exclude=_STORAGE_FIELDS),
                }
                for place, result in zip(self.series.places, self.results, strict=True)
            ],
            "files": self.series.files,
        }


def is_measured(mode: ModeResult) -> bool:
    return mode.found and not mode.vanished


def _spot(place: Place, time: float) -> Spot:
    moment = datetime.fromtimestamp(time, UTC).isoformat() if place.is_dated else None
    return Spot(place.file, round(place.offset_s + time - place.time, 6), moment, place.number)


def onset_in(places: Sequence[Place], time: float) -> Spot:
    """Search from the newest window, as the times of two files may overlap."""
    holding = (p for p in reversed(places) if p.time <= time < p.time + p.duration_s)
    return _spot(next(holding, None) or min(places, key=lambda p: abs(p.time - time)), time)


def fitting_length(
    reference: Reference, path: Path, recording: Recording, window_s: float | None
) -> int:
    """The window's length, once the first recording is seen to fit the reference."""
    rate, names = recording.sample_rate, recording.channels
    if len(names) != reference.channels or abs(rate / reference.sample_rate - 1) > MAX_STRETCH:
        raise InputError(
            f"{path} has {len(names)} channel(s) at {rate:g} Hz, but the reference is for "
            f"{reference.channels} at {reference.sample_rate:g} Hz. Give the same --channels and "
            "--sample-rate as to `modewatch learn`, or learn a reference from this sensor."
        )
    least, length = reference.min_window_length, reference.window_length
    if window_s is not None:
        length = window_length(recording, window_s)
    elif not recording.window_count(length) and max(recording.stretch_lengths) >= least:
        length = max(recording.stretch_lengths)
        warn(f"{path}: It is short, so windows of {length / rate:.4g} s are used (--window).")
    if length < least:
        raise InputError(
            f"--window gives {length:,} samples, and this reference needs {least:,} "
            f"({least / rate:.4g} s). Give a longer one."
        )
    return length


def check_files(
    stored: ReferenceFile,
    files: Sequence[Path],
    options: ReadOptions,
    settings: SensorSettings,
    window_s: float | None,
) -> Checked:
    reference = stored.reference
    known = stored.channel_names or ("",) * reference.channels
    recordings = opened(files, replace(options, known_channels=known))
    first = next(recordings)
    with first[1]:
        series = Series(fitting_length(reference, *first, window_s))
        if stored.channel_names:
            check_names(*first, stored.channel_names, "the reference")
        # Undated windows are stamped by their place in the files. That dates an onset, and says
        # nothing of the sensor's clock.
        is_dated = first[1].start is not None
        monitor = InMemorySensor("files", settings.replace(clock_correction=is_dated), reference)
        results, onsets, latest = [], {}, None
        for window in series.windows(itertools.chain([first], recordings), "Checking"):
            outcome = monitor.feed(replace(window, timestamp=window.time))
            assert outcome.result is not None
            results.append(outcome.result)
            latest = window if outcome.result.status == "checked" else latest
            for event in outcome.events:
                if event.alarm.id not in onsets:
                    onsets[event.alarm.id] = onset_in(series.places, event.alarm.onset)
    alarms = [(alarm, onsets[alarm.id]) for alarm in monitor.alarms]
    checked = Checked(reference, series, results, alarms, latest)
    if not results:
        raise InputError(
            f"no file holds a window of {series.length:,} samples without a gap. Give longer "
            f"recordings, or a shorter --window of {reference.min_window_length:,} samples or more."
        )
    if not checked.verdicts:
        raise InputError(
            f"no window could be checked. {checked.cautions()[0].rstrip('.')}. Mend the sensor "
            "or, if a fault is a false one, name it with --ignore-fault."
        )
    return checked
