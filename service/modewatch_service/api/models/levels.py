"""Levels, their long history, and the shaking that raised an alarm."""

from typing import Literal, Self

from pydantic import Field

from modewatch.levels.limits import Quantity, Step
from modewatch_service import monitor
from modewatch_service.api.models.common import Filters, Paging, Span
from modewatch_service.documents import ResponseModel, example
from modewatch_service.monitor import level_history
from modewatch_service.monitor.checks.levels import NEEDS_UNITS, acceleration_units
from modewatch_service.monitor.checks.machine import MachineReading
from modewatch_service.times import Time


class LevelQuery(Paging, Span):
    """Which windows' levels to give. Times are the windows' own."""

    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first.")


class ChannelLevels(ResponseModel):
    """One channel in one window. An offset, such as gravity, is left out."""

    acceleration_rms: float
    acceleration_peak: float
    crest_factor: float | None = Field(description="Peak over RMS. Null for a flat channel.")
    velocity_rms_mm_s: float | None = Field(description="Null unless `units` is understood.")
    velocity_peak_mm_s: float | None
    dominant_frequency_hz: float | None = Field(description="Where the spectrum is highest.")


class LimitReading(ResponseModel):
    """A window against one limit, on the channel that comes nearest to it."""

    quantity: Quantity
    source: str = Field(description="The standard and its class, or `own limit`.")
    channel: int
    value: float
    warning: float | None
    alarm: float | None
    step: Step = Field(description="Of this window alone. The alarm falls more slowly.")
    frequency_hz: float | None = Field(description="Around the peak, if the limit depends on it.")
    zone: str | None = Field(description="A to D, for ISO 20816-3.")


class WindowLevels(ResponseModel):
    """The levels of one window."""

    model_config = example(
        window_id="w-0412",
        sequence=412,
        timestamp="2026-03-01T12:00:00Z",
        acceleration_units="m/s2",
        channels=[
            {
                "acceleration_rms": 0.021,
                "acceleration_peak": 0.078,
                "crest_factor": 3.71,
                "velocity_rms_mm_s": 1.2,
                "velocity_peak_mm_s": 4.1,
                "dominant_frequency_hz": 2.42,
            }
        ],
        band_hz=[0.5, 45],
        limits=[],
        caveat=None,
        faults=[],
        machine=None,
    )

    window_id: str
    sequence: int
    timestamp: Time
    acceleration_units: str | None = Field(description="From the sensor's present `units`.")
    channels: list[ChannelLevels]
    band_hz: tuple[float, float] | None = Field(description="What the velocities cover.")
    limits: list[LimitReading]
    caveat: str | None = Field(
        description="Why there is no velocity, or how it falls short of the standard's band."
    )
    faults: list[monitor.Fault] = Field(description="A clipped channel's levels are too low.")
    machine: MachineReading | None = Field(description="If the sensor's `kind` is `machine`.")

    @classmethod
    def of(cls, result: monitor.Result, units: str | None) -> Self:
        """The levels of a result that has them."""
        reading = result.readings.levels
        return cls(
            window_id=result.window_id,
            sequence=result.sequence,
            timestamp=result.time,
            acceleration_units=acceleration_units(units),
            channels=reading.levels,
            band_hz=reading.band_hz,
            limits=reading.limits or [],
            caveat=reading.caveat if reading.band_hz else NEEDS_UNITS,
            faults=list(result.faults),
            machine=result.readings.machine,
        )


class PeriodLevels(ResponseModel, level_history.LevelBucket):
    """The levels of one UTC hour or day. Each window counts with its strongest channel."""

    model_config = example(
        start="2026-03-01T00:00:00Z",
        windows=1440,
        acceleration_rms_mean=0.018,
        acceleration_rms=0.05,
        acceleration_peak=0.21,
        velocity_rms_mm_s=2.9,
        velocity_peak_mm_s=11.2,
        limit_share=0.75,
        windows_over_warning=0,
        windows_over_alarm=0,
        rise_db=None,
    )

    start: Time


class WaveformQuery(Filters):
    """Which channel to show."""

    channel: int | None = Field(None, ge=0, description="The default is the strongest.")


class Stretch(ResponseModel):
    """Windows that followed each other with no gap. Times are in seconds from the onset."""

    seconds: list[float]
    values: list[float] = Field(description="Without the offset. Thinning keeps the extremes.")
    spectrogram_seconds: list[float]
    frequencies_hz: list[float]
    decibels: list[list[int]] = Field(description="The density, a row for each frequency.")


class Waveform(ResponseModel):
    """The samples that an alarm keeps, ready to be drawn."""

    model_config = example(
        channel=0,
        channels=3,
        units="m/s2",
        stretches=[
            {
                "seconds": [-0.01, 0.0],
                "values": [0.02, 1.4],
                "spectrogram_seconds": [0.0],
                "frequencies_hz": [2.3, 2.7],
                "decibels": [[-31], [-12]],
            }
        ],
    )

    channel: int
    channels: int = Field(description="How many there are.")
    units: str | None
    stretches: list[Stretch]
