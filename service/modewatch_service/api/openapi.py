"""The parts of the OpenAPI document that FastAPI cannot work out from the routes."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from modewatch_service.api.access import is_open
from modewatch_service.api.problems import ProblemDetails, documented
from modewatch_service.documents import AlarmEvent, ResponseModel

DESCRIPTION = """
Send windows of accelerometer samples. Each sensor learns from its first ones, and is then watched.

* Lists come as `{"items": [...], "next": cursor or null}`, and take `limit` and `cursor`.
* Errors are `application/problem+json` (RFC 9457). Times are RFC 3339.
* Once an API key has been made, send one as `Authorization: Bearer KEY`.
* After a 429 or a 503, wait `Retry-After` seconds and send the same request again.
"""

_REFERENCE = "#/components/schemas/{model}"


def query_parameters(*models: type[BaseModel]) -> list[dict[str, Any]]:
    """The fields of some models as optional query parameters. A query cannot hold an object."""
    fields = {k: v for model in models for k, v in model.model_json_schema()["properties"].items()}
    return [
        {"name": name, "in": "query", "description": schema.pop("description"), "schema": schema}
        for name, schema in fields.items()
        if schema.get("type") != "object"
    ]


def complete(document: dict[str, Any]) -> None:
    """Add what the gate does to every route: keys, limits, ETags and problem documents."""
    components = document["components"]
    _, extra = models_json_schema(
        [(ProblemDetails, "serialization"), (AlarmEvent, "serialization")], ref_template=_REFERENCE
    )
    schemas = extra["$defs"] | components["schemas"]
    unused = ("HTTPValidationError", "ValidationError")
    components["schemas"] = {name: schemas[name] for name in sorted(schemas) if name not in unused}
    _restore_examples(ResponseModel, components["schemas"])
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "From `modewatch keys create`."}
    }
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            _complete_operation(path, method, operation)


def _restore_examples(model: type[BaseModel], schemas: dict[str, Any]) -> None:
    """FastAPI drops every null from the document, those within examples too."""
    extra = model.model_config.get("json_schema_extra")
    if isinstance(extra, dict) and model.__name__ in schemas:
        schemas[model.__name__].update(extra)
    for child in model.__subclasses__():
        _restore_examples(child, schemas)


def _complete_operation(path: str, method: str, operation: dict[str, Any]) -> None:
    statuses = [403, 429] if path == "/healthz" else [403, 429, 503]
    if not is_open(path):
        statuses.append(401)
        operation["security"] = [{"key": []}, {}]
    if "parameters" in operation:
        statuses.append(422)
    if "{id}" in path:
        statuses.append(404)
    if "requestBody" in operation:
        statuses += [400, 408, 413, 415]
    responses = operation["responses"] | {str(k): v for k, v in documented(*statuses).items()}
    if method == "get" and "application/json" in responses["200"]["content"]:
        responses["304"] = {"description": "`If-None-Match` holds the document's present `ETag`."}
    operation["responses"] = dict(sorted(responses.items()))
    for parameter in operation.get("parameters", ()):
        parameter["schema"] = _without_null(parameter["schema"])


def _without_null(schema: dict[str, Any]) -> dict[str, Any]:
    """A query has no way to write null: an optional parameter is just left out."""
    rest = {k: v for k, v in schema.items() if k != "anyOf" and v is not None}
    choices = [choice for choice in schema.get("anyOf", ()) if choice != {"type": "null"}]
    return rest | ({"anyOf": choices} if len(choices) > 1 else next(iter(choices), {}))
