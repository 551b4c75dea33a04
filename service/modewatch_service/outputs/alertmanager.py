"""Alarms as Prometheus Alertmanager alerts.

Alertmanager keeps no alerts across a restart and expects each to be repeated while it lasts. So an
event only says which alarm to look at: what is sent is always that alarm's present state.
"""

import re
import time
from functools import cached_property
from typing import Any

import httpx
import orjson

from modewatch_service.outputs.alarms import current, open_alarms
from modewatch_service.outputs.http import HttpOutput
from modewatch_service.outputs.settings import OutputSettings
from modewatch_service.store import Event, StoredAlarm
from modewatch_service.times import format_time

Alert = dict[str, Any]
# For each alarm's id, its alert and whether that should fire. None is an alarm that is gone.
_States = dict[str, tuple[Alert, bool] | None]

_PATH = "/api/v2/alerts"
# An alert ends by itself after this many missed repeats, as Prometheus's own do.
_MISSED_REPEATS = 4
# An end that is still in Alertmanager's future would not resolve the alert, and clocks differ.
_CLOCK_SLACK_S = 5.0
# Longer than the half minute that Alertmanager waits before it passes a new alert on.
_TEST_LASTS_S = 120.0


class Alertmanager(HttpOutput):
    """Keeps one Alertmanager's alerts equal to the alarms that are active and not shelved."""

    service = "Alertmanager"
    batch = 200

    @cached_property
    def _firing(self) -> dict[str, Alert]:
        return {}

    async def send(self, events: list[Event]) -> bool:
        """Bring the alerts of these events' alarms up to date."""
        ids = dict.fromkeys(event.alarm.id for event in events)
        return await self._update({i: self._state(await current(self.store, i)) for i in ids})

    async def refresh(self) -> bool:
        """Repeat every alert, and end those whose alarm or sensor has gone."""
        states: _States = dict.fromkeys(self._firing)
        async for page in open_alarms(self.store, _fires):
            states.update({stored.alarm.id: self._state(stored) for stored in page})
        return await self._update(states)

    async def test(self, by: str) -> bool:
        labels, now = {"alertname": "ModewatchTest", "severity": "minor"}, time.time()
        alert = {"labels": labels, "annotations": {"summary": f"A test by {by}."}, "startsAt": now}
        await self._post([_timed(alert, now + _TEST_LASTS_S)])
        return True

    def _state(self, stored: StoredAlarm | None) -> tuple[Alert, bool] | None:
        return None if stored is None else (alert(stored, self.settings), _fires(stored))

    async def _update(self, states: _States) -> bool:
        alerts = [each for item in states.items() for each in self._changes(*item)]
        for first in range(0, len(alerts), self.batch):
            await self._post(alerts[first : first + self.batch])
        for alarm_id, state in states.items():
            if state and state[1]:
                self._firing[alarm_id] = state[0]
            else:
                self._firing.pop(alarm_id, None)
        return bool(alerts)

    async def _post(self, alerts: list[Alert]) -> None:
        base = httpx.URL(self.destination.url)
        url = base.copy_with(path=base.path.rstrip("/").removesuffix(_PATH) + _PATH)
        await self.post(url, orjson.dumps(alerts), {})

    def _changes(self, alarm_id: str, state: tuple[Alert, bool] | None) -> list[Alert]:
        """Labels identify an alert, so a new severity or label ends one and starts another."""
        now, changes = time.time(), []
        earlier = self._firing.get(alarm_id)
        if earlier and (state is None or state[0]["labels"] != earlier["labels"]):
            changes.append(_timed(earlier, now - _CLOCK_SLACK_S))
        if state:
            settings = self.settings
            lifetime = _MISSED_REPEATS * settings.delivery_refresh_s + settings.delivery_lease_s
            changes.append(_timed(state[0], now + lifetime if state[1] else now - _CLOCK_SLACK_S))
        return changes


def _fires(stored: StoredAlarm) -> bool:
    return stored.alarm.active and not stored.handling.shelved(time.time())


def _timed(alert: Alert, ends: float) -> Alert:
    # A sensor's own clock dates its alarms, and may run ahead.
    starts = min(alert["startsAt"], time.time(), ends - 1)
    return alert | {"startsAt": format_time(starts), "endsAt": format_time(ends)}


def alert(stored: StoredAlarm, settings: OutputSettings) -> Alert:
    """An alarm's labels and annotations. The sensor's labels get a prefix, so none can clash."""
    alarm = stored.alarm
    labels = {
        "label_" + re.sub(r"[^A-Za-z0-9_]", "_", name): value
        for name, value in sorted(stored.labels.items())
    }
    labels |= {
        "alertname": "Modewatch" + alarm.kind.title().replace("_", ""),
        "alarm_id": alarm.id,
        "sensor": alarm.sensor_id,
        "kind": alarm.kind,
        "severity": alarm.severity,
    }
    annotations = {
        "summary": alarm.summary,
        "description": " ".join(hint.text for hint in alarm.hints),
        "onset": format_time(alarm.onset),
        "sensor_name": stored.name,
        "acknowledged_by": stored.handling.acknowledged_by,
    }
    body = {
        "labels": labels,
        "annotations": {name: text for name, text in annotations.items() if text},
        "startsAt": alarm.raised_at,
    }
    url = settings.link("sensors", alarm.sensor_id)
    return body | {"generatorURL": url} if url else body
