"""Checking a machine's files, by the step that the service runs."""

import itertools
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from modewatch import FormatError, InputError
from modewatch.machines import saved
from modewatch.machines.monitor import MachineMonitor
from modewatch.machines.overview import Overview, overview
from modewatch.machines.rises import LASTING
from modewatch_service.monitor import Alarm, Command, InMemorySensor, Result
from modewatch_service.monitor.checks.machine import MACHINE_CHANGE, MachineReading
from modewatch_service.monitor.clock import MAX_STRETCH
from modewatch_service.offline.checking import Finding, Spot, onset_in
from modewatch_service.offline.console import warn
from modewatch_service.offline.machines.options import PARTS
from modewatch_service.offline.series import Series, check_names, opened
from modewatch_service.offline.settings import sensor_settings
from modewatch_service.readers import ReadOptions

_ALARM_FIELDS = {"kind", "severity", "summary", "active", "channels", "details"}
_SUSPECT_SHARE = 0.7


@dataclass(frozen=True)
class CheckedMachine:
    """`results` and `series.places` have one item for each window."""

    reference: MachineMonitor
    series: Series
    results: list[Result]
    alarms: list[tuple[Alarm, Spot]]
    """Each with its onset."""
    highest: Overview | None
    """Of the window with the largest rise."""

    @property
    def readings(self) -> list[MachineReading]:
        return [result.readings.machine for result in self.results if result.readings.machine]

    @property
    def judged(self) -> list[MachineReading]:
        return [reading for reading in self.readings if reading.rise_db is not None]

    @property
    def finding(self) -> Finding:
        if any(alarm.kind == MACHINE_CHANGE.name for alarm, _ in self.alarms):
            return "alarm"
        if not (judged := self.judged):
            return "blind"
        # A recording can be too short for a rise to last, though all of it shows one.
        possible = min(len(judged) / LASTING, 1)
        return "suspect" if (judged[-1].evidence or 0) > _SUSPECT_SHARE * possible else "unchanged"

    @property
    def _unfamiliar(self) -> int:
        """Windows at a speed or a load that the reference does not have."""
        loose = {reading.state for reading in self.readings if reading.activity == "unfamiliar"}
        return sum(reading.state in loose for reading in self.readings)

    def headline(self) -> str:
        count = f"{len(self.judged):,} of {len(self.results):,} windows"
        gross = "gross " * (2 * self._unfamiliar > len(self.judged))
        return {
            "alarm": f"The machine has changed. {count} were judged.",
            "suspect": "A change is suspected: the last windows rise, but too few for an alarm.",
            "blind": "Cannot tell: no window shows the machine running steadily.",
            "unchanged": f"No {gross}change found in {count}.",
        }[self.finding]

    def cautions(self) -> list[str]:
        found: Counter[str] = Counter()
        for result in self.results:
            found.update(f"sensor fault {fault.kind!r}" for fault in result.faults)
            found.update([f"not checked: {result.error}"] if result.error else [])
            found.update(["not checked: give files oldest first"] if result.late else [])
        found["the machine is stopped"] = sum(r.activity == "stopped" for r in self.readings)
        found["a speed or a load that was not learnt, so only a gross fault shows"] = (
            self._unfamiliar
        )
        total = len(self.results)
        return [f"In {n:,} of {total:,} windows: {text}" for text, n in found.most_common(10) if n]

    def alarm_lines(self) -> list[str]:
        lines = []
        for alarm, onset in self.alarms:
            ended = "" if alarm.active else " It ended again."
            lines.append(f"{alarm.title} from {onset}: {alarm.summary}{ended}")
            lines += [
                f"  {fact.label}: {fact.value}. {fact.note or ''}".rstrip() for fact in alarm.facts
            ]
            lines += [f"  {hint.text}" for hint in alarm.hints]
        return lines

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "machine",
            "finding": self.finding,
            "windows": len(self.results),
            "windows_checked": len(self.judged),
            "windows_unfamiliar": self._unfamiliar,
            "window_samples": self.series.length,
            "alarms": [
                alarm.model_dump(include=_ALARM_FIELDS)
                | {"hints": [hint.text for hint in alarm.hints], "onset": vars(onset)}
                for alarm, onset in self.alarms
            ],
            "results": [
                {"file": place.file, "offset_s": place.offset_s, "window": place.number}
                | result.model_dump(include={"faults", "error"})
                | dict(result.readings.machine or dict.fromkeys(MachineReading.model_fields))
                for place, result in zip(self.series.places, self.results, strict=True)
            ],
            "files": self.series.files,
        }


def check_machine(
    path: Path,
    text: str,
    files: Sequence[Path],
    options: ReadOptions,
    given: dict[str, Any],
    window_s: float | None,
) -> CheckedMachine:
    """`text` is the reference file's. The flags in `given` replace the parts that it names."""
    try:
        reference = saved.from_json(text)
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from error
    assert reference.shape is not None
    (length, channels), rate, stored = reference.shape, reference.sample_rate, json.loads(text)
    names = tuple(map(str, stored.get("channel_names", ())))
    parts = {name: given.get(name) or stored.get("parts", {}).get(name) for name in PARTS}
    settings = sensor_settings(given | parts | {"kind": "machine", "clock_correction": False})
    if window_s is not None:
        warn(
            f"--window is not used: this machine was learnt from windows of {length / rate:.4g} s."
        )

    recordings = opened(files, replace(options, known_channels=names or ("",) * channels))
    first = next(recordings)
    with first[1] as recording:
        found = len(recording.channels), recording.sample_rate
        if found[0] != channels or abs(found[1] / rate - 1) > MAX_STRETCH:
            raise InputError(
                f"{first[0]} has {found[0]} channel(s) at {found[1]:g} Hz, but the reference is "
                f"for {channels} at {rate:g} Hz. Give the same --channels and --sample-rate as to "
                "`modewatch learn`, or learn a reference from this sensor."
            )
        if names:
            check_names(*first, names, "the reference")
        sensor, series = InMemorySensor("files", settings), Series(length)
        sensor.apply(Command(kind="import", at=0.0, reference_json=text))
        onsets: dict[str, Spot] = {}
        results, highest, most = [], None, -float("inf")
        for window in series.windows(itertools.chain([first], recordings), "Checking"):
            outcome = sensor.feed(replace(window, timestamp=window.time))
            assert outcome.result is not None
            results.append(outcome.result)
            reading = outcome.result.readings.machine
            if reading and reading.rise_db is not None and reading.rise_db > most:
                highest, most = window, reading.rise_db
            for event in outcome.events:
                onsets.setdefault(event.alarm.id, onset_in(series.places, event.alarm.onset))
    if not results:
        raise InputError(
            f"no file holds a window of {length:,} samples without a gap. Give longer recordings, "
            "or learn with a shorter --window."
        )
    alarms = [(alarm, onsets[alarm.id]) for alarm in sensor.alarms]
    seen = overview(reference, highest.samples) if highest else None
    return CheckedMachine(reference, series, results, alarms, seen)
