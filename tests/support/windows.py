"""Simulated windows and their reference, and the step run in memory as an oracle."""

import asyncio
import time
from functools import cache

import numpy as np

import modewatch
from modewatch_service.monitor import Command, Window
from modewatch_service.worker.child import process_next_item

RATE = 100.0
SAMPLES = 2048
STRUCTURE = modewatch.SimulatedStructure(sample_rate=RATE)


def samples(seed, shift=0.0):
    rng = np.random.default_rng(seed)
    return STRUCTURE.window(rng, SAMPLES, shifts=shift).astype(np.float32).reshape(-1, 1)


def window(number, shift=0.0, **fields):
    """The window with the id `w<number>`. Its samples depend on the number alone."""
    fields = {"id": f"w{number}", "sample_rate": RATE, "received_at": time.time(), **fields}
    return Window(samples=samples(number, shift), **fields)


@cache
def reference():
    return modewatch.learn([samples(10**6 + seed) for seed in range(30)], RATE)


def importing():
    """The command that spares a sensor its baseline."""
    return Command(kind="import", at=time.time(), reference_json=reference().to_json())


async def monitored(store, sensor, settings=None):
    """Register a sensor that checks from its first window."""
    await store.sensors.register(sensor, settings)
    assert await store.sensors.command(sensor, importing())


async def eventually(condition, timeout=90.0):
    """Await `condition()` until it gives something true, and return that."""
    async with asyncio.timeout(timeout):
        while not (value := await condition()):
            await asyncio.sleep(0.02)
    return value


async def drained(store, timeout=90.0):
    """Wait until the queue is empty."""

    async def empty():
        return (await store.fleet.status()).backlog == 0

    await eventually(empty, timeout)


async def work_off(store, sensor):
    """Process a sensor's waiting items here and now, as a worker would, but leave its tickets."""
    partition = store.work.partition_of(sensor)
    await store.work.lease([partition], "test 1", 60)
    while await store.link.call("EXISTS", store.keys.of(sensor, "waiting")):
        assert await process_next_item(store, "test 1", sensor)
    await store.work.lease([partition], "test 1", 0)
