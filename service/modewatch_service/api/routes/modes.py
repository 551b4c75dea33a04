"""The evidence for a reference's choice of modes, and an engineer's own choice."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

import modewatch
from modewatch_service.api.context import Caller, SensorId, Shared
from modewatch_service.api.models.references import ModesRequest, SingularValues, VersionQuery
from modewatch_service.api.models.sensors import Sensor
from modewatch_service.api.routes.references import stored_reference
from modewatch_service.api.routes.sensors import COMMAND_ANSWERS, carry_out, command_of

router = APIRouter(tags=["References"])


@router.get("/v1/sensors/{id}/reference/singular-values")
async def get_singular_values(
    sensor_id: SensorId, query: Annotated[VersionQuery, Query()], context: Shared
) -> SingularValues:
    """The baseline's spectrum over all channels, in which to judge the choice of modes."""
    stored = await stored_reference(context, sensor_id, query.version)
    found = await context.compute(
        lambda: modewatch.Reference.from_json(stored.json).singular_values
    )
    return SingularValues(
        version=stored.version,
        frequencies_hz=found.frequencies_hz.tolist(),
        values=found.values.T.tolist(),
    )


@router.put("/v1/sensors/{id}/reference/modes", responses=COMMAND_ANSWERS)
async def select_modes(
    sensor_id: SensorId, order: ModesRequest, context: Shared, caller: Caller, answer: Response
) -> Sensor:
    """Add or drop modes, with no new baseline. Those that stay keep all that was learnt of them."""
    return await carry_out(context, sensor_id, command_of("select", caller, order), answer)
