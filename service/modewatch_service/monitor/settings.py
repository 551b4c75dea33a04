"""What an engineer can set for one sensor."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from modewatch_service.monitor.base import Record

SENSOR_ID = r"[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}"
MIN_BASELINE_WINDOWS = 10
MAX_BASELINE_WINDOWS = 500
MAX_BASELINE_VALUES = 1 << 24
"""Samples times channels. It bounds what a baseline holds in Redis, and what learning takes."""

Hertz = Annotated[float, Field(gt=0, le=1e7)]
ShortText = Annotated[str, Field(max_length=200)]
LabelName = Annotated[str, Field(min_length=1, max_length=64)]


class CommonSettings(Record):
    """What every check may go by. Each adds settings of its own in a subclass."""

    model_config = ConfigDict(extra="forbid")

    sample_rate: Hertz | None = Field(
        default=None,
        description="Nominal samples per second. Taken from the first window if not given.",
    )
    channels: int | None = Field(
        default=None,
        ge=1,
        le=1024,
        description="Channel count. Taken from the first window if not given.",
    )
    channel_names: tuple[ShortText, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=1024,
        description="Taken from the first window that has names. Another order is then refused.",
    )
    baseline_windows: int = Field(
        default=30,
        ge=MIN_BASELINE_WINDOWS,
        le=MAX_BASELINE_WINDOWS,
        description="Healthy windows to learn the reference from.",
    )
    kind: Literal["structure", "machine"] = Field(
        default="structure", description="What the sensor is on. A machine's modes are not learnt."
    )
    name: ShortText | None = Field(default=None, description="What operators call the structure.")
    labels: dict[LabelName, ShortText] = Field(
        default_factory=dict, max_length=32, description="Free tags to filter and route by."
    )
    units: Annotated[str, Field(max_length=32)] | None = Field(
        default=None, description="The samples' unit, such as m/s², shown on spectra."
    )
    clock_correction: bool = Field(
        default=True,
        description="Take the true sample rate from the timestamps of back-to-back windows.",
    )
