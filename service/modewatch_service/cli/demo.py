"""`modewatch demo`."""

import signal
import sys
from contextlib import suppress

import click

from modewatch_service.client import Client
from modewatch_service.demo import story
from modewatch_service.demo.server import throwaway_service


@click.command()
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    help="Port on 127.0.0.1.  [default: 8000, or a free one if that is taken]",
)
@click.option(
    "--stay/--no-stay",
    default=None,
    help="Keep serving until Ctrl-C.  [default: only at a terminal]",
)
def command(port: int | None, stay: bool | None) -> None:
    """Start a service, stream three simulated structures to it, and print the alarm.

    One is damaged part-way and located, one only meets a storm, and one only warms and cools. The
    data goes to a temporary directory, which is removed at the end.
    """
    if stay is None:
        stay = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)

    click.echo("Starting the service...")
    with throwaway_service(port) as url, Client(url) as client:
        click.echo(f"Dashboard: {url}/")
        start = story.tell(client)
        if stay:
            with suppress(KeyboardInterrupt):
                click.echo(f"\nStill streaming. Open {url}/ to look around; Ctrl-C stops it.")
                story.carry_on(client, start)
        else:
            click.echo("\nDone. `modewatch demo --stay` keeps the dashboard up.")
