"""States and alarms of format 1, converted as they are read.

Alarms also lie in the event log and the outbox, which cannot be rewritten in place.
"""

from typing import Any

_CHECKS = {
    "silence": ("usual_gap_s",),
    "health": ("streaks", "quietest", "quietest_windows"),
    "modes": ("collection", "baseline", "unwatched_channels", "evidence_level"),
}
_TITLES = {
    "modal_change": "Change of modes",
    "silent": "Silent sensor",
    "flat": "Flat or stuck signal",
    "clipped": "Clipped signal",
    "spiking": "Spikes in the signal",
    "dead_channel": "Dead channel",
    "repeated": "Repeated window",
}
_HINT_CODES = {
    "The modes moved by the same share": "uniform_shift",
    "With a single mode to go by": "lone_mode",
    "No mode is left in the signal": "all_vanished",
    "The extension of the baseline": "extension_given_up",
}


def upgrade_state(stored: Any) -> Any:
    """Format 1 kept the states of all checks side by side."""
    if not isinstance(stored, dict) or "format" in stored:
        return stored
    checks = {
        check: {name: stored[name] for name in names if name in stored}
        for check, names in _CHECKS.items()
    }
    return {**stored, "format": 2, "checks": checks}


def upgrade_alarm(stored: Any) -> Any:
    """Format 1 had no category, title or subject, and its hints were plain text."""
    if not isinstance(stored, dict) or "category" in stored or stored.get("kind") not in _TITLES:
        return stored
    return {
        **stored,
        "category": "structure" if stored["kind"] == "modal_change" else "sensor",
        "title": _TITLES[stored["kind"]],
        "subject": {"type": "sensor", "id": stored.get("sensor_id")},
        "hints": [{"code": _hint_code(text), "text": text} for text in stored.get("hints", ())],
    }


def _hint_code(text: str) -> str:
    return next((code for start, code in _HINT_CODES.items() if text.startswith(start)), "warning")
