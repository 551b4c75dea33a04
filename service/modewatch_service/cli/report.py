"""`modewatch report`: fetch a report from a service."""

from pathlib import Path

import click

from modewatch_service.client import Client
from modewatch_service.client._options import server_options
from modewatch_service.offline.console import check_output, print_lines, write_output
from modewatch_service.report.period import FORMS


@click.command("report")
@click.argument("subject", metavar="ID")
@click.option("--period", help=f"In UTC: {FORMS}.  [default: the last 30 days]")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default="report.html",
    show_default=True,
    help="The file to write.",
)
@server_options
def command(subject: str, period: str | None, output: Path, url: str, api_key: str | None) -> None:
    """Write the report of the structure or sensor ID, as one HTML file that prints on A4."""
    check_output(output, [], ".html")
    with Client(url, api_key=api_key, retry_seconds=5, timeout_seconds=300) as client:
        write_output(output, client.report(subject, period))
    print_lines([f"Wrote {output}"])
