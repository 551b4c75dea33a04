"""From an MQTT message to the ingest request that it stands for."""

import hashlib
import uuid
from dataclasses import dataclass
from urllib.parse import unquote

import orjson

from modewatch.errors import InputError
from modewatch_service.client._answers import path_of

ROUTES = ("windows", "samples", "conditions")


@dataclass(frozen=True)
class Post:
    """One request to an ingest route."""

    path: str
    query: dict[str, str]
    content_type: str
    content: bytes


def subscriptions(prefix: str) -> list[str]:
    """The topic filters that the bridge listens to."""
    return [f"{prefix}/+/{route}/#" for route in ROUTES]


def sensor_of(prefix: str, topic: str) -> str:
    """The level of `topic` that names the sensor."""
    return topic.removeprefix(f"{prefix}/").partition("/")[0]


def to_post(prefix: str, topic: str, payload: bytes, packet_id: int) -> Post:
    """Read `PREFIX/SENSOR/ROUTE` as JSON, and `PREFIX/SENSOR/ROUTE/FIELDS` as binary samples.

    `packet_id` is the broker's number for this delivery, or 0 at QoS 0.
    """
    sensor, route, fields = [*topic.removeprefix(f"{prefix}/").split("/", 2), "", ""][:3]
    if not topic.startswith(f"{prefix}/") or route not in ROUTES:
        raise InputError(f"The topic must be {prefix}/SENSOR/windows, /samples or /conditions.")
    path = f"{path_of(sensor)}/{route}"
    if fields:
        query = _parse_fields(fields)
        if route == "windows" and "id" not in query:
            query["id"] = _delivery_id(topic, payload, packet_id)
        return Post(path, query, "application/octet-stream", payload)
    document = _parse_json(payload, route)
    if route == "windows" and document.get("id") is None:
        payload = orjson.dumps({**document, "id": _delivery_id(topic, payload, packet_id)})
    return Post(path, {}, "application/json", payload)


def _parse_fields(fields: str) -> dict[str, str]:
    pairs = [field.partition("=") for field in fields.split("&")]
    if len(fields) > 1024 or not all(name and value for name, _, value in pairs):
        raise InputError(
            "The topic's last level must hold the fields of the binary samples, such as "
            "sample_rate=100&channels=3, in at most 1,024 characters."
        )
    return {unquote(name): unquote(value) for name, _, value in pairs}


def _parse_json(payload: bytes, route: str) -> dict[str, object]:
    try:
        document = orjson.loads(payload)
        # Writing has a lower limit on nesting than reading has.
        orjson.dumps(document)
    except (orjson.JSONDecodeError, orjson.JSONEncodeError) as error:
        raise InputError(
            f"The payload is not usable JSON ({error}). For binary samples, put their fields in "
            f"the topic: .../{route}/sample_rate=100&channels=3."
        ) from None
    if not isinstance(document, dict):
        raise InputError('The payload must be a JSON object with "sample_rate" and "samples".')
    return document


def _delivery_id(topic: str, payload: bytes, packet_id: int) -> str:
    """An id for a window that came without one.

    A broker that delivers a message again keeps its packet id, so the window is stored once. A
    stuck sensor's equal windows get different packet ids, so the health checks still see them.
    """
    if packet_id == 0:
        return f"mqtt-{uuid.uuid4().hex}"
    digest = hashlib.blake2b(f"{packet_id}\0{topic}\0".encode() + payload, digest_size=16)
    return f"mqtt-{digest.hexdigest()}"
