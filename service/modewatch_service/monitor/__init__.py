"""The pure step from (sensor state, window) to (new state, result, alarm events). Private.

Nothing here reads a clock, draws a random number or touches storage, so the worker and the offline
commands get the same results and alarms from the same windows.
"""

from modewatch_service.monitor.alarms import (
    SEVERITIES,
    Alarm,
    AlarmEvent,
    AlarmKind,
    AlarmMode,
    AuditEntry,
    Category,
    Fact,
    Handling,
    Hint,
    Severity,
    Subject,
    acknowledge,
    needs_attention,
    sensor_of,
    shelve,
    unshelve,
)
from modewatch_service.monitor.checks import ALARM_KINDS
from modewatch_service.monitor.checks.faults import find_faults
from modewatch_service.monitor.commands import apply
from modewatch_service.monitor.draft import Draft
from modewatch_service.monitor.history import Bucket, ModeBucket, Tier, level_trend, trend
from modewatch_service.monitor.in_memory import InMemorySensor
from modewatch_service.monitor.outcome import Command, Needs, NewReference, Origin, Outcome
from modewatch_service.monitor.results import Result
from modewatch_service.monitor.state import Pause, SensorSettings, SensorState, Status, new_sensor
from modewatch_service.monitor.stepping import fail, step
from modewatch_service.monitor.windows import (
    MAX_RECENT_WINDOWS,
    Fault,
    FaultKind,
    ModeResult,
    Window,
)

__all__ = [
    "ALARM_KINDS",
    "MAX_RECENT_WINDOWS",
    "SEVERITIES",
    "Alarm",
    "AlarmEvent",
    "AlarmKind",
    "AlarmMode",
    "AuditEntry",
    "Bucket",
    "Category",
    "Command",
    "Draft",
    "Fact",
    "Fault",
    "FaultKind",
    "Handling",
    "Hint",
    "InMemorySensor",
    "ModeBucket",
    "ModeResult",
    "Needs",
    "NewReference",
    "Origin",
    "Outcome",
    "Pause",
    "Result",
    "SensorSettings",
    "SensorState",
    "Severity",
    "Status",
    "Subject",
    "Tier",
    "Window",
    "acknowledge",
    "apply",
    "fail",
    "find_faults",
    "level_trend",
    "needs_attention",
    "new_sensor",
    "sensor_of",
    "shelve",
    "step",
    "trend",
    "unshelve",
]
