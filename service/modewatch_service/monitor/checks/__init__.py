"""The checks that every window goes through. Private.

To add one, write a module with a subclass of `base.Check`, and put it in `CHECKS`.
"""

from typing import Any

from modewatch_service.monitor.checks.base import Check
from modewatch_service.monitor.checks.events import EVENTS
from modewatch_service.monitor.checks.health import HEALTH
from modewatch_service.monitor.checks.levels import LEVELS
from modewatch_service.monitor.checks.machine import MACHINE
from modewatch_service.monitor.checks.membership import MEMBERSHIP
from modewatch_service.monitor.checks.modes import MODES
from modewatch_service.monitor.checks.silence import SILENCE

__all__ = ["ALARM_KINDS", "CHECKS", "MEMBERSHIP", "SILENCE", "Check"]

CHECKS: tuple[Check[Any, Any], ...] = (
    MEMBERSHIP,
    SILENCE,
    HEALTH,
    LEVELS,
    MODES,
    MACHINE,
    EVENTS,
)
"""In the order in which they see a window. Those after `HEALTH` know its faults."""

ALARM_KINDS = {kind.name: kind for check in CHECKS for kind in check.alarm_kinds}
