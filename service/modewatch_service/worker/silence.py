"""Time passing for sensors that send nothing: silent alarms, and the ends of pauses."""

import time
from collections.abc import Mapping
from contextlib import suppress

from modewatch_service import monitor
from modewatch_service.monitor import Command
from modewatch_service.store import Store
from modewatch_service.worker.turns import start_change

_MOST = 100
_RETRY_S = 5.0


async def tick(store: Store, leases: Mapping[int, str], listening_since: float) -> None:
    """Tick the sensors that are due. Silence counts only since the service has been running."""
    work, now = store.work, time.time()
    due = await work.due(leases, now, _MOST)
    changes, later = [], dict.fromkeys(due, now + _RETRY_S)
    for turn in await work.load([(sensor, 0, "") for sensor in due], budget=0):
        with suppress(ValueError):  # a damaged state, which its next window reports
            change = start_change(turn)
            if (state := change.state) is None:
                continue
            if not state.pause and listening_since + state.patience_s > now:
                later[turn.sensor_id] = listening_since + state.patience_s
                continue
            # A sensor whose windows wait in the queue is not silent.
            change.only_if_idle = True
            refusals = await store.refusals.recent(turn.sensor_id)
            cause = next((r.detail for r in refusals if r.last_at > (state.last_seen or 0)), None)
            change.add(monitor.apply(state, Command(kind="tick", at=now, comment=cause)))
            changes.append(change)
    for change, stored in zip(changes, await work.commit(changes, leases), strict=True):
        if stored:
            del later[change.sensor_id]
    await work.postpone(later)
