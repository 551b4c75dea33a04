"""`modewatch send`: stream recordings to a service."""

import json
import signal
import time
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from modewatch.errors import InputError
from modewatch_service.client import Client, RefusedError, ServerUnavailableError
from modewatch_service.client._options import server_options
from modewatch_service.offline.console import print_json, print_lines, progress, warn
from modewatch_service.offline.folder import NamePattern
from modewatch_service.offline.journal import Journal, default_journal
from modewatch_service.offline.options import (
    INPUT,
    OUTPUT,
    json_option,
    read_options,
    window_option,
)
from modewatch_service.offline.upload import Upload
from modewatch_service.offline.watching import Watcher
from modewatch_service.readers import ReadOptions

_POLL_SECONDS = 0.25
_LONGEST_STEP_SECONDS = 300.0
"""Learning a large baseline on a busy server is one step that may take minutes."""
_STRUCTURE_SECONDS = 10.0
"""A structure raises its alarm a moment after its sensor has found the change."""


@click.command("send")
@click.argument("files", nargs=-1, type=INPUT)
@click.option("--sensor", metavar="ID", help="The sensor that the files belong to.")
@click.option(
    "--watch",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Keep sending the files in this folder, as they come or grow.",
)
@click.option(
    "--pattern",
    metavar="PATTERN",
    help="Which files to watch, and whose they are, such as '{sensor}_*.csv'.  "
    "[default: a subfolder for each sensor, or all files with --sensor]",
)
@click.option(
    "--journal",
    type=OUTPUT,
    metavar="FILE",
    help="Where --watch notes what it has sent.  [default: in ~/.local/state/modewatch]",
)
@server_options
@window_option
@read_options
@click.option("--wait", is_flag=True, help="Wait for the verdict. Exit 1 if the modes changed.")
@click.option(
    "--resume/--no-resume",
    default=True,
    show_default=True,
    help="Go on after the sensor's last window, if that is in FILES.",
)
@click.option(
    "--retry",
    "retry_seconds",
    type=click.FloatRange(min=0),
    default=60.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to keep trying while the service is away or busy.",
)
@json_option
def command(
    files: tuple[Path, ...],
    sensor: str | None,
    folder: Path | None,
    pattern: str | None,
    journal: Path | None,
    url: str,
    api_key: str | None,
    window_s: float | None,
    options: ReadOptions,
    wait: bool,
    resume: bool,
    retry_seconds: float,
    as_json: bool,
) -> None:
    """Stream recordings to a service, in the order given.

    If it is interrupted, run the same command again: it goes on where it stopped, and no window
    is stored twice. With --watch it runs until it is stopped.
    """
    if folder:
        if files or wait or options.start or not resume:
            raise click.UsageError("--watch takes no FILES, --wait, --start or --no-resume.")
        names = NamePattern(pattern, sensor)
        with (
            Client(url, api_key=api_key, retry_seconds=retry_seconds) as client,
            closing(Journal(journal or default_journal(folder, url))) as notes,
        ):
            _watch(Watcher(folder, names, client, notes, options, window_s), as_json)
        return
    if pattern or journal:
        raise click.UsageError("--pattern and --journal go with --watch FOLDER.")
    if not (files and sensor):
        raise click.UsageError("Give FILES and their --sensor, or --watch FOLDER.")
    reports = []
    with Client(url, api_key=api_key, retry_seconds=retry_seconds) as client:
        upload = Upload(client, sensor, options, window_s)
        try:
            for report in upload.run(files, resume=resume):
                reports.append(report)
                if not as_json:
                    before = f", {report.already_sent:,} sent before" * bool(report.already_sent)
                    print_lines([f"{report.file}: {report.sent:,} sent{before}"])
            if not any(report.sent or report.already_sent for report in reports):
                raise InputError("No file holds a whole window. Give a shorter --window.")
            verdict = _await_verdict(client, sensor, upload.before, retry_seconds) if wait else {}
        except ServerUnavailableError as error:
            raise ServerUnavailableError(f"{error} The same command will resume.") from None
        except KeyboardInterrupt:
            click.echo("Interrupted. The same command will resume.", err=True)
            raise SystemExit(130) from None
    outcome = {
        "sensor": sensor,
        "window_samples": upload.length,
        "sent": sum(report.sent for report in reports),
        "already_sent": sum(report.already_sent for report in reports),
        "files": [asdict(report) for report in reports],
        **verdict,
    }
    if as_json:
        print_json(outcome)
    else:
        print_lines(_in_words(outcome, url))
    if outcome.get("state") == "alarm":
        raise SystemExit(1)


