"""A small client for a Modewatch server. Public.

    with Client("http://127.0.0.1:8000") as client:
        client.send_window("north-pier", samples, sample_rate=100.0)

Every request that it makes can be repeated without harm, so it tries again after a lost
connection, a timeout or a busy server, and waits at least as long as `Retry-After` asks.
"""

import logging
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import isfinite
from typing import Any, Self

import httpx

from modewatch.errors import InputError
from modewatch_service.client import _answers
from modewatch_service.client._answers import RefusedError, ServerUnavailableError, path_of
from modewatch_service.client._samples import ArrayLike, encode

__all__ = ["Client", "PacketReceipt", "Receipt", "RefusedError", "ServerUnavailableError"]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Receipt:
    """The server holds the window `id`. `duplicate` says that it held it already.

    `id_reused` says that other samples had come under this id. These were stored beside them.
    """

    id: str
    duplicate: bool
    id_reused: bool = False


@dataclass(frozen=True)
class PacketReceipt:
    """The server holds the packet. `windows` are the ids of the windows that it completed.

    `buffered_samples` wait for their window to fill. `discarded_samples` were given up just now,
    as a gap or a restart of the counter left them short of a window.
    """

    duplicate: bool
    buffered_samples: int
    discarded_samples: int
    windows: tuple[str, ...]


