"""Parquet columns from a record's annotations, so that a new field is archived unasked.

A record becomes a struct, a tuple a list, and a dict a map. Whatever Parquet has no type for,
such as a union, is kept as JSON text.
"""

import dataclasses
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple

import orjson
import pyarrow as pa
from pydantic import BaseModel

from modewatch_service.monitor.base import Members

Convert = Callable[[Any], Any]

_PLAIN = {
    bool: pa.bool_(),
    int: pa.int64(),
    float: pa.float64(),
    str: pa.string(),
    bytes: pa.binary(),
}


class Column(NamedTuple):
    """A Parquet type, and the ways into and out of it. None leaves a value as it is."""

    type: pa.DataType
    encode: Convert | None = None
    decode: Convert | None = None


def fields_of(kind: type[Any]) -> dict[str, Any]:
    """The annotations of a pydantic model's or a dataclass's fields."""
    if issubclass(kind, BaseModel):
        return {name: field.annotation for name, field in kind.model_fields.items()}
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def struct_of(fields: Mapping[str, Any]) -> Column:
    """The column for dicts with these annotations, such as `model_dump` gives."""
    columns = {name: _column(annotation) for name, annotation in fields.items()}
    encoders = {name: column.encode for name, column in columns.items() if column.encode}
    nullable = {name for name, annotation in fields.items() if _takes_none(annotation)}

    def encode(row: dict[str, Any]) -> dict[str, Any]:
        return row | {name: _apply(convert, row.get(name)) for name, convert in encoders.items()}

    def decode(row: dict[str, Any]) -> dict[str, Any]:
        # A field that is younger than the row reads as null, and gets its default.
        return {
            name: _apply(columns[name].decode, value)
            for name, value in row.items()
            if name in columns and (value is not None or name in nullable)
        }

    members = [(name, column.type) for name, column in columns.items()]
    return Column(pa.struct(members), encode if encoders else None, decode)


@cache
def _record(kind: type) -> Column | None:
    # Parquet cannot store a struct without members.
    return struct_of(fields) if (fields := fields_of(kind)) else None


def _named_tuple(names: Sequence[str], kinds: Sequence[Any]) -> Column:
    kind, encode, decode = struct_of(dict(zip(names, kinds, strict=True)))
    return Column(
        kind,
        (lambda values: encode(dict(zip(names, values, strict=True)))) if encode else tuple,
        lambda row: tuple(map(_apply(decode, row).get, names)),
    )


def _column(annotation: Any) -> Column:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        if isinstance(arguments[-1], Members):
            return _named_tuple(arguments[-1].names, typing.get_args(arguments[0]))
        return _column(arguments[0])
    if origin is Literal:
        arguments = tuple(type(value) for value in arguments)
    kinds = list(dict.fromkeys(a for a in arguments if a not in (type(None), Ellipsis)))
    if origin in (Literal, typing.Union, types.UnionType) and len(kinds) == 1:
        return _column(kinds[0])
    if origin in (tuple, list, Sequence) and len(kinds) == 1:
        item = _column(kinds[0])
        return Column(pa.list_(item.type), _each(item.encode), _each(item.decode))
    if origin in (dict, Mapping) and _column(arguments[0]) == Column(pa.string()):
        item = _column(arguments[1])
        kind = pa.map_(pa.string(), item.type)
        return Column(kind, item.encode and _values(item.encode), _values(item.decode))
    if isinstance(annotation, type):
        if annotation in _PLAIN:
            return Column(_PLAIN[annotation])
        is_record = issubclass(annotation, BaseModel) or dataclasses.is_dataclass(annotation)
        if is_record and (column := _record(annotation)):
            return column
    return Column(pa.string(), _as_json, orjson.loads)


def _takes_none(annotation: Any) -> bool:
    return annotation is Any or type(None) in typing.get_args(annotation)


def _apply(convert: Convert | None, value: Any) -> Any:
    return value if convert is None or value is None else convert(value)


def _each(convert: Convert | None) -> Convert | None:
    return convert and (lambda items: [_apply(convert, item) for item in items])


def _values(convert: Convert | None) -> Convert:
    return lambda pairs: {key: _apply(convert, value) for key, value in dict(pairs).items()}


def _as_json(value: Any) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS).decode()
