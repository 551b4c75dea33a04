"""`modewatch backup`: everything stored, in one file."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click
from tqdm import tqdm

from modewatch.errors import InputError
from modewatch_service.archive import Archive
from modewatch_service.cli.options import EPILOG, archive_option, open_storage, storage_options
from modewatch_service.store import StoreSettings
from modewatch_service.store.backup import Progress, back_up
from modewatch_service.store.backup_file import Record
from modewatch_service.store.link import Link

T = TypeVar("T")


@click.command(epilog=EPILOG)
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@storage_options
@archive_option
@click.option(
    "--without-archive", is_flag=True, help="Leave out an archive that is backed up apart."
)
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def command(file: Path, without_archive: bool, as_json: bool, **options: Any) -> None:
    """Write everything stored to FILE, with the archive. The service may be running, or stopped."""
    with open_storage(options) as settings:
        files = None if without_archive else partial(_files_of, settings)
        summary = transfer(
            settings, lambda link, bar: back_up(link, settings.key_prefix, file, bar, files)
        )
    if as_json:
        click.echo(json.dumps({"file": str(file), **asdict(summary)}))
    else:
        click.echo(f"Wrote {summary.sensors} sensor(s) to {file} ({file.stat().st_size:,} bytes).")


def _files_of(settings: StoreSettings, folder: str) -> Iterable[Record]:
    from modewatch_service.archive.backup import records_of

    if not (settings.has_archive and settings.archive):
        raise InputError(
            "This service has an archive. Name it with --archive, or give --without-archive."
        )
    return records_of(Archive(settings.archive), folder)


def transfer(settings: StoreSettings, work: Callable[[Link, Progress], Awaitable[T]]) -> T:
    """Run a backup or a restore, with a progress bar if it takes long."""

    def show(done: int, total: int) -> None:
        bar.total = total
        bar.update(done - bar.n)

    async def run() -> T:
        assert settings.redis_url is not None
        link = Link(settings.redis_url.get_secret_value())
        try:
            return await work(link, show)
        finally:
            await link.close()

    with tqdm(unit=" sensors", delay=1, leave=False, disable=None) as bar:
        return asyncio.run(run())
