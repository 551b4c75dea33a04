"""A study of the archive in a process of its own, which cannot slow ingest or end the API.

It is given one JSON document on its standard input, and answers with one.
"""

import asyncio
import os
import subprocess
import sys
from typing import Any, Literal

import orjson
from threadpoolctl import threadpool_limits

from modewatch.errors import InputError, ModewatchError
from modewatch_service.archive import ArchivedStore, ArchiveUnavailable
from modewatch_service.monitor import Alarm, SensorSettings
from modewatch_service.monitor.base import Record
from modewatch_service.store import NotFound, StoreSettings, Unavailable
from modewatch_service.tether import TetheredProcess

LONGEST_S = 900

_ERRORS = (ArchiveUnavailable, Unavailable, NotFound, InputError, ModewatchError)
_COMMAND = (sys.executable, "-P", "-c", f"from {__name__} import main; main()")


class Study(Record):
    """What is asked."""

    kind: Literal["learn", "replay"]
    sensor_id: str
    since: float | None
    until: float | None
    present: SensorSettings
    settings: SensorSettings
    """Those to work under."""


class Learnt(Record):
    """A reference, and a monitor that has been taught its windows' weather."""

    reference_json: str
    monitor_base64: str


class Replayed(Record):
    """What the sensor would have found in a span."""

    windows_in_span: int
    """All that the sensor processed."""
    windows: int
    """Those whose samples are kept, and were replayed."""
    checked: int
    """Those that were checked against a reference."""
    changed: int
    start: Literal["baseline", "reference"]
    """Whether a reference was learnt afresh, or a stored one was used."""
    modes_hz: list[float]
    """The modes that were watched at the end."""
    alarms: list[Alarm]
    warnings: list[str]


async def carry_out(storage: StoreSettings, study: Study) -> dict[str, Any]:
    """The fields of a `Learnt` or a `Replayed`. Raises what the study raised."""
    assert storage.redis_url is not None
    settings = storage.model_dump() | {"redis_url": storage.redis_url.get_secret_value()}
    request = orjson.dumps([settings, study.model_dump()])
    process = TetheredProcess(_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    try:
        output, _ = await asyncio.to_thread(process.communicate, request, LONGEST_S)
    except subprocess.TimeoutExpired:
        raise InputError(f"this took more than {LONGEST_S} s; give a shorter span") from None
    finally:
        process.end()
    if process.returncode:
        raise RuntimeError(f"the study's process ended with code {process.returncode}")
    answer: dict[str, Any] = orjson.loads(output)
    if "error" in answer:
        raise _ERRORS[answer["error"]](answer["message"])
    return answer


async def _answer(settings: dict[str, Any], study: dict[str, Any]) -> bytes:
    from modewatch_service.archive.studies import run

    try:
        async with ArchivedStore(StoreSettings(**settings)) as store:
            return (await run(store, Study.model_validate(study))).model_dump_json().encode()
    except ModewatchError as error:
        kind = next(at for at, kind in enumerate(_ERRORS) if isinstance(error, kind))
        return orjson.dumps({"error": kind, "message": str(error)})


def main() -> None:
    os.nice(10)
    with threadpool_limits(1):
        sys.stdout.buffer.write(asyncio.run(_answer(*orjson.loads(sys.stdin.buffer.read()))))
