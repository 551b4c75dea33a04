"""What comes with a window or a packet, and the receipts for them."""

import csv
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from modewatch import MIN_WINDOW_SAMPLES
from modewatch_service.api.models.common import RequestModel
from modewatch_service.api.models.conditions import Conditions
from modewatch_service.documents import ResponseModel, example
from modewatch_service.times import GivenTime

MIN_RATE, MAX_RATE = 1e-3, 1e7


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _as_list(value: object) -> object:
    if isinstance(value, str):
        try:
            return next(csv.reader([value], skipinitialspace=True))
        except csv.Error as error:
            raise ValueError("expected names separated by commas") from error
    return value


Name = Annotated[
    str,
    Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$"),
    BeforeValidator(_number_as_text),
]
# The schema gives no greatest count, since a URL cannot hold that many long names.
_NAMES = WithJsonSchema({"type": "array", "items": {"type": "string"}})
_SPLIT = BeforeValidator(_as_list)
NUMERIC = BeforeValidator(_no_boolean)


class SampleFields(RequestModel):
    """What describes the samples, in a JSON body or in the query."""

    sample_rate: Annotated[float, Field(ge=MIN_RATE, le=MAX_RATE), NUMERIC] | None = Field(
        None, description="Samples per second. Required, except for CSV with a time column."
    )
    timestamp: GivenTime | None = Field(
        None, description="When the first sample was taken: RFC 3339, or seconds since 1970."
    )
    temperature: Annotated[float, Field(ge=-1e4, le=1e4), NUMERIC] | None = Field(
        None, description="The air's temperature in °C: short for `conditions.temperature`."
    )
    conditions: Conditions = Field(
        default_factory=dict,
        description="What else was measured, as numbers by name. In a query: `conditions.NAME=`.",
    )
    channels: Annotated[int, Field(ge=1, le=10**6), NUMERIC] | None = Field(
        None, description="How many channels a binary body interleaves. The default is 1."
    )
    dtype: Literal["float32", "float64", "int16", "int32"] = Field(
        "float32", description="The little-endian type of a binary body's samples."
    )
    scale: Annotated[float, Field(ge=1e-30, le=1e30), NUMERIC] | None = Field(
        None, description="Physical units for each count. The samples are multiplied by it."
    )


class WindowFields(SampleFields):
    """What comes with a window."""

    id: Name | None = Field(
        None, description="The window's name. One that is sent again is stored once."
    )
    rate_measured: bool = Field(
        False, description="The rate comes from timestamps, and may be 6% off the sensor's."
    )
    channel_names: Annotated[list[Name], Field(max_length=1024), _SPLIT, _NAMES] | None = Field(
        None,
        description="Up to 1,024. In a query, one row of CSV. The default is a CSV body's header.",
    )


class PacketFields(SampleFields):
    """What comes with a packet."""

    counter: Annotated[int, Field(ge=0, le=2**53), NUMERIC] = Field(
        description="How many samples of each channel the device took before this packet's first."
    )
    stream: Name | None = Field(
        None, description="Any text that changes when the counter restarts, such as a boot id."
    )
    window_samples: Annotated[int, Field(ge=MIN_WINDOW_SAMPLES, le=10**9), NUMERIC] = Field(
        4096, description="The length of the windows to assemble."
    )


class CsvFields(RequestModel):
    """How to read a CSV body, for what cannot be told from the text."""

    columns: str | None = Field(
        None, description="CSV: the channels' names or positions from 1, separated by commas."
    )
    time_column: str | None = Field(None, description="CSV: the time column's name, or `none`.")
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "days"] | None = Field(
        None, description="CSV: the unit of a numeric time column."
    )
    temperature_column: str | None = Field(None, description="CSV: the temperature column's name.")
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="CSV: whether the day or the month comes first."
    )
    delimiter: str | None = Field(None, description="CSV: what separates the columns.")
    decimal: Literal[".", ",", "point", "comma"] | None = Field(
        None, description="CSV: the decimal mark."
    )
    encoding: str | None = Field(None, description="CSV: the text's encoding.")


class WindowReceipt(ResponseModel):
    """The window is stored, and will be processed once."""

    model_config = example(
        sensor="bridge-7", id="2026-03-01T12:00", duplicate=False, id_reused=False, notes=[]
    )

    sensor: str
    id: str = Field(description="The id that was given, or one made for the window.")
    duplicate: bool = Field(description="Whether these samples had come under this id before.")
    id_reused: bool = Field(description="Whether other samples had. The window is stored then.")
    notes: list[str] = Field(description="What was done to the body, and any doubts about it.")


class PacketReceipt(ResponseModel):
    """The packet is stored, and so is every window that it completed."""

    model_config = example(
        sensor="mast-2",
        duplicate=False,
        restarted=False,
        buffered_samples=64,
        discarded_samples=0,
        windows=["8192-5f1c09aa3be2"],
        notes=[],
    )

    sensor: str
    duplicate: bool = Field(description="Whether the packet brought nothing new.")
    restarted: bool = Field(description="Whether the packet began a new run of the counter.")
    buffered_samples: int = Field(description="Samples that wait for their window to fill.")
    discarded_samples: int = Field(
        description="Samples given up just now, as a gap or a restart left them short of a window."
    )
    windows: list[str] = Field(description="The ids of the windows that the packet completed.")
    notes: list[str] = Field(description="What was done to the body, and any doubts about it.")
