"""`modewatch keys`: make, list and revoke API keys, whether or not the service is running."""

import asyncio
import json
import re
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar, get_args

import click

from modewatch.errors import InputError
from modewatch_service.api.models.common import SENSOR_ID, SENSOR_ID_RULE
from modewatch_service.cli.options import open_storage, storage_options
from modewatch_service.store import Store, StoreSettings
from modewatch_service.store.access import Access, ApiKey, Role, id_of
from modewatch_service.times import format_time

T = TypeVar("T")

_OWN_SENSOR = re.compile(rf"{SENSOR_ID}\*?|\*")
_json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.group("keys")
def command() -> None:
    """Make, list and revoke API keys. Once one has been made, every caller needs one."""


@command.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(get_args(Role)),
    required=True,
    help="A sensor sends to and reads its own ids, a viewer reads, an operator does everything.",
)
@click.option(
    "--sensor",
    "sensors",
    multiple=True,
    metavar="ID",
    help="An id that a sensor key is for; 'pier-*' is all that start so. May be repeated.",
)
@_json_option
@storage_options
def create(name: str, role: Role, sensors: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Make a key and print it. Only its hash is stored, so it cannot be shown again."""
    _check(name, role, sensors)
    key, token = _with_keys(options, lambda keys: keys.create(name, role, sensors), create=True)
    if as_json:
        click.echo(json.dumps({**_described(key), "key": token}))
    else:
        click.echo(f"Made the {role} key {key.id}. Keep it now; it is not shown again.", err=True)
        click.echo(token)


@command.command("list")
@_json_option
@storage_options
def list_keys(as_json: bool, **options: Any) -> None:
    """List the keys, oldest first."""
    keys = _with_keys(options, Access.all)
    if as_json:
        click.echo(json.dumps([_described(key) for key in keys]))
    elif not keys:
        click.echo("There are no keys.")
    else:
        for key in keys:
            own = f" ({', '.join(key.sensors)})" if key.sensors else ""
            click.echo(
                f"{key.id}  {format_time(int(key.created_at))}  {key.role:8}  {key.name}{own}"
            )


@command.command()
@click.argument("key_id", metavar="ID")
@storage_options
def revoke(key_id: str, **options: Any) -> None:
    """Revoke the key with this id. A running service refuses it within about a second."""
    key = _with_keys(options, lambda keys: keys.revoke(id_of(key_id) or key_id))
    click.echo(f"Revoked the {key.role} key {key.id} ({key.name}).")


def _check(name: str, role: Role, sensors: tuple[str, ...]) -> None:
    if not (name.strip() and name.isprintable() and len(name) <= 200):
        raise InputError("A key's name must be 1 to 200 printable characters.")
    if role == "sensor" and not sensors:
        raise InputError("A sensor key needs its ids. Add --sensor ID, or --sensor 'PREFIX*'.")
    if role != "sensor" and sensors:
        raise InputError(f"A key with the role {role} covers all sensors. Leave out --sensor.")
    for sensor in sensors:
        if not _OWN_SENSOR.fullmatch(sensor):
            raise InputError(f"--sensor is {sensor!r}. Give {SENSOR_ID_RULE}, then * for a prefix.")


def _with_keys(
    options: dict[str, Any], action: Callable[[Access], Awaitable[T]], *, create: bool = False
) -> T:
    async def run(settings: StoreSettings) -> T:
        async with Store(settings, migrate=False) as store:
            return await action(Access(store.link, store.keys))

    with open_storage(options, create=create) as settings:
        return asyncio.run(run(settings))


def _described(key: ApiKey) -> dict[str, Any]:
    return key.model_dump(exclude={"format", "sha256"}) | {
        "created_at": format_time(key.created_at)
    }
