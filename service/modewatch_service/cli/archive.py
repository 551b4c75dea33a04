"""`modewatch archive`: export, learn from or replay a span of a sensor's record."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import httpx

from modewatch.errors import InputError
from modewatch_service.client import ServerUnavailableError, _answers
from modewatch_service.client._options import Command, server_options

_PATIENCE_S = 1000.0
_ROUTES = {".csv": "results.csv", ".parquet": "results.parquet", ".zip": "windows.zip"}

_json_option = click.option("--json", "as_json", is_flag=True, help="Print the answer as JSON.")


def _span_options(required: bool = False) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for name, text in (
            ("--until", "The latest time. A date alone is the start of that day, in UTC."),
            ("--since", "The earliest time, such as 2026-03-01 or 2026-03-01T12:00+01:00."),
        ):
            option = click.option(name, metavar="TIME", required=required, help=text, type=_time)
            command = option(command)
        return click.argument("sensor")(command)

    return decorate


def _time(text: str) -> str:
    return f"{text}T00:00:00Z" if len(text) == 10 and text.count("-") == 2 else text


@click.group("archive")
def command() -> None:
    """Work with what a running service has kept of a sensor."""


@command.command()
@_span_options()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@server_options
def export(sensor: str, file: Path, url: str, api_key: str | None, **span: str | None) -> None:
    """Write a span's results to a .csv or .parquet FILE, or its samples to a .zip."""
    if (route := _ROUTES.get(file.suffix.lower())) is None:
        raise InputError(
            f"{file.name} must end in .csv or .parquet for results, or .zip for samples."
        )
    draft = file.with_name(f".{file.name}.part")
    try:
        with _ask(url, api_key, "GET", sensor, route, params=_given(span)) as answer:
            with draft.open("wb") as output:
                output.writelines(answer.iter_bytes())
            draft.replace(file)
    except OSError as error:
        raise InputError(f"{file} cannot be written ({error.strerror}).") from error
    finally:
        draft.unlink(missing_ok=True)
    click.echo(f"Wrote {file} ({file.stat().st_size:,} bytes).")


@command.command()
@_span_options(required=True)
@click.option("--by", metavar="NAME", help="Who vouches for the span.  [default: the key's name]")
@click.option("--comment", help="Why, for the sensor's log.")
@server_options
@_json_option
def learn(sensor: str, url: str, api_key: str | None, as_json: bool, **order: str | None) -> None:
    """Learn a reference from a span in which the structure was sound, and put it into use."""
    with _ask(url, api_key, "POST", sensor, "learn", json=_given(order)) as answer:
        found = json.loads(answer.read())
    if as_json:
        click.echo(json.dumps(found))
    elif answer.status_code == 202:
        click.echo(f"The reference is learnt. {sensor} takes it up after its waiting windows.")
    else:
        click.echo(f"{sensor} is now checked against reference {found['reference_version']}.")


@command.command()
@_span_options()
@click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="NAME=VALUE",
    help="A sensor setting to try, such as band_hz=[1,10]. May be given again.",
)
@server_options
@_json_option
def replay(
    sensor: str,
    changes: tuple[str, ...],
    url: str,
    api_key: str | None,
    as_json: bool,
    **span: str | None,
) -> None:
    """Check a span again under other settings. The live sensor and its alarms stay as they are.

    Exits 1 if there would have been an alarm that is not about the sensor itself.
    """
    order = _given(span) | {"settings": dict(map(_setting, changes))}
    with _ask(url, api_key, "POST", sensor, "replay", json=order) as answer:
        found = json.loads(answer.read())
    click.echo(json.dumps(found) if as_json else "\n".join(_in_words(found)))
    if any(alarm["category"] != "sensor" for alarm in found["alarms"]):
        raise SystemExit(1)


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text} has no value. Write it as NAME=VALUE.")
    try:
        return name, json.loads(value, parse_constant=str)
    except ValueError:
        return name, value


def _in_words(found: dict[str, Any]) -> Iterator[str]:
    yield f"Replayed {found['windows']:,} windows; {found['changed']:,} were marked changed."
    if found["modes_hz"]:
        yield f"Modes: {', '.join(f'{hz:.4g}' for hz in found['modes_hz'])} Hz"
    for alarm in found["alarms"]:
        end = f"to {alarm['cleared_at']}" if alarm["cleared_at"] else "to the end"
        yield f"Alarm from {alarm['raised_at']} {end}: {alarm['summary']}"
    if not found["alarms"]:
        yield "No alarm."
    yield from found["warnings"]


def _given(fields: dict[str, str | None]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


@contextmanager
def _ask(
    url: str, api_key: str | None, method: str, sensor: str, route: str, **request: Any
) -> Iterator[httpx.Response]:
    """One try only, since the work is long and learning twice would make two references."""
    path = f"{_answers.path_of(sensor)}/{route}"
    with httpx.Client(**_answers.connection_options(url, api_key, _PATIENCE_S)) as http:
        try:
            with http.stream(method, path, **request) as answer:
                if not answer.is_success:
                    answer.read()
                    if _answers.is_passing(answer):
                        raise ServerUnavailableError(_answers.describe(answer))
                    _answers.document_of(answer)
                yield answer
        except httpx.RequestError as error:
            raise ServerUnavailableError(
                f"No whole answer came from {_answers.origin_of(http.base_url)}: "
                f"{_answers.describe(error)}. Check the address, and the service's log."
            ) from error
