"""Holding a window's channel names against its sensor's."""

import time
from collections.abc import Sequence
from contextlib import suppress

from modewatch_service import store
from modewatch_service.api.context import Context
from modewatch_service.api.problems import Problem, quoted
from modewatch_service.monitor import Command, SensorSettings
from modewatch_service.monitor.channels import are_misplaced


async def known_names(context: Context, sensor_id: str) -> tuple[str, ...] | None:
    with suppress(store.NotFound):
        return (await context.store.sensors.get(sensor_id)).state.settings.channel_names
    return None


async def known_columns(context: Context, sensor_id: str) -> tuple[str, ...]:
    """For the reader: the sensor's channels, with "" for a name that is unknown."""
    with suppress(store.NotFound):
        sensor = await context.store.sensors.get(sensor_id)
        return sensor.state.settings.channel_names or ("",) * (sensor.channels or 0)
    return ()


def compare(names: Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
    """Refuse known names in other places. Returns a note if the names merely differ."""
    came, kept = quoted(", ".join(names)), quoted(", ".join(known))
    if are_misplaced(names, known):
        raise Problem(
            409,
            "mismatch",
            f"the channels are {came}, but the sensor's are {kept}; send them in that order, "
            "or change the sensor's channel_names",
        )
    if tuple(names) == tuple(known):
        return ()
    return (f"The channels {came} were taken for the sensor's {kept}, in that order.",)


async def remember(context: Context, sensor_id: str, names: tuple[str, ...]) -> None:
    """Name the channels of a sensor that has no names. Failing that, the next window does."""

    def edit(settings: SensorSettings) -> SensorSettings:
        return settings.replace(channel_names=settings.channel_names or names)

    with suppress(store.NotFound, store.Refused, store.Unavailable):
        command = Command(kind="configure", at=time.time())
        await context.store.sensors.command(sensor_id, command, edit=edit, wait_s=0)
