"""Alarm events as Standard Webhooks: one signed request an event."""

import base64
import hmac
import time
import uuid
from typing import Any

import orjson

from modewatch_service.documents import AlarmEvent
from modewatch_service.outputs.alarms import is_held_back
from modewatch_service.outputs.http import HttpOutput
from modewatch_service.store import Event
from modewatch_service.times import format_time


class Webhook(HttpOutput):
    """Posts each event as the API's stream shows it, with a link to its sensor."""

    service = "Webhook"

    async def send(self, events: list[Event]) -> bool:
        (event,) = events
        if await is_held_back(self.store, event):
            return False
        data = AlarmEvent.of(event).model_dump(mode="json")
        data["url"] = self.settings.link("sensors", event.alarm.sensor_id)
        return await self._post(event.id, f"alarm.{event.entry.action}", event.recorded_at, data)

    async def test(self, by: str) -> bool:
        return await self._post(uuid.uuid4().hex, "test", time.time(), {"by": by})

    async def _post(self, event_id: str, kind: str, at: float, data: dict[str, Any]) -> bool:
        body = orjson.dumps({"type": kind, "timestamp": format_time(at), "data": data})
        keys = self.settings.signing_keys(self.destination)
        headers = signed(f"msg_{event_id}", int(time.time()), body, keys)
        await self.post(self.destination.url, body, headers)
        return True


def signed(message_id: str, timestamp: int, body: bytes, keys: list[bytes]) -> dict[str, str]:
    """The three headers of Standard Webhooks, with one HMAC-SHA256 for each key."""
    content = f"{message_id}.{timestamp}.".encode() + body
    digests = (base64.b64encode(hmac.digest(key, content, "sha256")).decode() for key in keys)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": " ".join(f"v1,{digest}" for digest in digests),
    }
