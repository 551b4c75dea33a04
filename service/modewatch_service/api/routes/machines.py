"""What has been learnt of a machine, and how its latest window compares."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from modewatch import InputError
from modewatch.machines import overview as engine
from modewatch.machines.monitor import MachineMonitor
from modewatch_service.api.context import SensorId, Shared
from modewatch_service.api.models.common import Filters
from modewatch_service.api.problems import Problem
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import Window
from modewatch_service.monitor.checks.machine import MachineSettings

router = APIRouter(tags=["Levels"])


class MachineQuery(Filters):
    """Which channel's spectra to give."""

    channel: int = Field(0, ge=0, description="Counted from 0.")


class OperatingState(ResponseModel):
    """One speed and load that has been learnt."""

    number: int
    windows: int = Field(description="How many it was learnt from.")
    speed: float | None = Field(description="Over that of the state with the most windows.")
    rpm: float | None = Field(description="If the windows or the settings give it.")
    rms: float = Field(description="Of all channels together, in the samples' unit.")


class Curves(ResponseModel):
    """The latest window and its state, in dB."""

    frequencies_hz: list[float]
    latest: list[float]
    usual: list[float] | None


class FaultRate(ResponseModel):
    """Where a fault would show in the envelope, at the usual speed."""

    fault: str
    frequency_hz: float


class Machine(ResponseModel):
    """A machine's operating states, and its latest window beside the nearest."""

    model_config = example(
        states=[{"number": 1, "windows": 30, "speed": 1.0, "rpm": 1480.0, "rms": 0.42}],
        state=1,
        channel=0,
        bands={"frequencies_hz": [1000, 1059], "latest": [-21.3, -20.1], "usual": [-22.0, -21.2]},
        envelope={"frequencies_hz": [88.4, 89.9], "latest": [19.5, 7.0], "usual": [7.3, 7.2]},
        fault_rates=[{"fault": "outer race", "frequency_hz": 88.4}],
    )

    states: list[OperatingState]
    state: int | None = Field(description="The one that `usual` is of.")
    channel: int
    bands: Curves | None = Field(description="Third-octave bands, over one unit squared.")
    envelope: Curves | None = Field(description="The envelope's spectrum, over its own noise.")
    fault_rates: list[FaultRate]


@router.get("/v1/sensors/{id}/machine")
async def get_machine(
    sensor_id: SensorId, query: Annotated[MachineQuery, Query()], context: Shared
) -> Machine:
    """A machine's operating states and spectra. 404 unless the sensor's `kind` is `machine`."""
    sensor = await context.store.sensors.get(sensor_id)
    if sensor.state.settings.kind != "machine":
        raise Problem(404, "not_found", "this sensor is on a structure; set its `kind` to machine")
    if query.channel >= (count := sensor.channels or 1):
        detail = f"channel is {query.channel}; this sensor's channels are 0 to {count - 1}"
        raise Problem(422, "invalid", detail)
    window = await context.store.readings.latest_window(sensor_id)
    learnt, settings = sensor.state.checks.machine, sensor.state.settings
    return await context.compute(lambda: _shown(learnt.monitor(), window, settings, query.channel))


def _shown(
    monitor: MachineMonitor | None, window: Window | None, settings: MachineSettings, channel: int
) -> Machine:
    try:
        seen = engine.overview(monitor, window.samples) if monitor and window else None
    except InputError:  # The window failed, and its result says why.
        seen = None

    def curves(of: engine.Curves) -> Curves:
        return Curves(
            frequencies_hz=of.frequencies_hz.round(3).tolist(),
            latest=of.window[channel].round(1).tolist(),
            usual=None if of.usual is None else of.usual[channel].round(1).tolist(),
        )

    states = []
    for state, speed in monitor.duty.speeds().items() if monitor else ():
        rpm = state.rpm or (speed and settings.rpm and speed * settings.rpm)
        known = {"number": state.number, "windows": state.windows, "rms": state.rms}
        states.append(OperatingState(**known, speed=speed, rpm=rpm))  # type: ignore[arg-type]
    orders = [pair for bearing in settings.drivetrain.bearings for pair in bearing.orders.items()]
    rpm = settings.rpm
    return Machine(
        states=states,
        state=seen.state if seen else None,
        channel=channel,
        bands=curves(seen.bands) if seen else None,
        envelope=curves(seen.envelope) if seen else None,
        fault_rates=[FaultRate(fault=f, frequency_hz=o * rpm / 60) for f, o in orders if rpm],
    )
