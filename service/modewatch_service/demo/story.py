"""Streaming the fleet, and printing what the service makes of it."""

import itertools
import time
from datetime import UTC, datetime
from typing import Any, NoReturn

import click

from modewatch_service.client import Client, ServerUnavailableError
from modewatch_service.demo import bridge
from modewatch_service.demo.fleet import (
    BASELINE_WINDOWS,
    EVENT_WINDOW,
    SITES,
    STORY_WINDOWS,
    TOWER,
    WINDOW_S,
    WINTER_DAYS,
)

PROCESSING_TIMEOUT_S = 180.0


def tell(client: Client) -> float:
    """Send a winter and the last 45 minutes at full speed. Returns when those began."""
    start = float(int(time.time() - STORY_WINDOWS * WINDOW_S))
    for site in SITES:
        site.register(client)
    client.configure_structure(
        bridge.ID, name="Harbour footbridge", sensors=list(bridge.CHANNELS), model=bridge.MODEL
    )

    click.echo(f"\nLearning from {BASELINE_WINDOWS} healthy windows of {WINDOW_S:.0f} s each:")
    _stream(client, range(TOWER.first_window, BASELINE_WINDOWS), start)
    for site in SITES:
        modes = client.reference(site.sensor)["modes"]
        hertz = ", ".join(f"{mode['frequency_hz']:.2f}" for mode in modes)
        click.echo(f"  {site.sensor:<16} modes at {hertz} Hz")

    _show_winter(client)

    event = datetime.fromtimestamp(start + EVENT_WINDOW * WINDOW_S, UTC)
    click.echo(f"\nMonitoring. At {_clock(event)}, unknown to the service:")
    for site in SITES:
        click.echo(f"  {site.sensor:<16} {site.story}")
    _stream(client, range(BASELINE_WINDOWS, STORY_WINDOWS), start)

    click.echo()
    for alarm in _alarms(client):
        _show(alarm)
    click.echo()
    for site in SITES:
        checked = sum(1 for _ in client.results(site.sensor))
        state = client.sensor(site.sensor)["state"]
        click.echo(f"  {site.sensor:<16} {state:<11} {checked} windows checked")
    return start


def carry_on(client: Client, start: float) -> NoReturn:
    """Send each further window when a real sensor would have recorded it."""
    numbers = itertools.count(STORY_WINDOWS)
    while True:
        number = next(numbers)
        time.sleep(max(0.0, start + (number + 1) * WINDOW_S - time.time()))
        for site in SITES:
            site.send(client, number, start)


def _stream(client: Client, numbers: range, start: float) -> None:
    """Send windows, and wait until they have taken effect."""
    for number, site in itertools.product(numbers, SITES):
        if number >= site.first_window:
            site.send(client, number, start)
    deadline = time.monotonic() + PROCESSING_TIMEOUT_S
    sent = {site.sensor: numbers.stop - site.first_window for site in SITES}
    while any(client.sensor(sensor)["windows_processed"] < sent[sensor] for sensor in sent):
        if time.monotonic() > deadline:
            raise ServerUnavailableError(
                f"The worker has not caught up after {PROCESSING_TIMEOUT_S:g} s. "
                "Try again when the machine is less busy."
            )
        time.sleep(0.1)


def _alarms(client: Client) -> list[dict[str, Any]]:
    """All alarms, once the structure has followed its sensors, which takes it a moment."""
    found = {sensor for sensor in bridge.CHANNELS if client.sensor(sensor)["alarms_active"]}
    deadline = time.monotonic() + PROCESSING_TIMEOUT_S
    while True:
        alarms = list(client.alarms())
        if (
            found <= {s for alarm in alarms for s in alarm["sensors"]}
            or time.monotonic() > deadline
        ):
            return alarms
        time.sleep(0.1)


def _show_winter(client: Client) -> None:
    results = list(client.results(TOWER.sensor))
    coldest = min(result["temperature"] for result in results)
    hertz = [result["modes"][0]["measured_hz"] for result in results]
    alarms = sum(1 for _ in client.alarms(sensor=TOWER.sensor))
    click.echo(
        f"\nThe {TOWER.sensor} has sent {WINTER_DAYS} days of winter. A frost of {coldest:.0f} °C "
        f"raised its first mode by {max(hertz) / hertz[0] - 1:.0%}: {alarms or 'no'} alarms."
    )


def _show(alarm: dict[str, Any]) -> None:
    click.secho(f"ALARM  {alarm['subject']['id']}: {alarm['summary']}", fg="red", bold=True)
    onset = _clock(datetime.fromisoformat(alarm["onset"]))
    click.echo(f"       {alarm['kind']}, {alarm['severity']}, since {onset}")
    if (location := alarm["details"].get("location")) and location.get("explanation") == "part":
        lines = bridge.sketch(location["candidates"][0]["parts"])
        click.echo("".join(f"\n       {line}" for line in lines))


def _clock(moment: datetime) -> str:
    return f"{moment.astimezone():%H:%M:%S}"
