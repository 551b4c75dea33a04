"""`modewatch worker`: one worker alone."""

import asyncio
import faulthandler
import gc
import signal
from contextlib import suppress
from typing import Any

import click
import uvloop
from threadpoolctl import threadpool_limits

from modewatch.errors import InputError
from modewatch_service import outputs
from modewatch_service.archive import open_store
from modewatch_service.cli.options import EPILOG, as_environment, flags, settings_from
from modewatch_service.logs import LogSettings, start_logging
from modewatch_service.outputs import OutputSettings
from modewatch_service.store import Store, StoreSettings
from modewatch_service.supervisor import startup
from modewatch_service.worker.runner import Worker
from modewatch_service.worker.settings import WorkerSettings

_LEAST_PATIENCE_S = 5.0


@click.command(epilog=EPILOG)
@flags(StoreSettings, WorkerSettings, OutputSettings, LogSettings)
@click.option("--supervised", is_flag=True, hidden=True)
def command(supervised: bool, **options: Any) -> None:
    """Run one worker against an external Redis. Workers share the partitions among themselves."""
    settings = settings_from(WorkerSettings, options)
    notifications = settings_from(OutputSettings, options)
    store = open_store(settings_from(StoreSettings, options))
    start_logging(settings_from(LogSettings, options), "worker")
    if (file := settings.health_file) and not file.parent.is_dir():
        raise InputError(f"The folder of --health-file, {file.parent}, is missing. Create it.")
    runner = Worker(store, settings, as_environment(options))
    gc.freeze()
    with threadpool_limits(1), suppress(asyncio.CancelledError):
        uvloop.run(_work(store, runner, settings, notifications, warn=not supervised))


async def _work(
    store: Store,
    runner: Worker,
    settings: WorkerSettings,
    notifications: OutputSettings,
    warn: bool,
) -> None:
    task = asyncio.current_task()
    assert task is not None
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    _watch(max(settings.engine_timeout_s, _LEAST_PATIENCE_S))
    async with store:
        await startup.reach(store)
        if warn:
            await startup.check_archive(store)
            await startup.warn_of_risks(store)
        stop = asyncio.Event()
        delivering = asyncio.create_task(outputs.run(store, notifications, stop))
        try:
            await runner.run()
        finally:
            stop.set()
            await delivering


def _watch(patience_s: float) -> None:
    """End the process if a check never returns. Its successor finds the window at fault."""
    faulthandler.dump_traceback_later(patience_s, exit=True)
    asyncio.get_running_loop().call_later(1.0, _watch, patience_s)
