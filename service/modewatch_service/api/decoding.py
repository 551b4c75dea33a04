"""From a request's body and query to checked samples: JSON, packed binary, or CSV."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Any, Generic, TypeVar
from urllib.parse import parse_qsl

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from modewatch import MAX_CONDITIONS, MIN_WINDOW_SAMPLES
from modewatch_service.api.bodies import parse_json
from modewatch_service.api.models.conditions import QUERY_PREFIX
from modewatch_service.api.models.ingest import CsvFields, PacketFields, SampleFields, WindowFields
from modewatch_service.api.notes import IF_INTEGERS, of_assumed_floats, of_temperature
from modewatch_service.api.problems import Problem, invalid, quoted
from modewatch_service.api.settings import ApiSettings
from modewatch_service.monitor.channels import stated_names
from modewatch_service.readers import ReadError, ReadOptions, read_text

JSON, BINARY, CSV = "application/json", "application/octet-stream", "text/csv"
MEDIA_TYPES = (JSON, BINARY, CSV)

_DTYPES = {"float32": "<f4", "float64": "<f8", "int16": "<i2", "int32": "<i4"}
_LARGEST = float(np.finfo(np.float32).max)
_SIGNS_OF_INTEGERS = ("not_finite", "ragged", "too_short")
_HEAD_BYTES = 1 << 18
_IS_BREAK = bytes(byte in b"\r\n" for byte in range(256))
_SHAPES = "a list of numbers, or a list of rows that each hold one number for every channel"

Fields = TypeVar("Fields", bound=SampleFields)
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True, slots=True)
class Decoded(Generic[Fields]):
    """Finite samples, shaped (samples, channels), with what the sender said about them."""

    samples: NDArray[Any]
    sample_rate: float
    fields: Fields
    notes: tuple[str, ...] = ()
    rate_measured: bool = False
    """Whether the rate is that of a time column, rather than the sender's word."""


def decode(
    model: type[Fields],
    media_type: str,
    body: bytes,
    query_string: bytes,
    limits: ApiSettings,
    known: tuple[str, ...] = (),
) -> Decoded[Fields]:
    """Read a window or a packet, or raise a problem that says what came and what was expected.

    Of a table, the columns that the sensor is `known` to have are read.
    """
    if not body:
        raise Problem(422, "empty", "the body is empty; expected samples")
    query = _with_conditions(parse_query(query_string.decode(errors="replace")))
    try:
        return _decode(model, media_type, body, query, limits, known)
    except Problem as problem:
        if media_type == BINARY and "dtype" not in query and problem.code in _SIGNS_OF_INTEGERS:
            raise Problem(422, problem.code, f"{problem}; {IF_INTEGERS}") from None
        raise


def _decode(
    model: type[Fields],
    media_type: str,
    body: bytes,
    query: dict[str, Any],
    limits: ApiSettings,
    known: tuple[str, ...],
) -> Decoded[Fields]:
    notes: tuple[str, ...] = ()
    measured = False
    if media_type == BINARY:
        fields = _validated(model, query)
        samples = _from_binary(body, fields)
        notes = () if "dtype" in query else of_assumed_floats(samples)
    elif media_type == JSON:
        samples, fields = _from_json(model, body, query, limits)
    else:
        samples, fields, notes, measured = _from_csv(model, body, query, limits, known)
    if fields.sample_rate is None:
        place = "body" if media_type == JSON else "query"
        detail = f"sample_rate is missing from the {place}; give the samples per second"
        raise Problem(422, "invalid", detail)
    _check_shape(samples.shape, fields, limits)
    if fields.scale is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = samples * samples.dtype.type(fields.scale)
    _check_values(samples)
    return Decoded(samples, fields.sample_rate, fields, notes + of_temperature(fields), measured)


def parse_query(text: str) -> dict[str, str]:
    """A query's parameters, without the blank ones. Most have nothing to unescape."""
    if "%" in text or "+" in text:
        return dict(parse_qsl(text))
    pairs = (pair.partition("=") for pair in text.split("&"))
    return {name: value for name, _, value in pairs if value}


