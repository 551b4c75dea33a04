"""What every request passes first: guards, key, role, rate and body limits, in that order.

It is plain ASGI, and calls the two ingest routes itself, since for a binary window the framework's
routing and middleware would cost more than the work. A body is read only once its sender is let in.
"""

import logging
import re
import time

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from modewatch_service.api.access import authorize, is_open, unauthenticated
from modewatch_service.api.bodies import MAX_SMALL_BODY_BYTES, BodyReader, parse_json
from modewatch_service.api.context import Context
from modewatch_service.api.decoding import JSON
from modewatch_service.api.problems import Problem, problem_of
from modewatch_service.api.routes import ingest

_INGEST_PATH = re.compile(r"/v1/sensors/([^/]+)/(windows|samples)")
_IMPORT_PATH = re.compile(r"/v1/sensors/[^/]+/reference")
_INGEST_ROUTES = {
    "windows": (ingest.WINDOWS_PATH, ingest.post_window),
    "samples": (ingest.SAMPLES_PATH, ingest.post_samples),
}
# A flood from the same address, such as a proxy's, must not get a healthy process restarted.
_PROBES = ("/healthz", "/readyz")
_SAFETY_HEADERS = ((b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY"))

_log = logging.getLogger(__name__)


class Gate:
    """The ASGI application, around the framework's. Any refusal is a problem document."""

    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app = app
        self.context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close"})
        began = time.monotonic()
        answered = False
        headers = {k.decode("latin-1"): v.decode("latin-1") for k, v in scope["headers"]}
        reader = BodyReader(self.context.budget, receive, headers)

        async def answer(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                own = message.get("headers", ())
                extra = [h for h in _SAFETY_HEADERS if h not in own]
                message["headers"] = [*own, *extra]
                self._record(scope, message["status"], time.monotonic() - began)
            await send(message)

        try:
            await self._handle(scope, headers, reader, receive, answer)
        except Exception as error:
            if answered:
                raise
            problem = problem_of(error)
            if sensor := scope.get("sending_sensor"):
                self.context.refusals.note(
                    sensor, problem.status, problem.code, str(problem), trusted="api_key" in scope
                )
            await problem.response()(scope, receive, answer)
        finally:
            reader.release()

    async def _handle(
        self,
        scope: Scope,
        headers: dict[str, str],
        reader: BodyReader,
        receive: Receive,
        send: Send,
    ) -> None:
        method, path = scope["method"], scope["path"].removeprefix(scope.get("root_path", ""))
        match = _INGEST_PATH.fullmatch(path.rstrip("/")) if method == "POST" else None
        if match:
            scope["route_label"], route = _INGEST_ROUTES[match[2]]
            scope["sending_sensor"] = match[1]
        await self._admit(scope, headers, method, match[0] if match else path)
        if path.startswith("/v1/") and path.endswith("/"):
            detail = "no route has this address; leave out the slash at its end"
            raise Problem(404, "not_found", detail)
        scope["context"], scope["body_reader"] = self.context, reader
        if match:
            scope["path_params"] = {"id": match[1]}
            response = await route(Request(scope))
            return await response(scope, receive, send)
        # A reference is large, so its route reads it, and parses it off the event loop.
        if method in ("POST", "PUT") and not (is_open(path) or _IMPORT_PATH.fullmatch(path)):
            receive = _replay(await _small_json(reader), receive)
        await self._app(scope, receive, send)

    async def _admit(self, scope: Scope, headers: dict[str, str], method: str, path: str) -> None:
        context = self.context
        context.guard.check(method, headers)
        address = (scope.get("client") or ("",))[0]
        if path in _PROBES:
            return
        if is_open(path):
            return context.limiter.admit(address, time.monotonic())
        key = await context.keys.identify(headers.get("authorization"))
        context.limiter.admit(key.id if key and key.id else address, time.monotonic())
        if key is None:
            raise unauthenticated(headers.get("authorization"))
        authorize(key, method, path)
        scope["api_key"] = key

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """Count an answer, and log an operator's action. Neither holds a header or a query."""
        method = scope["method"]
        route = scope.get("route_label") or getattr(scope.get("route"), "path", "other")
        self.context.traffic.count(route, method, status, seconds)
        if status < 300 and method not in ("GET", "HEAD") and "route_label" not in scope:
            key = scope["api_key"]
            _log.info("%s %r by key %r %s", method, scope["path"], key.name, key.id)


async def _small_json(reader: BodyReader) -> bytes:
    body = await reader.read(MAX_SMALL_BODY_BYTES)
    if body:
        reader.require(JSON)
        parse_json(body, max_values=MAX_SMALL_BODY_BYTES)
    return body


def _replay(body: bytes, receive: Receive) -> Receive:
    """A `receive` that gives the body which was read already, then goes on as before."""
    pending: list[Message] = [{"type": "http.request", "body": body, "more_body": False}]

    async def replayed() -> Message:
        return pending.pop() if pending else await receive()

    return replayed
