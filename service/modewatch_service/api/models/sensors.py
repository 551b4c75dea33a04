"""Sensors, and the commands that operators give them."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from modewatch.errors import InputError
from modewatch_service import monitor, store
from modewatch_service.api.models.common import Comment, Paging, RequestModel, Who
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import SensorSettings, Severity, Status, actions
from modewatch_service.monitor.alarms import Category, gravest_category
from modewatch_service.monitor.settings import MAX_BASELINE_WINDOWS, MIN_BASELINE_WINDOWS
from modewatch_service.times import GivenTime, Time


class FleetQuery(Paging):
    """Which sensors to give."""

    q: str | None = Field(None, max_length=200, description="Text in an id, a name or a label.")
    state: Status | None = Field(None, description="Only the sensors in this state.")


class SettingsChange(SensorSettings):
    """The settings to change. Those left out keep their values, and null restores a default."""

    model_config = example(sample_rate=100.0, baseline_windows=30, name="North pier")

    @model_validator(mode="before")
    @classmethod
    def _null_is_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults = vars(SensorSettings())
        # A sensor's document can be edited and sent back: what is only shown is passed over.
        shown = Sensor.model_fields.keys() - defaults.keys() if "id" in given else ()
        settings = {name: value for name, value in given.items() if name not in shown}
        for name, value in settings.items():
            if isinstance(value, bool) and not isinstance(defaults.get(name, True), bool):
                raise ValueError(f"{name} is {str(value).lower()}, but it is not a switch")
        return {k: defaults.get(k) if value is None else value for k, value in settings.items()}

    def applied_to(self, settings: SensorSettings) -> SensorSettings:
        """The whole of the new settings. Raises `InputError` if they contradict each other."""
        new = SensorSettings(**vars(settings) | self.model_dump(exclude_unset=True))
        highest = max((*(new.band_hz or ()), *(new.modes_hz or ())), default=0.0)
        # A band that the first window's rate belies must not stand in the way of other changes.
        touched = self.model_fields_set & {"sample_rate", "band_hz", "modes_hz"}
        if touched and new.sample_rate and highest > new.sample_rate / 2:
            raise InputError(
                f"{highest:g} Hz cannot be seen at {new.sample_rate:g} samples per second; "
                f"keep band_hz and modes_hz within {new.sample_rate / 2:g} Hz"
            )
        new.require_units()
        return new


class CommandRequest(RequestModel):
    """Who gives a command, and why."""

    model_config = example(by="maintenance", comment="Bearings replaced")

    by: Who | None = Field(None, description="Who acts. The default is the API key's name.")
    comment: Comment = None


class PauseRequest(CommandRequest):
    """Who pauses a sensor, and until when."""

    model_config = example(by="maintenance", comment="Scaffolding on the deck")

    until: GivenTime | None = Field(None, description="When to resume unasked.")


class ExtendRequest(CommandRequest):
    """Who extends a baseline, and by how much."""

    model_config = example(by="engineering", comment="First frost", windows=30)

    windows: int | None = Field(
        None,
        ge=MIN_BASELINE_WINDOWS,
        le=MAX_BASELINE_WINDOWS,
        description="How many of the next windows to add. The default is `baseline_windows`.",
    )


class Pause(ResponseModel, monitor.Pause):
    """Who paused the sensor, and why."""

    at: Time
    until: Time | None


class Action(ResponseModel, actions.Action):
    """A command that took effect."""

    model_config = example(
        at="2026-03-01T09:00:00Z",
        kind="relearn",
        by="maintenance",
        comment="Bearings replaced",
        changes=[],
    )

    at: Time


class Sensor(ResponseModel, SensorSettings):
    """A sensor's settings, its state and its counts."""

    model_config = ConfigDict(extra="ignore") | example(
        **SensorSettings(sample_rate=100.0, channels=3, name="North pier").model_dump(mode="json"),
        id="bridge-7",
        structure=None,
        state="monitoring",
        severity=None,
        category=None,
        windows_accepted=412,
        windows_processed=412,
        windows_faulty=0,
        windows_failed=0,
        windows_late=0,
        last_seen="2026-03-01T12:01:00Z",
        last_accepted_id="w-0412",
        ids_kept=10_000,
        reference_version=1,
        baseline_purpose=None,
        baseline_collected=0,
        baseline_needed=0,
        baseline_problem=None,
        evidence_level=0.1,
        condition_faults={"wind": "stuck"},
        true_sample_rate=None,
        unwatched_channels=[],
        pause=None,
        alarms_active=0,
        alarms_unacknowledged=0,
    )

    id: str
    structure: str | None = Field(description="The one that it is part of.")
    state: Status
    severity: Severity | None = Field(description="The worst among the active alarms.")
    category: Category | None = Field(description="The gravest among the active alarms.")
    windows_accepted: int
    windows_processed: int = Field(description="Baseline, faulty and failed windows count too.")
    windows_faulty: int = Field(description="Left out for a fault of the sensor.")
    windows_failed: int = Field(description="Those that the engine could not check.")
    windows_late: int = Field(description="Older than the newest, so they had no part in alarms.")
    last_seen: Time | None = Field(description="When the last accepted window arrived.")
    last_accepted_id: str | None
    ids_kept: int = Field(description="How many of its latest ids are known when sent again.")
    reference_version: int | None = Field(description="The one in use. Null while learning.")
    baseline_purpose: Literal["learn", "extend"] | None = Field(
        description="What healthy windows are being gathered for, if any are."
    )
    baseline_collected: int
    baseline_needed: int = Field(description="The count at which the engine is next tried.")
    baseline_problem: str | None = Field(description="Why the last try failed, and what is needed.")
    evidence_level: float = Field(description="Summed over windows. 1 is the alarm line.")
    condition_faults: dict[str, str] = Field(
        description="Conditions that are not used now: `missing`, `stuck`, `absurd` or `surplus`."
    )
    true_sample_rate: float | None = Field(description="Set while the clock is being corrected.")
    unwatched_channels: list[int] = Field(description="Dead while the reference was learnt.")
    pause: Pause | None
    alarms_active: int
    alarms_unacknowledged: int

    @classmethod
    def of(cls, sensor: store.Sensor, ids_kept: int) -> Self:
        """A stored sensor as one flat document."""
        state, collection = sensor.state, sensor.state.checks.modes.collection
        known_at_ingest = {
            "id": sensor.id,
            "sample_rate": sensor.sample_rate,
            "channels": sensor.channels,
            "windows_accepted": sensor.windows_accepted,
            "last_seen": sensor.last_seen,
            "last_accepted_id": sensor.last_window_id,
        }
        fields: dict[str, Any] = (
            vars(state.settings) | vars(state) | vars(state.checks.modes) | known_at_ingest
        )
        machine, progress = state.checks.machine, None
        if collection:
            progress = collection.purpose, collection.collected, collection.needed
        elif machine.baseline_left:
            progress = (
                "learn",
                machine.baseline_needed - machine.baseline_left,
                machine.baseline_needed,
            )
        purpose, collected, needed = progress or (None, 0, 0)
        fields["evidence_level"] = max(fields["evidence_level"], machine.evidence_level)
        return cls(
            **fields,
            ids_kept=ids_kept,
            structure=state.structure,
            state=state.status,
            severity=state.severity,
            category=gravest_category(state.alarms),
            baseline_purpose=purpose,
            baseline_collected=collected,
            baseline_needed=needed,
            baseline_problem=collection.problem if collection else None,
            alarms_active=len(state.alarms),
            alarms_unacknowledged=sensor.alarms_unacknowledged,
        )
