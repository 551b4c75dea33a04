"""Errors as `application/problem+json` (RFC 9457)."""

import logging
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from modewatch.errors import InputError, ModewatchError
from modewatch_service.api.models.common import SENSOR_ID, SENSOR_ID_RULE
from modewatch_service.archive import ArchiveUnavailable
from modewatch_service.documents import example
from modewatch_service.store import errors as store_errors

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS_SHOWN = 5

_log = logging.getLogger(__name__)

# The first that matches decides: the error, then status, code and seconds to wait.
_ANSWERS: tuple[tuple[type[Exception], int, str, int | None], ...] = (
    (ArchiveUnavailable, 503, "archive_unavailable", 10),
    (store_errors.Unavailable, 503, "storage_unavailable", 2),
    (store_errors.BacklogFull, 429, "backlog_full", 1),
    (store_errors.SensorLimit, 409, "sensor_limit", None),
    (store_errors.NotFound, 404, "not_found", None),
    (store_errors.Mismatch, 409, "mismatch", None),
    (store_errors.Refused, 409, "refused", None),
    (InputError, 422, "invalid", None),
    (ModewatchError, 503, "storage_unusable", 30),
)

_MEANINGS = {
    400: "The body is not well formed.",
    401: "A key is needed, and none or a wrong one came.",
    403: "The key's role does not allow this, or the request came from another site.",
    404: "There is no such thing.",
    408: "The body stopped coming.",
    409: "The request does not suit the present state.",
    413: "The body is past a limit.",
    415: "The body's type or encoding is not one that the route takes.",
    422: "A value cannot be used.",
    429: "Too much at once. Try again after `Retry-After` seconds.",
    503: "Storage is down or full. Try again after `Retry-After` seconds.",
}


class ProblemDetails(BaseModel):
    """An error. `detail` says what came and what was expected."""

    model_config = example(
        type="about:blank",
        title="Unprocessable Entity",
        status=422,
        code="too_short",
        detail="the window has 100 samples; at least 256 are needed",
    )

    type: str
    title: str
    status: int
    code: str = Field(description="The kind of error, for programs to test.")
    detail: str


class Problem(ModewatchError):
    """A refusal, with the status and code to answer with."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        retry_after_s: int | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.headers = dict(headers or {})
        if retry_after_s is not None:
            self.headers["Retry-After"] = str(retry_after_s)

    def response(self) -> Response:
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": str(self).encode(errors="replace").decode(),
        }
        return Response(orjson.dumps(document), self.status, self.headers, MEDIA_TYPE)


def quoted(value: object) -> str:
    """A caller's value for a message: short, and without control characters."""
    if isinstance(value, list | tuple | dict):
        return "an object" if isinstance(value, dict) else f"a list of {len(value)}"
    if value is None or isinstance(value, bool):
        return orjson.dumps(value).decode()
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(value[:80] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 70 else text[:67] + "..."


def invalid(faults: Iterable[Mapping[str, Any]], known: Iterable[str] = ()) -> Problem:
    """A 422 problem from pydantic's list of errors. `known` are the fields that may be given."""
    sentences = list(dict.fromkeys(_sentence(fault, ", ".join(known)) for fault in faults))
    if len(sentences) > MAX_FAULTS_SHOWN:
        sentences[MAX_FAULTS_SHOWN:] = [f"and {len(sentences) - MAX_FAULTS_SHOWN} more"]
    return Problem(422, "invalid", ". ".join(sentences))


def _sentence(fault: Mapping[str, Any], known: str) -> str:
    place = [str(part)[:64] for part in fault["loc"]]
    if place and place[0] in ("body", "query", "path", "header"):
        del place[0]
    name = ".".join(place) or "the body"
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "missing":
        return f"{name} is missing, and is required"
    if fault["type"] == "extra_forbidden":
        cure = f"the fields are {known}" if known else "/docs lists the fields"
        return f"{quoted(name)} is not a known field; {cure}"
    if fault["type"] == "value_error" and not place:
        return reason
    if SENSOR_ID in reason:
        reason = f"expected {SENSOR_ID_RULE}"
    return f"{name} is {quoted(fault.get('input'))}; {reason}"


def problem_of(error: Exception) -> Problem:
    """The answer to any error. One that was not foreseen is logged, and its text is withheld."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, RequestValidationError):
        return invalid(error.errors())
    if isinstance(error, HTTPException):
        status = HTTPStatus(error.status_code)
        detail = error.detail
        if detail == status.phrase:
            what = "method" if status is HTTPStatus.METHOD_NOT_ALLOWED else "address"
            detail = f"no route has this {what}; /docs lists the routes"
        return Problem(status, status.name.lower(), detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return Problem(400, "disconnected", "the connection closed before the body had come")
    for kind, code, name, wait in _ANSWERS:
        if isinstance(error, kind):
            return Problem(code, name, str(error), retry_after_s=wait)
    _log.error("A request failed", exc_info=error)
    return Problem(500, "internal", "the server failed; its log has the cause")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries of some errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}
