"""`modewatch serve`: the API, the workers and their storage."""

from typing import Any

import click

from modewatch_service.api.settings import ApiSettings
from modewatch_service.cli.options import EPILOG, as_environment, flags, settings_from
from modewatch_service.logs import LogSettings, start_logging
from modewatch_service.outputs import OutputSettings
from modewatch_service.store import StoreSettings
from modewatch_service.supervisor.service import Service
from modewatch_service.supervisor.settings import ServeSettings
from modewatch_service.worker.settings import WorkerSettings


@click.command(epilog=EPILOG)
@flags(ServeSettings, ApiSettings, StoreSettings, WorkerSettings, OutputSettings, LogSettings)
def command(**options: Any) -> None:
    """Run the API, the workers and, without --redis-url, an embedded server for their data.

    A child process that dies is started again. After a stop or a crash, the service resumes
    where it was.
    """
    settings = settings_from(ServeSettings, options)
    api = settings_from(ApiSettings, options)
    storage = settings_from(StoreSettings, options)
    for kind in (WorkerSettings, OutputSettings):
        settings_from(kind, options)
    start_logging(settings_from(LogSettings, options), "serve")
    Service(settings, api, storage, as_environment(options)).run()
