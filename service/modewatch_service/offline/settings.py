"""The sensor's settings that `learn` and `check` take as flags."""

from typing import Any, get_args

import click
from pydantic import ValidationError

from modewatch import InputError
from modewatch_service.monitor import FaultKind, SensorSettings

_FLAGS = {
    "false_alarm_rate": "--false-alarm-rate",
    "band_hz": "--band",
    "order": "--order",
    "modes_hz": "--mode",
    "ignored_faults": "--ignore-fault",
    "rpm": "--rpm",
    "bearings": "--bearing",
    "teeth": "--teeth",
}

fault_option = click.option(
    "--ignore-fault",
    "ignored_faults",
    type=click.Choice(get_args(FaultKind)),
    multiple=True,
    help="Leave out this check of the sensor's health. Repeat it for more.",
)


def sensor_settings(given: dict[str, Any]) -> SensorSettings:
    """Held to the same limits as in the service."""
    try:
        return SensorSettings(**{name: v for name, v in given.items() if v not in (None, ())})
    except ValidationError as error:
        problem = error.errors()[0]
        flag = _FLAGS[str(problem["loc"][0])] if problem["loc"] else "--band"
        raise InputError(f"{flag}: {problem['msg'].removeprefix('Value error, ')}.") from None