def _watch(watcher: Watcher, as_json: bool) -> None:
    """Being stopped, at any moment, is this command's ordinary end."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warn(f"Watching {watcher.folder}. What is sent is noted in {watcher.journal.path}.")
    with suppress(KeyboardInterrupt):
        for report in watcher.run():
            if as_json:
                click.echo(json.dumps(asdict(report)))
            elif report.error:
                warn(f"Error: {report.error}")
            else:
                print_lines([f"{report.file}: {report.sent:,} sent to {report.sensor}"])


def _await_verdict(
    client: Client, sensor: str, before: dict[str, Any], patience_seconds: float
) -> dict[str, Any]:
    """Wait until all windows accepted so far are processed. Say what happened since `before`."""
    now = client.sensor(sensor)
    wanted, first = now["windows_accepted"], now["windows_processed"]
    done, moved_at = first, time.monotonic()
    with progress("Checking") as advance:
        while done < wanted:
            if time.monotonic() - moved_at > max(patience_seconds, _LONGEST_STEP_SECONDS):
                raise ServerUnavailableError(
                    "The windows are stored, but none is being checked. See that a worker runs."
                )
            time.sleep(_POLL_SECONDS)
            now = client.sensor(sensor)
            if now["windows_processed"] != done:
                done, moved_at = now["windows_processed"], time.monotonic()
                advance((done - first) / (wanted - first))
    alarms, deadline = _active_alarms(client, sensor), time.monotonic() + _STRUCTURE_SECONDS
    while alarms == [] and now["state"] == "alarm" and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        alarms = _active_alarms(client, sensor)
    return {
        "state": now["state"],
        "baseline_collected": now["baseline_collected"],
        "baseline_needed": now["baseline_needed"],
        "baseline_problem": now["baseline_problem"],
        "faulty": now["windows_faulty"] - before.get("windows_faulty", 0),
        "failed": now["windows_failed"] - before.get("windows_failed", 0),
        "late": now.get("windows_late", 0) - before.get("windows_late", 0),
        "alarms": alarms,
    }


def _active_alarms(client: Client, sensor: str) -> list[dict[str, Any]] | None:
    """None for a sensor's key, which may read the state but not the alarms."""
    try:
        return list(client.alarms(sensor=sensor, state="active"))
    except RefusedError as error:
        if error.status == 403:
            return None
        raise


def _in_words(outcome: dict[str, Any], url: str) -> list[str]:
    sensor = outcome["sensor"]
    total = outcome["sent"] + outcome["already_sent"]
    lines = [
        f"{sensor} has {total:,} of {total:,} windows ({outcome['window_samples']:,} samples)."
    ]
    if outcome.get("state") == "learning":
        collected, needed = outcome["baseline_collected"], outcome["baseline_needed"]
        lines.append(f"State: learning, with {collected} of the {needed} windows that it needs")
        lines += filter(None, [outcome["baseline_problem"]])
    elif "state" in outcome:
        lines.append(f"State: {outcome['state']}")
    if outcome.get("faulty"):
        lines.append(f"Left out for a fault of the sensor: {outcome['faulty']:,}")
    if outcome.get("failed"):
        lines.append(f"Could not be checked: {outcome['failed']:,}. The sensor's page says why.")
    if outcome.get("late"):
        lines.append(f"Older than the sensor's newest, so no part of alarms: {outcome['late']:,}")
    lines += [f"Alarm: {alarm['summary']}" for alarm in outcome.get("alarms") or ()]
    return [*lines, f"See {url.rstrip('/')}/#/sensors/{sensor}"]
