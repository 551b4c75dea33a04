"""What goes into a transition besides windows, and what comes out of one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from modewatch_service.monitor.alarms import SYSTEM, Alarm, AlarmEvent
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.history import Bucket
from modewatch_service.monitor.results import Result
from modewatch_service.monitor.saved import SavedMonitor
from modewatch_service.monitor.settings import MAX_BASELINE_WINDOWS, MIN_BASELINE_WINDOWS
from modewatch_service.monitor.state import SensorSettings, SensorState

if TYPE_CHECKING:
    from modewatch import Reference

Origin = Literal["learnt", "extended", "imported", "retuned", "accepted", "adapted", "selected"]


class Command(Record):
    """A request, a reading or the passing of time, to take effect between two windows."""

    kind: Literal[
        "configure",
        "relearn",
        "extend",
        "import",
        "select",
        "accept",
        "pause",
        "resume",
        "conditions",
        "join",
        "settle",
        "tick",
    ]
    at: float
    by: str = SYSTEM
    comment: str | None = None
    """For `tick`: why the sensor's latest window was refused, if it was."""
    settings: SensorSettings | None = None
    """For `configure`: the whole of the new settings."""
    reference_json: str | None = None
    """For `import`."""
    monitor_base64: str | None = None
    """For `import` of one that was learnt from the archive: what those windows taught."""
    channel_names: tuple[str, ...] | None = None
    """For `import`: those in the file."""
    modes_hz: tuple[float, ...] = ()
    """For `select`: all that are to be watched."""
    windows: int | None = Field(default=None, ge=MIN_BASELINE_WINDOWS, le=MAX_BASELINE_WINDOWS)
    """For `extend`: how many to add. The default is `baseline_windows`."""
    alarm_id: str | None = None
    """For `accept`: refuse unless this is an active alarm that can be accepted."""
    until: float | None = None
    """For `pause`: when to resume unasked."""
    structure: str | None = None
    """For `join`. None leaves the structure."""
    locates: bool = False
    """For `join`: the structure has a model."""
    alarm: Alarm | None = None
    """For `settle`: the structure's alarm, which has been accepted."""
    findings: tuple[str, ...] = ()
    """For `settle`: the ids of those that it was made of."""
    conditions: dict[str, float] = {}
    time: float | None = None
    """For `conditions`: when they were measured."""


@dataclass(frozen=True, slots=True)
class NewReference:
    """A reference to store under a new version number. It is in use from now on."""

    version: int
    reference: "Reference"
    origin: Origin
    created_at: float


@dataclass(frozen=True, slots=True)
class Needs:
    """The step has slow work to do: call it again with these windows as `held`."""

    windows: Literal["baseline", "recent"]
    sequences: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Outcome:
    """Everything that one transition changes. It must be stored as a whole or not at all.

    A raised alarm keeps copies of the windows in its `window_sequences`. After that, only the
    windows in `state.retained` are still needed.
    """

    state: SensorState
    result: Result | None = None
    """None for commands, and for windows that no check reports on."""
    events: tuple[AlarmEvent, ...] = ()
    reference: NewReference | None = None
    buckets: tuple[Bucket, ...] = ()
    """Hours and days that have closed."""
    refused: str | None = None
    """Why a command changed nothing, and what to do instead."""
    monitor: SavedMonitor | None = None
    """To store in place of the one that was given. Empty bytes delete that."""
