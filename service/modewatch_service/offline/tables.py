"""Tables of words and figures, for the terminal and the report alike. Row one holds headings."""

from collections.abc import Sequence
from statistics import median
from typing import Any

from modewatch import Reference, RejectedPeak
from modewatch_service.monitor import ModeResult
from modewatch_service.monitor.wording import span
from modewatch_service.offline.checking import Checked, is_measured

Rows = Sequence[Sequence[str]]
RECENT_WINDOWS = 10
_SUBJECTS = {"structure": "Alarm", "vibration": "Shaking", "sensor": "Sensor fault"}


def _digits(value: float, count: int) -> str:
    """So many significant digits, with no exponent and no bare point."""
    return f"{value:.0f}" if value >= 10 ** (count - 1) else f"{value:#.{count}g}".rstrip(".")


def _share(share: float | None) -> str:
    return "" if share is None else "<1%" if share < 0.005 else f"{share:.0%}"


def reference_modes(reference: Reference) -> Rows:
    return [("mode", "frequency", "damping", "power", "shift seen in one window")] + [
        (
            str(number),
            f"{_digits(mode.frequency_hz, 4)} ± {_digits(mode.frequency_std_hz, 2)} Hz",
            f"{mode.damping_ratio:.2%}",
            _share(mode.power_share),
            f"{mode.detectable_shift:.2%}",
        )
        for number, mode in enumerate(reference.modes, start=1)
    ]


def reference_warnings(reference: Reference) -> list[str]:
    return [f"Warning: {warning}" for warning in reference.warnings]


def unwatched(reference: Reference) -> list[str]:
    """A line for each reason, that with the most power first."""
    peaks: dict[str, list[RejectedPeak]] = {}
    for peak in reference.rejected:
        peaks.setdefault(peak.reason, []).append(peak)
    power = {why: sum(peak.power_share or 0.0 for peak in group) for why, group in peaks.items()}
    lines = []
    for why in sorted(peaks, key=power.__getitem__, reverse=True):
        hertz = ", ".join(f"{peak.frequency_hz:.4g}" for peak in peaks[why])
        share = f", {_share(power[why])} of the power" if power[why] else ""
        lines.append(f"Not watched{share}: {hertz} Hz ({why})")
    return lines


def mac(reference: Reference) -> Rows:
    numbers = [str(number) for number in range(1, len(reference.modes) + 1)]
    rows = zip(numbers, reference.mac.tolist(), strict=True)
    return [("mode", *numbers)] + [(n, *(f"{value:.2f}" for value in row)) for n, row in rows]


def _shift_and_scatter(recent: Sequence[ModeResult]) -> tuple[str, str]:
    if 2 * sum(mode.vanished for mode in recent) >= len(recent):
        return "vanished", ""
    measured = [mode for mode in recent if is_measured(mode)]
    if not measured:
        return "not found", ""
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
        subject = _SUBJECTS[alarm.category]
        cleared = "" if alarm.active else " It cleared later."
        doubt = f", ± {span(alarm.onset_std_s)}" if alarm.onset_std_s else ""
        lines.append(
            f"{subject} ({alarm.severity}): {alarm.summary} Since {onset}{doubt}.{cleared}"
        )
        lines += [f"Channel {index + 1} is {names[index]!r}." for index in alarm.channels]
        lines += [f"Ruled out: {cause.text}" for cause in alarm.ruled_out]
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
