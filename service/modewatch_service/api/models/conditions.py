"""Conditions: what is measured besides the vibration, such as the temperature or the wind."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from modewatch.tracking.conditions import MAX_CONDITIONS, MAX_NAME_LENGTH
from modewatch_service.api.models.common import RequestModel
from modewatch_service.documents import ResponseModel, example
from modewatch_service.times import GivenTime, Time

QUERY_PREFIX = "conditions."
_LARGEST = 1e100


def _measured(given: Any) -> dict[str, float]:
    """Loggers write null, NaN or infinity for a dead instrument. That must not cost the window."""
    if given is None:
        return {}
    if not isinstance(given, dict):
        raise ValueError('expected an object of numbers, such as {"wind": 4.2}')
    if len(given) > MAX_CONDITIONS:
        raise ValueError(f"{len(given)} came; send {MAX_CONDITIONS} at most, those that matter")
    values = {}
    for name, value in given.items():
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
            raise ValueError(f"a name needs 1 to {MAX_NAME_LENGTH} printable characters")
        try:
            number = float("nan" if value is None else str(value))
        except ValueError:
            raise ValueError(f"{name!r} must be a number, or null if it is missing") from None
        if abs(number) <= _LARGEST:
            values[name] = number
    return values


Conditions = Annotated[
    dict[str, float],
    BeforeValidator(_measured),
    WithJsonSchema(
        {
            "type": "object",
            "additionalProperties": {"type": ["number", "null"]},
            "propertyNames": {"minLength": 1, "maxLength": MAX_NAME_LENGTH},
            "maxProperties": MAX_CONDITIONS,
        }
    ),
]


class ConditionsRequest(RequestModel):
    """One reading of a weather station, or of any other instruments."""

    model_config = example(
        timestamp="2026-03-01T12:00:00Z", conditions={"temperature": 11.5, "wind": 4.2}
    )

    timestamp: GivenTime | None = Field(None, description="When it was taken. The default is now.")
    conditions: Conditions = Field(description="Numbers by name. `temperature` is in °C.")


class ConditionsReceipt(ResponseModel):
    """The reading is stored, for the windows that are accepted from now on."""

    model_config = example(
        sensor="bridge-7", timestamp="2026-03-01T12:00:00Z", conditions={"temperature": 11.5}
    )

    sensor: str
    timestamp: Time
    conditions: dict[str, float] = Field(description="Those that had a value.")