def _with_conditions(query: dict[str, Any]) -> dict[str, Any]:
    """Gather the `conditions.NAME` parameters into one object, as a JSON body has them."""
    if names := [name for name in query if name.startswith(QUERY_PREFIX)]:
        query["conditions"] = {name.removeprefix(QUERY_PREFIX): query.pop(name) for name in names}
    return query


def _validated(model: type[Model], given: Mapping[str, Any]) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise invalid(error.errors(include_url=False), model.model_fields) from None


def _from_binary(body: bytes, fields: SampleFields) -> NDArray[Any]:
    dtype, channels = np.dtype(_DTYPES[fields.dtype]), fields.channels or 1
    if len(body) % (dtype.itemsize * channels):
        raise Problem(
            422,
            "ragged",
            f"the body has {len(body):,} bytes; with channels={channels} and dtype={fields.dtype} "
            f"it must be a multiple of {dtype.itemsize * channels}",
        )
    samples = np.frombuffer(body, dtype).reshape(-1, channels)
    # The smallest float that holds every count exactly.
    return samples.astype(np.promote_types(dtype, np.float32), copy=False)


def _from_json(
    model: type[Fields], body: bytes, query: Mapping[str, Any], limits: ApiSettings
) -> tuple[NDArray[Any], Fields]:
    document = parse_json(body, max_values=limits.max_window_values)
    expected = 'expected an object such as {"sample_rate": 100, "samples": [...]}'
    if not isinstance(document, dict):
        raise Problem(422, "invalid", f"the body is {quoted(document)}; {expected}")
    if "samples" not in document:
        raise Problem(422, "invalid", f"samples is missing; {expected}")
    rows = document.pop("samples")
    if len(document) > 100:
        raise Problem(422, "invalid", f"the body has {len(document):,} fields; {expected}")
    given = {**query, **document}
    if all(isinstance(part.get("conditions"), dict) for part in (query, document)):
        given["conditions"] = query["conditions"] | document["conditions"]
    fields = _validated(model, given)
    return _array_of(rows), fields


def _array_of(rows: object) -> NDArray[Any]:
    if not isinstance(rows, list):
        raise Problem(422, "invalid", f"samples is {quoted(rows)}; expected {_SHAPES}")
    values, width = rows, 1
    if rows and type(rows[0]) is list:
        width = len(rows[0])
        if set(map(type, rows)) != {list} or set(map(len, rows)) != {width}:
            at = next(i for i, row in enumerate(rows) if type(row) is not list or len(row) != width)
            detail = f"samples[{at}] is {quoted(rows[at])}, but samples[0] is a list of {width}"
            raise Problem(422, "ragged", f"{detail}; every row needs one number for each channel")
        values = list(chain.from_iterable(rows))
    if not values:
        raise Problem(422, "empty", f"samples is empty; expected {_SHAPES}")
    # NumPy would turn null into NaN, true into 1 and "1" into 1.
    if not set(map(type, values)) <= {float, int}:
        at = next(i for i, value in enumerate(values) if type(value) not in (float, int))
        place = f"[{at}]" if values is rows else f"[{at // width}][{at % width}]"
        raise Problem(422, "invalid", f"samples{place} is {quoted(values[at])}; expected a number")
    try:
        return np.array(values, dtype=np.float64).reshape(-1, width)
    except OverflowError:
        detail = f"a sample is too large; expected numbers within ±{_LARGEST:.1e}"
        raise Problem(422, "not_finite", detail) from None


