"""A worker's child. For each sensor that it is told of, it settles the first waiting item.

It reads from Redis and commits under the worker's lease, so only names pass between the two:
a sensor's id in hexadecimal one way, and `ready`, `done` or `later` the other.
"""

import asyncio
import logging
import socket
import sys
import time

from threadpoolctl import threadpool_limits

from modewatch_service.logs import LogSettings, start_logging
from modewatch_service.store import Store, StoreSettings, Unavailable
from modewatch_service.worker.counters import Counters
from modewatch_service.worker.references import ReferenceCache
from modewatch_service.worker.turns import take_turn

log = logging.getLogger("modewatch_service.worker.child")


async def process_next_item(store: Store, holder: str, sensor_id: str) -> bool:
    """False if the lease is lost. The item's ticket stays for the worker to clear."""
    began = time.monotonic()
    (turn,) = await store.work.load([(sensor_id, 1, "")], budget=1)
    reference = ReferenceCache(0).resolve(turn, None)
    progress = take_turn(turn, reference)
    if progress.needs:
        held = await store.readings.windows(sensor_id, progress.needs.sequences)
        progress = take_turn(turn, reference, held)
    change = progress.change
    (stored,) = await store.work.commit([change], {store.work.partition_of(sensor_id): holder})
    if stored:
        counters = Counters()
        counters.finished(progress.arrivals)
        await counters.flush(store)
        if change.new_reference:
            seconds = round(time.monotonic() - began, 2)
            extra = {"sensor": sensor_id, "seconds": seconds}
            log.info("Sensor %s has a new reference.", sensor_id, extra=extra)
    return stored is not None


async def serve(holder: str) -> None:
    """Answer the worker on standard input, which is a socket, until it is closed."""
    reader, writer = await asyncio.open_connection(sock=socket.socket(fileno=0))
    async with Store(StoreSettings()) as store:
        writer.write(b"ready\n")
        async for line in reader:
            try:
                done = await process_next_item(store, holder, bytes.fromhex(line.decode()).decode())
            except Unavailable:
                done = False
            writer.write(b"done\n" if done else b"later\n")


def main() -> None:
    start_logging(LogSettings(), "worker")
    with threadpool_limits(1):
        asyncio.run(serve(sys.argv[1]))


if __name__ == "__main__":
    main()
