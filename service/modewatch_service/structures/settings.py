"""What an engineer says of a structure."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from modewatch import InputError, StructuralModel
from modewatch_service.monitor.base import Record
from modewatch_service.monitor.settings import SENSOR_ID, LabelName, ShortText

MAX_SENSORS = 100

SensorId = Annotated[str, Field(pattern=f"^{SENSOR_ID}$")]


class StructureSettings(Record):
    """A structure's sensors, and what they share."""

    model_config = ConfigDict(extra="forbid")

    sensors: tuple[SensorId, ...] = Field(
        default=(), max_length=MAX_SENSORS, description="They need not exist yet."
    )
    name: ShortText | None = Field(default=None, description="What operators call it.")
    labels: dict[LabelName, ShortText] = Field(
        default_factory=dict, max_length=32, description="Free tags to filter and route by."
    )
    conditions_from: SensorId | None = Field(
        default=None, description="One of its sensors, whose conditions hold for the others too."
    )
    model: dict[str, Any] | None = Field(
        default=None,
        description="For locating a change: `storeys`, `beam`, `matrices` or `shares`, as "
        "`StructuralModel.from_dict` reads it. `channels` holds a list under each sensor's id.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.sensors)) < len(self.sensors):
            raise ValueError("a sensor is listed twice; list each once")
        return self


class PlacedModel:
    """A structure's model, with each sensor's channels among its own.

    Raises `InputError` if the settings hold no sound model.
    """

    def __init__(self, settings: StructureSettings) -> None:
        data = dict(settings.model or {})
        self.channels = _channels(data.get("channels"), settings.sensors)
        """Under each sensor's id, the place of each of its channels. Empty for a table."""
        if self.channels:
            data["channels"] = [place for places in self.channels.values() for place in places]
        self.model = StructuralModel.from_dict(data)

    def places(self, sensor: str, channels: int) -> list[int | None] | None:
        """Where a sensor's channels are among the model's, in the form that the engine takes."""
        modelled = self.model._modelled
        if modelled is None:
            return None
        if sensor not in self.channels:
            return [None] * channels
        if len(self.channels[sensor]) != channels:
            raise InputError(
                f"The model places {len(self.channels[sensor])} channel(s) of sensor {sensor!r}, "
                f"which has {channels}. Give a place for each, or null for one to leave out."
            )
        before = list(self.channels)[: list(self.channels).index(sensor)]
        first = sum(len(self.channels[other]) for other in before)
        return [index if modelled[index] else None for index in range(first, first + channels)]


def _channels(given: Any, sensors: Sequence[str]) -> dict[str, list[Any]]:
    if isinstance(given, list) and len(sensors) == 1:
        given = {sensors[0]: given}
    elif isinstance(given, list) and len(given) == len(sensors):
        given = dict(zip(sensors, given, strict=True))
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "The model's channels must hold a list of places under each sensor's id, such as "
            '{"roof": [8], "lobby": [1, null]}.'
        )
    if strangers := [sensor for sensor in given if sensor not in sensors]:
        raise InputError(
            f"The model places the channels of {strangers[0]!r:.140}, which is not among the "
            "structure's sensors. Add it to them, or take it out of the model."
        )
    return {s: places if isinstance(places, list) else [places] for s, places in given.items()}
