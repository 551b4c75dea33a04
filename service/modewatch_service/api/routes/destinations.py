"""Where notifications go. Requests can look and test, but never add or change a destination."""

from typing import Annotated

from fastapi import APIRouter, Path

from modewatch_service.api.context import Caller, Shared
from modewatch_service.api.models.common import Page
from modewatch_service.api.models.destinations import Destination
from modewatch_service.api.problems import Problem, documented, quoted
from modewatch_service.store import NotFound, Store

router = APIRouter(tags=["Destinations"])

Name = Annotated[str, Path(max_length=100, description="As listed.", examples=["notify-oncall"])]


@router.get("/v1/destinations")
async def list_destinations(context: Shared) -> Page[Destination]:
    """Each destination that a worker has served in the last day. No address is ever shown."""
    return Page(items=list((await _destinations(context.store)).values()), next=None)


@router.post("/v1/destinations/{name}/test", status_code=202, responses=documented(404, 409))
async def test_destination(name: Name, context: Shared, caller: Caller) -> Destination:
    """Have a test message sent. The list shows its outcome once `testing` is false again."""
    destination = (await _destinations(context.store)).get(name)
    if destination is None:
        raise NotFound(f"There is no destination {quoted(name)}. Take a name from the list.")
    if destination.state == "unserved":
        detail = "no worker serves this destination; start one that has it in its settings"
        raise Problem(409, "unserved", detail)
    await context.store.destinations.set_test_requester(name, caller.name)
    return destination.model_copy(update={"testing": True})


async def _destinations(store: Store) -> dict[str, Destination]:
    return {
        name: Destination.of(
            name,
            status,
            waiting=waiting,
            served=await store.destinations.is_served(name),
            testing=await store.destinations.test_requester(name) is not None,
        )
        for name, waiting in sorted((await store.outbox.pending()).items())
        if (status := await store.destinations.status(name))
    }
