"""Flags made from settings classes, so that each setting is declared once.

A flag wins over its `MODEWATCH_*` variable, which wins over the default.
"""

import types
import typing
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

import click
from pydantic import SecretStr, ValidationError
from pydantic.fields import FieldInfo
from pydantic_settings import BaseSettings

from modewatch.errors import InputError
from modewatch_service.store import StoreSettings
from modewatch_service.supervisor.directory import DataDirectory, DirectoryInUse
from modewatch_service.supervisor.embedded import STOP_GRACE_S, EmbeddedServer, socket_url
from modewatch_service.supervisor.settings import ServeSettings

S = TypeVar("S", bound=BaseSettings)
F = TypeVar("F", bound=Callable[..., Any])

EPILOG = "Each flag is also a variable: --redis-url is MODEWATCH_REDIS_URL."
_METAVARS = {int: "N", float: "NUMBER", Path: "PATH"}


def flags(*classes: type[BaseSettings], only: Collection[str] = ()) -> Callable[[F], F]:
    """A flag for each field. Secrets, but for `--redis-url`, are variables only."""

    def decorate(function: F) -> F:
        fields = [item for kind in classes for item in kind.model_fields.items()]
        for name, field in reversed(fields):
            secret = _type_of(field) is SecretStr and name != "redis_url"
            if not secret and (not only or name in only):
                function = _option(name, field)(function)
        return function

    return decorate


def _type_of(field: FieldInfo) -> Any:
    optional = typing.get_origin(field.annotation) in (typing.Union, types.UnionType)
    return typing.get_args(field.annotation)[0] if optional else field.annotation


def _option(name: str, field: FieldInfo) -> Callable[[F], F]:
    kind, text = _type_of(field), field.description or ""
    if kind is bool:
        return click.option(_flag(name), is_flag=True, default=None, help=text)
    if field.default not in (None, ""):
        text += f"  [default: {field.default}]"
    if typing.get_origin(kind) is Literal:
        return click.option(_flag(name), type=click.Choice(typing.get_args(kind)), help=text)
    metavar = _METAVARS.get(kind, "URL" if name.endswith("url") else "TEXT")
    return click.option(_flag(name), metavar=metavar, help=text)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def settings_from(kind: type[S], options: Mapping[str, Any]) -> S:
    """Settings from the flags that were given, and from the environment."""
    given = {name: options[name] for name in kind.model_fields if options.get(name) is not None}
    try:
        return kind(**given)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            text = problem["msg"].removeprefix("Value error, ")
            for name in map(str, problem["loc"][:1]):
                source = _flag(name) if name in given else f"MODEWATCH_{name.upper()}"
                secret = _type_of(kind.model_fields[name]) is SecretStr
                text = f"{source}{'' if secret else ' is ' + repr(problem['input'])}: {text}"
            problems.append(text)
        raise InputError("; ".join(problems)) from None


def as_environment(options: Mapping[str, Any]) -> dict[str, str]:
    """The flags that were given as variables, for a child process. `ps` shows no variables."""
    return {
        f"MODEWATCH_{name.upper()}": str(value)
        for name, value in options.items()
        if value is not None
    }


archive_option = flags(StoreSettings, only=("archive",))
storage_options = flags(
    ServeSettings, StoreSettings, only=("data_dir", "redis_url", "key_prefix", "partitions")
)
"""The flags that `open_storage` reads."""


@contextmanager
def open_storage(options: Mapping[str, Any], *, create: bool = False) -> Iterator[StoreSettings]:
    """The storage that the flags name, whether or not `modewatch serve` is running on it."""
    settings = settings_from(StoreSettings, options)
    if options.get("data_dir") and options.get("redis_url"):
        raise InputError("Both --data-dir and --redis-url name the storage. Give only one.")
    if settings.redis_url is not None and not options.get("data_dir"):
        yield settings
        return
    serve = settings_from(ServeSettings, options)
    directory = DataDirectory(serve.data_dir)
    if not (create or directory.exists):
        raise InputError(
            f"{directory.path} holds no Modewatch data. Give its --data-dir or --redis-url."
        )
    with ExitStack() as stack:
        try:
            server = EmbeddedServer(stack.enter_context(directory), serve.max_memory_mb)
        except DirectoryInUse:
            url = socket_url(directory.holder().get("socket", directory.socket))
        else:
            process = server.spawn()
            stack.callback(process.end, STOP_GRACE_S)
            server.wait_until_ready(process)
            url = server.url
        archive = settings.archive or str(directory.archive)
        yield settings.model_copy(update={"redis_url": SecretStr(url), "archive": archive})
