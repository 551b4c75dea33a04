"""`modewatch restore`: a backup into empty storage."""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

from modewatch.errors import InputError
from modewatch_service.archive import Archive
from modewatch_service.cli.backup import transfer
from modewatch_service.cli.options import EPILOG, archive_option, open_storage, storage_options
from modewatch_service.store import StoreSettings
from modewatch_service.store.backup import Summary, inspect, restore


@click.command(epilog=EPILOG)
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@storage_options
@archive_option
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def command(file: Path, as_json: bool, **options: Any) -> None:
    """Load the backup FILE into empty storage, on which no service is running.

    The whole file is checked before anything is written.
    """
    summary = inspect(file)
    with open_storage(options, create=True) as settings:
        if summary.archive_files and not settings.has_archive:
            raise InputError(
                f"{file} holds an archive. Nothing was changed. Give --archive a place for it."
            )
        files = partial(_restore_files, settings, file, summary)
        transfer(
            settings,
            lambda link, bar: restore(link, settings.key_prefix, file, summary, bar, files),
        )
    if as_json:
        click.echo(json.dumps({"file": str(file), **asdict(summary)}))
        return
    click.echo(f"Restored {summary.sensors} sensor(s) from {file}.")
    if summary.partitions != settings.partitions:
        click.echo(f"Start the service with --partitions {summary.partitions}.")


def _restore_files(settings: StoreSettings, file: Path, summary: Summary) -> None:
    if summary.archive_files and settings.archive:
        from modewatch_service.archive.backup import restore_files

        restore_files(Archive(settings.archive), file)
