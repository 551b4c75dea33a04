"""What people are told: what happened, where, by how much and since when, and where to look."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from modewatch_service.monitor.alarms import SEVERITIES, Alarm, Handling
from modewatch_service.monitor.wording import span
from modewatch_service.outputs.settings import OutputSettings
from modewatch_service.wording import printable

Tone = Literal["info", "success", "warning", "failure"]

_MOST_LINES = 20
# Services with a lower limit than this are phones and pagers, which get the short form.
_SHORT_BELOW = 1000
# Two joined text messages. One of 160 letters would hold little beside the link.
_SHORTEST = 300
_CROWD = re.compile(r"@(?=(?:everyone|here|channel|all|room)\b)|<(?=[!@#])", re.IGNORECASE)


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: Tone = "info"
    attachment: tuple[str, str] | None = None
    """An HTML file's name and text."""


@dataclass(frozen=True)
class Notice:
    """One alarm as it stands, and why it is worth a message."""

    alarm: Alarm
    handling: Handling
    place: str
    """The name of the structure, or of a sensor that is in none."""
    where: str
    """The same in full, with the sensor and its labels."""
    is_new: bool
    """Whether this destination has yet to hear of it."""
    is_handover: bool = False
    """Whether the only news is that somebody has taken it on."""
    waited_s: float | None = None
    """How long it has gone unacknowledged, if that is the reason."""

    @property
    def news(self) -> str:
        severity = self.alarm.severity.capitalize()
        if self.waited_s is not None:
            return f"{severity}, unacknowledged for {span(self.waited_s)}"
        if not self.alarm.active:
            return f"{severity}, now over" if self.is_new else "Cleared"
        return "Acknowledged" if self.is_handover else severity

    @property
    def urgency(self) -> tuple[int, ...]:
        alarm = self.alarm
        is_trouble = self.news not in ("Cleared", "Acknowledged")
        severity, category = SEVERITIES.index(alarm.severity), alarm.category
        return is_trouble, category != "sensor", severity, alarm.active, category == "structure"


def compose(notices: Sequence[Notice], settings: OutputSettings, limit: int) -> Message:
    """One message for all the notices, for a service that takes `limit` letters."""
    notices = sorted(notices, key=lambda notice: notice.urgency, reverse=True)
    worst = notices[0]
    if len(notices) == 1:
        title = f"{worst.news}: {_clipped(worst.place, 60)}: {worst.alarm.title}"
        lines = _short(worst) if limit < _SHORT_BELOW else _full(worst)
        link = settings.link("alarms", worst.alarm.id)
    else:
        counts = Counter(n.alarm.severity if n.urgency[0] else n.news.lower() for n in notices)
        title = f"{len(notices):,} alarms: " + ", ".join(f"{n:,} {s}" for s, n in counts.items())
        lines = [f"{n.news}: {_clipped(n.place, 60)}: {' '.join(_short(n))}" for n in notices]
        link = settings.link("alarms")
    room = max(limit, _SHORTEST) - len(title) - len(link or "") - len("\nAnd 1,000 more.\n\n")
    shown = _fitting([plain(line) for line in lines[:_MOST_LINES]], room)
    if len(notices) > len(shown) and len(notices) > 1:
        shown.append(f"And {len(notices) - len(shown):,} more.")
    tone: Tone = "warning" if worst.alarm.severity == "minor" else "failure"
    body = "\n".join([*shown, link] if link else shown)
    return Message(plain(title), body, tone if worst.urgency[0] else "success")


def _short(notice: Notice) -> list[str]:
    alarm = notice.alarm
    parts = [f.value for f in alarm.facts if f.label == "Where" and f.value not in alarm.summary]
    return [alarm.summary, f"Since {_moment(alarm.onset)}.", *(f"Where: {p}." for p in parts)]


def _full(notice: Notice) -> list[str]:
    alarm, handling = notice.alarm, notice.handling
    lines = [alarm.summary, "", f"Where: {notice.where}", f"Since: {_moment(alarm.onset)}"]
    for fact in alarm.facts:
        label = "Which part" if fact.label == "Where" else fact.label
        lines.append(f"{label}: {fact.value}" + f" ({fact.note})" * bool(fact.note))
    if alarm.cleared_at is not None:
        lines.append(f"Cleared: {_moment(alarm.cleared_at)}")
    if handling.acknowledged:
        lines.append(f"Acknowledged by: {handling.acknowledged_by}")
    if alarm.active and alarm.ruled_out:
        lines += ["", " ".join(["Ruled out.", *(cause.text for cause in alarm.ruled_out)])]
    if alarm.active and alarm.hints:
        lines += ["", *(hint.text for hint in alarm.hints)]
    return [*lines, ""]


def _fitting(lines: list[str], room: int) -> list[str]:
    """The first lines that fit. The very first is always there, cut short if need be."""
    kept = [_clipped(lines[0], max(room - 30, 80))]
    for line in lines[1:]:
        if len("\n".join([*kept, line])) > room:
            break
        kept.append(line)
    return kept


def plain(text: str) -> str:
    """One line of users' text that can neither add a header nor call a whole chat room."""
    return _CROWD.sub("\\g<0>\N{ZERO WIDTH SPACE}", printable(" ".join(text.split())))


def _clipped(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def _moment(seconds: float) -> str:
    """In the server's time zone, which `TZ` sets."""
    moment = datetime.fromtimestamp(seconds).astimezone()
    return f"{moment.day} {moment:%b %Y %H:%M %Z}"
