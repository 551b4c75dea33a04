"""Workers inside the test's event loop, and an engine that misbehaves on request."""

import asyncio
import os
from contextlib import asynccontextmanager, suppress

from modewatch_service.worker.runner import Worker
from modewatch_service.worker.settings import WorkerSettings

# Python runs this in every process that has its folder on PYTHONPATH.
_SABOTAGE = """
import os, pathlib, signal, time
from modewatch_service import monitor

def step(state, window, reference, held=None, saved=None, real=monitor.step):
    if window.id == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    while window.id == "hang" or (held and state.sensor_id == "slow" and not GO.exists()):
        time.sleep(0.05)
    return real(state, window, reference, held, saved)

GO = pathlib.Path(__file__).with_name("go")
monitor.step = step
"""


def sabotaged(folder):
    """Variables under which the window `crash` kills its process and `hang` never ends.

    The sensor `slow` does not finish learning until the file `go` appears in the folder.
    """
    (folder / "sitecustomize.py").write_text(_SABOTAGE)
    paths = filter(None, (str(folder), os.environ.get("PYTHONPATH")))
    return {"PYTHONPATH": os.pathsep.join(paths)}


def variables(store):
    """What another process needs to share a test's store."""
    return {
        "MODEWATCH_REDIS_URL": store.settings.redis_url.get_secret_value(),
        "MODEWATCH_KEY_PREFIX": store.settings.key_prefix,
        "MODEWATCH_PARTITIONS": str(store.settings.partitions),
    }


@asynccontextmanager
async def working(store, env=None, **settings):
    runner = Worker(store, WorkerSettings(**settings), variables(store) | (env or {}))
    task = asyncio.create_task(runner.run())
    try:
        yield runner
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