class Client:
    """A connection to one server. Threads may share it.

    A call keeps trying for `retry_seconds` (`math.inf` for ever, 0 for one try) and then raises
    ServerUnavailableError. One that the server will never take raises RefusedError at once.
    `timeout_seconds` limits each try.
    """

    def __init__(
        self,
        url: str = _answers.DEFAULT_URL,
        *,
        api_key: str | None = None,
        retry_seconds: float = 60.0,
        timeout_seconds: float = 30.0,
    ) -> None:
        self._http = httpx.Client(**_answers.connection_options(url, api_key, timeout_seconds))
        self._retry_seconds = retry_seconds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the open connections."""
        self._http.close()

    def send_window(
        self,
        sensor: str,
        samples: ArrayLike,
        sample_rate: float,
        *,
        id: str | None = None,
        timestamp: datetime | float | None = None,
        temperature: float | None = None,
        conditions: Mapping[str, float | None] | None = None,
        rate_measured: bool = False,
        channel_names: Sequence[str] | None = None,
    ) -> Receipt:
        """Send one window, shaped `(samples,)` or `(samples, channels)`, as float32.

        `timestamp` is the time of the first sample: a datetime with a time zone, or Unix seconds.
        Without an `id` the client makes one up, which is what makes its own retries safe. Give
        your own to be safe across a restart of your program too. `rate_measured` says that the
        rate was taken from timestamps, which lets it differ a few percent from the sensor's.
        `conditions` are what else was measured, such as `{"wind": 4.2}`. None or NaN is missing.
        With `channel_names`, the service refuses channels in another order than the sensor's.
        """
        quoted = ('"' + name.replace('"', '""') + '"' for name in channel_names or ())
        answer = self._post_samples(
            f"{path_of(sensor)}/windows",
            samples,
            sample_rate=float(sample_rate),
            id=uuid.uuid4().hex if id is None else id,
            timestamp=_time_field(timestamp),
            temperature=temperature,
            rate_measured=rate_measured or None,
            channel_names=",".join(quoted) or None,
            **_condition_fields(conditions),
        )
        return Receipt(answer["id"], answer["duplicate"], answer.get("id_reused", False))

    def send_packet(
        self,
        sensor: str,
        samples: ArrayLike,
        sample_rate: float,
        *,
        counter: int,
        stream: str | None = None,
        window_samples: int | None = None,
        timestamp: datetime | float | None = None,
        temperature: float | None = None,
        conditions: Mapping[str, float | None] | None = None,
    ) -> PacketReceipt:
        """Send any number of samples, for the server to join into windows of `window_samples`.

        `counter` is the number of samples that came before this packet's first. `stream` names
        the run of the counter: change it whenever the counter starts again. A window gets the
        mean of its packets' `conditions`.
        """
        answer = self._post_samples(
            f"{path_of(sensor)}/samples",
            samples,
            sample_rate=float(sample_rate),
            counter=counter,
            stream=stream,
            window_samples=window_samples,
            timestamp=_time_field(timestamp),
            temperature=temperature,
            **_condition_fields(conditions),
        )
        return PacketReceipt(
            answer["duplicate"],
            answer["buffered_samples"],
            answer["discarded_samples"],
            tuple(answer["windows"]),
        )

    def send_conditions(
        self,
        sensor: str,
        conditions: Mapping[str, float | None],
        *,
        timestamp: datetime | float | None = None,
    ) -> None:
        """Send what a weather station measured at `timestamp`, or now, for later windows to use."""
        values = {k: float(x) for k, x in conditions.items() if x is not None and isfinite(x)}
        reading = {"conditions": values, "timestamp": _time_field(timestamp)}
        self._request("POST", f"{path_of(sensor)}/conditions", json=reading)

    def configure(self, sensor: str, **settings: Any) -> dict[str, Any]:
        """Register a sensor or change its settings, and return it. Others keep their values."""
        return self._request("PUT", path_of(sensor), json=settings)

    def configure_structure(self, structure: str, **settings: Any) -> dict[str, Any]:
        """Group `sensors` as a structure or change its settings, and return it."""
        path = path_of(structure).replace("sensors", "structures", 1)
        return self._request("PUT", path, json=settings)

    def sensor(self, sensor: str) -> dict[str, Any]:
        """Return a sensor's state, settings and counts."""
        return self._request("GET", path_of(sensor))

    def reference(self, sensor: str) -> dict[str, Any]:
        """Return the modes that a sensor has learnt."""
        return self._request("GET", f"{path_of(sensor)}/reference")

    def results(self, sensor: str, **filters: str) -> Iterator[dict[str, Any]]:
        """Yield a sensor's results, oldest first. `filters` are the route's, such as `since`."""
        return self._items(f"{path_of(sensor)}/results", filters)

    def alarms(self, **filters: str) -> Iterator[dict[str, Any]]:
        """Yield alarms, newest first. `filters` are the route's, such as `sensor` and `state`."""
        return self._items("/v1/alarms", filters)

    def report(self, subject: str, period: str | None = None) -> str:
        """Return the HTML report of the structure with this id, or else of the sensor.

        `period` is as in "2026-03", "2026" or "2026-03-01/2026-03-15": by default the last 30 days.
        """
        path, query = f"{path_of(subject)}/report.html", {"period": period} if period else {}
        response = self._response("GET", path.replace("/sensors/", "/structures/", 1), params=query)
        if response.status_code == 404:
            response = self._response("GET", path, params=query)
        if not (response.is_success and "Content-Disposition" in response.headers):
            raise _answers.refusal_of(response)
        return response.text

    def _items(self, path: str, filters: dict[str, str]) -> Iterator[dict[str, Any]]:
        page = self._request("GET", path, params=filters)
        yield from page["items"]
        while page["next"] is not None:
            page = self._request("GET", path, params={**filters, "cursor": page["next"]})
            yield from page["items"]

    def _post_samples(self, path: str, samples: ArrayLike, **fields: Any) -> dict[str, Any]:
        channels, content = encode(samples)
        given = {name: value for name, value in fields.items() if value is not None}
        return self._request(
            "POST",
            path,
            params={**given, "channels": channels},
            content=content,
            headers={"Content-Type": "application/octet-stream"},
        )

    def _request(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        return _answers.document_of(self._response(method, path, **options))

    def _response(self, method: str, path: str, **options: Any) -> httpx.Response:
        deadline = time.monotonic() + self._retry_seconds
        failures = 0
        while True:
            response = None
            try:
                response = self._http.request(method, path, **options)
            except httpx.RequestError as error:
                reason = _answers.describe(error)
            else:
                if not _answers.is_passing(response):
                    return response
                reason = _answers.describe(response)
            failures += 1
            pause = _answers.pause_seconds(failures, response)
            if time.monotonic() + pause > deadline:
                cure = "Check the address, and that the server runs."
                raise ServerUnavailableError(
                    f"Gave up on {_answers.origin_of(self._http.base_url)}: {reason}. "
                    f"{cure if response is None else 'Try again later.'}"
                )
            _log.info("Trying %s %s again in %.1f s: %s", method, path, pause, reason)
            time.sleep(pause)


def _condition_fields(conditions: Mapping[str, float | None] | None) -> dict[str, float | None]:
    return {f"conditions.{name}": value for name, value in (conditions or {}).items()}


def _time_field(timestamp: datetime | float | None) -> str | float | None:
    if not isinstance(timestamp, datetime):
        return None if timestamp is None else float(timestamp)
    if timestamp.utcoffset() is None:
        raise InputError("The timestamp has no time zone. Give it one, as datetime.now(UTC) has.")
    return timestamp.isoformat()
