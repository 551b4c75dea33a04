"""Structures: sensors that watch one thing together."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from modewatch.errors import InputError
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import SEVERITIES, Severity, Status
from modewatch_service.monitor.alarms import Category, gravest_category
from modewatch_service.store.structures import StoredStructure
from modewatch_service.structures.settings import PlacedModel, StructureSettings
from modewatch_service.times import Time

_SETTINGS: dict[str, Any] = {
    "sensors": ["tower-roof", "tower-2"],
    "name": "Harbour tower",
    "labels": {"site": "harbour"},
    "conditions_from": "tower-roof",
    "model": {
        "kind": "storeys",
        "masses": [2e5, 2e5, 2e5, 1.5e5],
        "stiffnesses": [9e8, 8e8, 7e8, 6e8],
        "channels": {"tower-roof": [4], "tower-2": [1, 2]},
    },
}


class StructureChange(StructureSettings):
    """The settings to change. Those left out keep their values, and null restores a default."""

    model_config = example(**_SETTINGS)

    @model_validator(mode="before")
    @classmethod
    def _null_is_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults = vars(StructureSettings())
        # A structure's document can be edited and sent back: what is only shown is passed over.
        shown = Structure.model_fields.keys() - defaults.keys() if "id" in given else ()
        return {k: defaults.get(k) if v is None else v for k, v in given.items() if k not in shown}

    def applied_to(self, settings: StructureSettings) -> StructureSettings:
        """The whole of the new settings. Raises `InputError` if they contradict each other."""
        new = settings.replace(**{name: getattr(self, name) for name in self.model_fields_set})
        if new.conditions_from not in (None, *new.sensors):
            raise InputError(
                f"conditions_from is {new.conditions_from!r}, which is not among the sensors; "
                "name one of them, or null"
            )
        if new.model is not None:
            PlacedModel(new)
        return new


class Member(ResponseModel):
    """One of a structure's sensors."""

    id: str
    name: str | None
    state: Status | Literal["absent"] = Field(description="`absent` until the sensor exists.")
    suspect: bool = Field(description="It disagrees with the others, and is left out of the pool.")
    last_seen: Time | None


class SharedMode(ResponseModel):
    """A mode whose evidence is pooled."""

    frequency_hz: float
    sensors: list[str]


_SUMMARY: dict[str, Any] = {
    **{name: value for name, value in _SETTINGS.items() if name != "model"},
    "id": "harbour-tower",
    "state": "monitoring",
    "severity": None,
    "category": None,
    "summary": None,
    "model_kind": "storeys",
    "members": [
        {"id": sensor, "name": None, "state": "monitoring", "suspect": False, "last_seen": None}
        for sensor in _SETTINGS["sensors"]
    ],
    "shared_modes": [{"frequency_hz": 3.71, "sensors": _SETTINGS["sensors"]}],
    "evidence_level": 0.1,
    "alarms_active": 0,
    "alarms_unacknowledged": 0,
}


class StructureSummary(ResponseModel):
    """A structure's state, and its settings without the model."""

    model_config = example(**_SUMMARY)

    id: str
    name: str | None
    labels: dict[str, str]
    sensors: list[str]
    conditions_from: str | None
    model_kind: str | None
    state: Status = Field(description="`alarm`, or else that of the sensor that watches best.")
    severity: Severity | None = Field(description="The worst among the active alarms.")
    category: Category | None = Field(description="The gravest among the active alarms.")
    summary: str | None = Field(description="That of the worst active alarm.")
    members: list[Member]
    shared_modes: list[SharedMode]
    evidence_level: float | None = Field(description="Of the shared modes. 1 is the alarm line.")
    alarms_active: int
    alarms_unacknowledged: int

    @classmethod
    def of(cls, structure: StoredStructure, **more: Any) -> Self:
        """A stored structure as one flat document."""
        state, alarms = structure.state, structure.alarms
        worst = max(
            alarms,
            key=lambda alarm: (alarm.category != "sensor", SEVERITIES.index(alarm.severity)),
            default=None,
        )
        return cls(
            **structure.settings.model_dump(exclude={"model"}),
            id=structure.id,
            model_kind=structure.model_kind,
            state=structure.status,
            severity=worst.severity if worst else None,
            category=gravest_category(alarms),
            summary=worst.summary if worst else None,
            members=[_member(structure, sensor) for sensor in structure.settings.sensors],
            shared_modes=[
                SharedMode(frequency_hz=hertz, sensors=list(sensors))
                for hertz, sensors in state.shared_modes
            ],
            evidence_level=state.evidence,
            alarms_active=len(alarms),
            alarms_unacknowledged=structure.alarms_unacknowledged,
            **more,
        )


class Structure(StructureSummary):
    """A structure's state and all its settings."""

    model_config = example(**_SUMMARY, model=_SETTINGS["model"])

    model: dict[str, Any] | None


class PartLimits(ResponseModel):
    """The smallest losses of a part's stiffness that 30 windows show 95 times in 100."""

    model_config = ConfigDict(use_attribute_docstrings=True) | example(
        part="storey 2", detectable_loss=0.012, locatable_loss=0.04, resembles=[]
    )

    part: str
    detectable_loss: float | None
    """0.1 is 10%. Null if no loss would show."""
    locatable_loss: float | None
    """The loss at which it is told from every other part. Null if there is none."""
    resembles: list[str]
    """The parts from which no loss would tell it."""


class SharedConditionsReceipt(ResponseModel):
    """The reading is stored with these sensors, for their windows from now on."""

    model_config = example(
        sensors=["tower-roof"], timestamp="2026-03-01T12:00:00Z", conditions={"temperature": 11.5}
    )

    sensors: list[str]
    timestamp: Time
    conditions: dict[str, float] = Field(description="Those that had a value.")


def _member(structure: StoredStructure, sensor_id: str) -> Member:
    sensor = structure.members.get(sensor_id)
    return Member(
        id=sensor_id,
        name=sensor.state.settings.name if sensor else None,
        state=sensor.state.status if sensor else "absent",
        suspect=sensor_id in structure.state.suspects,
        last_seen=sensor.last_seen if sensor else None,
    )
