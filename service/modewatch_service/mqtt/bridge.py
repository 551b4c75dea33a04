"""Forward each message to the server, and acknowledge it only once the server has answered."""

import asyncio
import itertools
import logging
import ssl
from typing import Any

import aiomqtt
import httpx
import orjson
from aiomqtt.exceptions import MqttConnectError

from modewatch.errors import InputError
from modewatch_service.client import RefusedError, _answers
from modewatch_service.mqtt import messages
from modewatch_service.mqtt.broker import Broker, Connection

log = logging.getLogger(__name__)

MAX_IN_FLIGHT = 32
# These answers are about one message or one sensor. Any other refusal would hit every message.
_MESSAGE_AT_FAULT = frozenset({400, 403, 409, 413, 415, 422})
_SERVER_UNAVAILABLE = "Server unavailable"

Forwarding = asyncio.Task[str | None]


class Bridge:
    """One broker's sensors, fed into one server."""

    def __init__(self, broker: Broker, prefix: str, url: str, api_key: str | None) -> None:
        prefix = prefix.rstrip("/")
        if not prefix or prefix.startswith("$") or any(sign in prefix for sign in "+#"):
            raise InputError("The topic prefix must be a plain topic, such as site-4/modewatch.")
        self._broker = broker
        self._prefix = prefix
        self._http = httpx.AsyncClient(**_answers.connection_options(url, api_key, 30.0))
        self.accepted = 0
        self.refused = 0

    async def run(self) -> None:
        """Run until cancelled, through any outage of the broker or the server."""
        async with self._http:
            await self._check_key()
            failures = 0
            while True:
                try:
                    async with Connection(self._broker) as connection:
                        await self._subscribe(connection)
                        failures = 0
                        log.info("Listening to %s/# at %s", self._prefix, self._broker)
                        await self._relay(connection)
                except aiomqtt.MqttError as error:
                    self._stop_if_lasting(error)
                    log.warning("Waiting for the broker at %s: %s", self._broker, error)
                failures += 1
                await asyncio.sleep(_answers.pause_seconds(failures, None))

    def _stop_if_lasting(self, error: aiomqtt.MqttError) -> None:
        """Raise for a failure to connect that waiting would not cure."""
        if isinstance(error, MqttConnectError) and error.rc != _SERVER_UNAVAILABLE:
            raise InputError(
                f"The broker at {self._broker} refused the bridge: {error}. "
                "Check the user, the password and the client id."
            ) from None
        if isinstance(error.__context__, ssl.SSLCertVerificationError):
            raise InputError(
                f"The broker at {self._broker} is not trusted: {error.__context__.verify_message}. "
                "Check its host name, or give the certificate that signed its own in --ca-file."
            ) from None

    async def _check_key(self) -> None:
        """Stop before taking any message if the server would refuse them all."""
        session = await self._request("GET", "/v1/session")
        if session.get("role") not in ("sensor", "operator"):
            raise InputError(
                "The server takes windows only with a sensor's or an operator's API key. "
                "Put one in MODEWATCH_API_KEY."
            )

    async def _subscribe(self, connection: Connection) -> None:
        for topic in messages.subscriptions(self._prefix):
            (granted,) = await connection.subscribe(topic, qos=1)
            if granted != 1:
                raise InputError(
                    f"The broker does not grant {topic} at QoS 1 ({granted}), so messages could "
                    "be lost. Check its access list and its largest QoS."
                )

    async def _relay(self, connection: Connection) -> None:
        """Forward different sensors' messages side by side, and each sensor's in order."""
        in_flight: asyncio.Queue[tuple[aiomqtt.Message, Forwarding]] = asyncio.Queue(MAX_IN_FLIGHT)
        latest: dict[str, Forwarding] = {}

        async def take(tasks: asyncio.TaskGroup) -> None:
            async for message in connection.messages:
                sensor = messages.sensor_of(self._prefix, message.topic.value)
                latest[sensor] = tasks.create_task(self._forward(message, latest.get(sensor)))
                await in_flight.put((message, latest[sensor]))

        async def acknowledge() -> None:
            # MQTT wants acknowledgements in the order in which the messages came.
            while True:
                message, forwarding = await in_flight.get()
                sensor = messages.sensor_of(self._prefix, message.topic.value)
                refusal = await forwarding
                # First, since a broker may answer a forbidden report by closing the connection.
                connection.acknowledge(message)
                if refusal is not None:
                    await self._report(connection, sensor, message, refusal)
                if latest.get(sensor) is forwarding:
                    del latest[sensor]

        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(take(tasks))
                tasks.create_task(acknowledge())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def _forward(self, message: aiomqtt.Message, earlier: Forwarding | None) -> str | None:
        """Post a message once the `earlier` one is through. Return why it was refused, if so."""
        if earlier is not None:
            await earlier
        if message.retain:
            # The broker replays a retained message at each subscription: it is no new measurement.
            return None
        try:
            post = messages.to_post(self._prefix, message.topic.value, message.payload, message.mid)
            await self._request(
                "POST",
                post.path,
                params=post.query,
                content=post.content,
                headers={"Content-Type": post.content_type},
            )
        except InputError as error:
            return str(error)
        except RefusedError as error:
            if error.status in _MESSAGE_AT_FAULT and error.problem:
                return str(error)
            raise
        self.accepted += 1
        return None

    async def _report(
        self, connection: Connection, sensor: str, message: aiomqtt.Message, refusal: str
    ) -> None:
        self.refused += 1
        topic = message.topic.value
        log.warning("Refused a message on %r: %s", topic[:200], refusal)
        report = orjson.dumps({"topic": topic, "detail": refusal})
        await connection.publish(f"{self._prefix}/{sensor[:128]}/errors", report)

    async def _request(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        """Try until the server gives a final answer."""
        failures = itertools.count(1)
        while True:
            response = None
            try:
                response = await self._http.request(method, path, **options)
            except httpx.RequestError as error:
                reason = _answers.describe(error)
            else:
                if not _answers.is_passing(response):
                    return _answers.document_of(response)
                reason = _answers.describe(response)
            server = _answers.origin_of(self._http.base_url)
            log.warning("Waiting for the server at %s: %s", server, reason)
            await asyncio.sleep(_answers.pause_seconds(next(failures), response))
