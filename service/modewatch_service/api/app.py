"""The application: its routes, and what stands in front of them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from modewatch.errors import ModewatchError
from modewatch_service import dashboard
from modewatch_service.api import openapi
from modewatch_service.api.context import Context
from modewatch_service.api.etags import ETags
from modewatch_service.api.gate import Gate
from modewatch_service.api.problems import problem_of
from modewatch_service.api.routes import (
    alarms,
    archive,
    destinations,
    ingest,
    levels,
    machines,
    modes,
    readings,
    references,
    refusals,
    reports,
    sensors,
    service,
    structures,
)
from modewatch_service.api.settings import ApiSettings
from modewatch_service.archive import open_store
from modewatch_service.store import StoreSettings

_ANSWERED = (HTTPException, RequestValidationError, ClientDisconnect, ModewatchError, Exception)
_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE")


def create_app(settings: ApiSettings, store_settings: StoreSettings) -> Gate:
    """The API and the dashboard. It starts while Redis is down, and answers 503 until it is up."""
    context = Context(settings, open_store(store_settings))

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        stop = asyncio.Event()
        async with context.store, asyncio.TaskGroup() as tasks:
            tasks.create_task(context.traffic.keep_flushing(stop))
            tasks.create_task(context.refusals.keep_flushing(stop))
            yield
            stop.set()

    app = FastAPIOffline(
        title="Modewatch",
        version=version("modewatch"),
        description=openapi.DESCRIPTION,
        redoc_url=None,
        static_url="/docs/static",
        # Swagger UI would otherwise send the document's address to a public validator.
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        lifespan=lifespan,
        middleware=[
            Middleware(GZipMiddleware, minimum_size=8192, compresslevel=1),
            Middleware(ETags),
        ],
        exception_handlers=dict.fromkeys(_ANSWERED, _as_problem),
    )
    for module in (
        ingest,
        refusals,
        sensors,
        structures,
        references,
        modes,
        readings,
        levels,
        machines,
        archive,
        alarms,
        destinations,
        reports,
        service,
        dashboard,
    ):
        app.include_router(module.router)
    generate = app.openapi

    def completed() -> dict[str, Any]:
        document = generate()
        openapi.complete(document)
        return document

    app.openapi = completed  # type: ignore[method-assign]
    return Gate(app, context)


def end_streams(app: Gate) -> None:
    """End the event streams, which would hold up a shutdown. A signal handler may call this."""
    app.context.streams.ending = True


async def _as_problem(request: Request, error: Exception) -> Response:
    problem = problem_of(error)
    if problem.status == 405:
        # The framework names only the methods of the first route with this address.
        problem.headers["Allow"] = ", ".join(m for m in _METHODS if _takes(request, m))
    return problem.response()


def _takes(request: Request, method: str) -> bool:
    asked = {"type": "http", "method": method, "path": request.scope["path"], "headers": []}
    return any(route.matches(asked)[0] is Match.FULL for route in request.app.routes)