def _from_csv(
    model: type[Fields],
    body: bytes,
    query: Mapping[str, str],
    limits: ApiSettings,
    known: tuple[str, ...],
) -> tuple[NDArray[Any], Fields, tuple[str, ...], bool]:
    # Twice the limit leaves room for titles, and for an empty line after each row.
    if (lines := max(body.count(b"\n"), body.count(b"\r"))) > 2 * limits.max_window_values + 1000:
        raise _too_many(f"the table has {lines:,} lines", limits)
    for_reader = CsvFields.model_fields
    hints = _validated(CsvFields, {k: v for k, v in query.items() if k in for_reader})
    fields = _validated(model, {k: v for k, v in query.items() if k not in for_reader})
    try:
        options = ReadOptions(
            sample_rate=fields.sample_rate,
            channels=tuple(name.strip() for name in (hints.columns or "").split(",") if name),
            known_channels=known,
            **hints.model_dump(exclude={"columns"}),
        )
        _refuse_unread(body, options, limits)
        with read_text(body, options) as recording:
            _check_size(sum(recording.stretch_lengths), len(recording.channels), limits)
            window = recording.whole()
            notes = (*recording.notes, *recording.doubts)
            measured = recording.time_column is not None
            names = stated_names(recording.channels)
    except ReadError as error:
        raise Problem(422, "bad_csv", error.for_query()) from None
    found = {
        "timestamp": window.timestamp and window.timestamp.timestamp(),
        "temperature": fields.conditions.get("temperature", window.temperature),
    }
    merged = found | fields.model_dump(exclude_none=True)
    taken = ("temperature", *fields.conditions)
    in_columns = [item for item in window.conditions.items() if item[0] not in taken]
    merged["conditions"] = dict([*fields.conditions.items(), *in_columns][:MAX_CONDITIONS])
    # A packet is too short for its times to give the rate, which must not vary within a window.
    if isinstance(fields, WindowFields):
        merged["sample_rate"] = window.sample_rate
        merged.setdefault("channel_names", names)
    return window.samples, _validated(model, merged), notes, measured


def _refuse_unread(body: bytes, options: ReadOptions, limits: ApiSettings) -> None:
    """Refuse a table that is plainly past the limit, judging its channels by its first rows."""
    if len(body) < 2 * limits.max_window_values:
        return
    breaks = np.frombuffer(body.translate(_IS_BREAK, b"\0"), np.bool_)
    rows = int(np.count_nonzero(breaks[1:] & ~breaks[:-1]))
    with suppress(ReadError), read_text(body[:_HEAD_BYTES], options) as head:
        # The margin is for titles, and for rows with no values.
        if (rows - 1000) * (channels := len(head.channels)) > 1.05 * limits.max_window_values:
            across = f"{channels} channel{'s' * (channels != 1)}"
            raise _too_many(f"the table has {rows:,} rows of {across}", limits)


def _check_shape(shape: tuple[int, ...], fields: SampleFields, limits: ApiSettings) -> None:
    length, channels = shape
    turned = "; it looks transposed: send one row for each sample" if channels > length else ""
    if fields.channels not in (None, channels):
        detail = f"channels is {fields.channels}, but each row of samples holds {channels}"
        raise Problem(422, "ragged", detail + turned)
    if (
        isinstance(fields, WindowFields)
        and (names := fields.channel_names)
        and len(names) != channels
    ):
        detail = f"channel_names has {len(names)} name(s), but each row of samples holds {channels}"
        raise Problem(422, "ragged", detail + turned)
    if channels > limits.max_channels:
        detail = f"{channels:,} channels came; at most {limits.max_channels} are taken"
        raise Problem(422, "too_many_channels", detail + (turned or " (--max-channels)"))
    if isinstance(fields, WindowFields) and length < MIN_WINDOW_SAMPLES:
        detail = f"the window has {length} samples; at least {MIN_WINDOW_SAMPLES} are needed"
        cure = turned or "; send longer windows, or short packets to the samples route"
        raise Problem(422, "too_short", detail + cure)
    if isinstance(fields, PacketFields):
        length = max(length, fields.window_samples)
    _check_size(length, channels, limits)


def _check_size(length: int, channels: int, limits: ApiSettings) -> None:
    if (values := length * channels) > limits.max_window_values:
        raise _too_many(f"{length:,} samples of {channels} channels make {values:,} values", limits)


def _too_many(fact: str, limits: ApiSettings) -> Problem:
    most = f"at most {limits.max_window_values:,} values are taken (--max-window-values)"
    return Problem(413, "too_many_values", f"{fact}; {most}, so use shorter windows")


def _check_values(samples: NDArray[Any]) -> None:
    usable = np.isfinite(samples) if samples.itemsize == 4 else np.abs(samples) <= _LARGEST
    if usable.all():
        return
    row, channel = divmod(int(usable.argmin()), samples.shape[1])
    value = float(samples[row, channel])
    raise Problem(
        422,
        "not_finite",
        f"sample {row} of channel {channel} is {'NaN' if value != value else value} "
        f"({usable.size - int(usable.sum()):,} such in all, counted from 0); "
        f"expected finite numbers within ±{_LARGEST:.1e}",
    )
