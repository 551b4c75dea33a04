"""Tables of words and figures, for the terminal and the report alike. Row one holds headings."""

from collections.abc import Sequence
from statistics import median
from typing import Any

from modewatch import Reference
from modewatch_service.monitor import ModeResult
from modewatch_service.offline.checking import Checked, is_measured

Rows = Sequence[Sequence[str]]
RECENT_WINDOWS = 10


def _digits(value: float, count: int) -> str:
    """So many significant digits, with no exponent and no bare point."""
    return f"{value:.0f}" if value >= 10 ** (count - 1) else f"{value:#.{count}g}".rstrip(".")


def reference_modes(reference: Reference) -> Rows:
    return [("frequency", "damping", "one window shows a shift of")] + [
        (
            f"{_digits(mode.frequency_hz, 4)} ± {_digits(mode.frequency_std_hz, 2)} Hz",
            f"{mode.damping_ratio:.2%}",
            f"{mode.detectable_shift:.2%}",
        )
        for mode in reference.modes
    ]


def reference_remarks(reference: Reference) -> list[str]:
    rejected: dict[str, list[str]] = {}
    for peak in reference.rejected:
        rejected.setdefault(peak.reason, []).append(f"{peak.frequency_hz:.4g}")
    return [
        *(f"Not watched: {', '.join(hertz)} Hz ({reason})" for reason, hertz in rejected.items()),
        *(f"Warning: {warning}" for warning in reference.warnings),
    ]


def _shift_and_scatter(recent: Sequence[ModeResult]) -> tuple[str, str]:
    if 2 * sum(mode.vanished for mode in recent) >= len(recent):
        return "vanished", ""
    measured = [mode for mode in recent if is_measured(mode)]
    if not measured:
        return "too weak to measure", ""
    shift, scatter = median(m.shift for m in measured), median(m.shift_std for m in measured)
    return f"{shift:+.2%}", f"{scatter:.2%}"


def mode_shifts(checked: Checked) -> Rows:
    """Each mode's median shift over the last windows."""
    verdicts = checked.verdicts
    recent = verdicts[-RECENT_WINDOWS:]
    rows = [("mode", f"shift, last {len(recent)}", "healthy scatter", "windows flagged")]
    for index, mode in enumerate(checked.reference.modes):
        shift, scatter = _shift_and_scatter([result.modes[index] for result in recent])
        flagged = sum(result.modes[index].changed for result in verdicts)
        rows.append((f"{_digits(mode.frequency_hz, 4)} Hz", shift, scatter, f"{flagged:,}"))
    return rows


def alarm_lines(checked: Checked) -> list[str]:
    lines, names = [], checked.series.files[0]["channels"]
    for alarm, onset in checked.alarms:
        subject = "Alarm" if alarm.category != "sensor" else "Sensor fault"
        cleared = "" if alarm.active else " It cleared later."
        lines.append(f"{subject} ({alarm.severity}): {alarm.summary} Since {onset}.{cleared}")
        lines += [f"Channel {index} is {names[index]!r}." for index in alarm.channels]
        lines += [hint.text for hint in alarm.hints if not alarm.uniform_shift]
    return lines


def files_read(files: Sequence[dict[str, Any]]) -> Rows:
    """From `Recording.describe`, with each file's name."""
    return [("file", "rate", "length", "channels", "what was done, and doubts")] + [
        (
            read["file"],
            f"{read['sample_rate']:.7g} Hz",
            f"{read['duration_s']:,.1f} s",
            ", ".join(read["channels"]),
            " ".join([*read["notes"], *(f"Doubt: {doubt}" for doubt in read["doubts"])]),
        )
        for read in files
    ]
