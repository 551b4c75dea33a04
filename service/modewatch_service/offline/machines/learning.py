"""Learning a machine from files, and noticing that files are a machine's."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modewatch import MIN_BASELINE_WINDOWS, MIN_WINDOW_SAMPLES, BaselineError
from modewatch.machines import recognition, saved
from modewatch.machines.monitor import MachineMonitor
from modewatch.machines.overview import Overview, overview
from modewatch_service.monitor import SensorSettings
from modewatch_service.monitor.checks.faults import examine
from modewatch_service.monitor.checks.machine import LOAD, RPM
from modewatch_service.offline.console import columns, warn
from modewatch_service.offline.machines.options import PARTS
from modewatch_service.offline.options import window_length
from modewatch_service.offline.series import Opened, Series, opened
from modewatch_service.readers import ReadOptions

_USUAL_S, _USUAL_SAMPLES = 1.0, 4096
_WANTED_WINDOWS, _SHORTEST_WANTED = 24, 2048
_EVERY_WINDOW = 10**9


@dataclass(frozen=True)
class LearntMachine:
    monitor: MachineMonitor
    settings: SensorSettings
    series: Series
    faults: dict[str, int]
    latest: Overview

    @property
    def channels(self) -> list[str]:
        return self.series.files[0]["channels"]

    @property
    def windows(self) -> int:
        return sum(state.windows for state in self.monitor.duty.states)

    def to_json(self) -> str:
        parts = self.settings.model_dump(mode="json", include=set(PARTS))
        more = {"channel_names": self.channels, "parts": parts}
        return json.dumps(saved.to_dict(self.monitor) | more, separators=(",", ":"))

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "machine",
            "sample_rate": self.monitor.sample_rate,
            "channels": self.channels,
            "window_samples": self.series.length,
            "baseline_windows": self.windows,
            "faults": self.faults,
            "states": [
                {"number": state.number, "windows": state.windows, "speed": speed, "rms": state.rms}
                | {"lines_hz": state.lines[:, 0].tolist()}
                for state, speed in self.monitor.duty.speeds().items()
            ],
            "files": self.series.files,
        }

    def headline(self) -> str:
        rate = self.monitor.sample_rate
        return (
            f"Learnt a machine from {self.windows} windows of {self.series.length / rate:.4g} s "
            f"at {rate:.7g} Hz, on {', '.join(self.channels)}."
        )

    def in_words(self) -> list[str]:
        faults = (f"Sensor fault {kind!r} in {n} window(s)." for kind, n in self.faults.items())
        return [self.headline(), *faults, "", *columns(state_rows(self.monitor)), ""]


def state_rows(monitor: MachineMonitor) -> list[list[str]]:
    rows = [["State", "Windows", "Speed", "RMS", "Clearest lines, Hz"]]
    for state, speed in monitor.duty.speeds().items():
        lines = ", ".join(f"{hertz:.5g}" for hertz in sorted(state.lines[:6, 0])) or "none"
        share = f"{speed:.0%}" if speed else "unknown"
        rows.append([str(state.number), str(state.windows), share, f"{state.rms:.3g}", lines])
    return rows


def learn_machine(
    files: Sequence[Path],
    options: ReadOptions,
    settings: SensorSettings,
    window_s: float | None,
    first_windows: int | None,
) -> LearntMachine:
    """Learn from the `first_windows` sound windows of the running machine, or else from all."""
    needed = first_windows or MIN_BASELINE_WINDOWS
    length, recordings = _choose_length(opened(files, options), window_s, needed)
    series, monitor, latest = Series(length), None, None
    faults: Counter[str] = Counter()
    for window in series.windows(recordings, "Learning"):
        monitor = monitor or MachineMonitor(window.sample_rate, first_windows or _EVERY_WINDOW)
        found = [fault.kind for fault in examine(window.samples, (), settings.ignored_faults)[0]]
        faults.update(found)
        if set(found) <= {"dead_channel"}:
            rpm, load = map(window.conditions.get, (RPM, LOAD))
            if monitor.update(window.samples, rpm=rpm, load=load).activity != "stopped":
                latest = window
        if not monitor.learning:
            break
    count = sum(state.windows for state in monitor.duty.states) if monitor else 0
    if not (monitor and latest) or (monitor.learning and count < needed):
        cure = "Give more or longer recordings, or a shorter --window."
        if faults:
            kind = faults.most_common(1)[0][0]
            cure = f"Mend the sensor or, if its signal is right, give --ignore-fault {kind}."
        raise BaselineError(
            f"a baseline needs {needed} sound windows of the running machine, and the files give "
            f"{count} of {length:,} samples. {cure}"
        )
    monitor.duty.end_baseline()
    monitor.duty.baseline_windows = settings.baseline_windows
    return LearntMachine(monitor, settings, series, dict(faults), overview(monitor, latest.samples))


def _choose_length(
    recordings: Iterator[Opened], window_s: float | None, needed: int
) -> tuple[int, Iterator[Opened]]:
    """About a second, for lines a hertz apart. Shorter, if that gives too few windows."""
    held = [next(recordings)]
    first = held[0][1]
    if window_s is not None:
        return window_length(first, window_s), itertools.chain(held, recordings)
    usual = max(2 ** (int(_USUAL_S * first.sample_rate) or 1).bit_length() // 2, _USUAL_SAMPLES)
    length = max(min(usual, max(first.stretch_lengths)), MIN_WINDOW_SAMPLES)

    def count() -> int:
        return sum(recording.window_count(length) for _, recording in held)

    wanted = max(needed, _WANTED_WINDOWS)
    while count() < wanted and (following := next(recordings, None)):
        held.append(following)
    for least, shortest in ((wanted, _SHORTEST_WANTED), (needed, MIN_WINDOW_SAMPLES)):
        while count() < least and length // 2 >= shortest:
            length //= 2
    return length, itertools.chain(held, recordings)


def suggesting_kind(recordings: Iterator[Opened]) -> Iterator[Opened]:
    """The same recordings. If tones dominate the first, say that it may be a machine's."""
    for path, recording in itertools.islice(recordings, 1):
        length = min(max(recording.stretch_lengths) // recognition.WINDOWS, 2**13)
        cuts = recording.windows(max(length, MIN_WINDOW_SAMPLES))
        windows = [cut.samples for cut in itertools.islice(cuts, recognition.WINDOWS)]
        windows = [samples for samples in windows if len(samples) == length]
        if recognition.tones_dominate(windows, recording.sample_rate):
            warn(
                f"{path}: Steady tones dominate it. If the sensor is on a machine, whose faults "
                "hardly move a mode, learn with --kind machine."
            )
        yield path, recording
    yield from recordings
