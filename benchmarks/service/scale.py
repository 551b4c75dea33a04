"""The cost of a window and of a poll with 1,000 sensors, beside that with many more.

python -m benchmarks.service.scale [--sensors 1000 5000] [--rounds 3] [--windows 1000]

`--cache-mb 160 1` leaves the second service next to no cache, which is what a fleet far too large
for its workers comes to.
"""

import argparse
import time
from contextlib import ExitStack
from statistics import median

import numpy as np
import uvloop

from benchmarks.service.load import (
    Connection,
    Fleet,
    costs_text,
    measured_flood,
    redis_bytes,
    resident_mb,
)
from modewatch_service.supervisor.settings import ServeSettings
from modewatch_service.worker.settings import WorkerSettings
from tests.support import Service

POLLED = ("/v1/status", "/v1/fleet?limit=100", "/metrics")
POLLS = 50


async def poll_ms(services, path):
    """For each service the median time of a GET, while it has nothing else to do."""
    times = [[] for _ in services]
    connections = [await Connection.open(service.port) for service in services]
    for _ in range(POLLS):
        for connection, found in zip(connections, times, strict=True):
            began = time.perf_counter()
            await connection.ask("GET", path)
            found.append(1000 * (time.perf_counter() - began))
    for connection in connections:
        connection.close()
    return [median(found) for found in times]


async def one_round(service, fleet, windows):
    rate, costs = await measured_flood(service, fleet, windows)
    del costs["client"]
    print(f"{fleet.sensors:7,} sensors {rate:6.0f} windows/s   CPU ms: {costs_text(costs)}")
    return sum(costs.values()), 1000 / rate


async def run(options, services):
    fleets = [Fleet(service.port, options.channels) for service in services]
    pairs, stored = list(zip(services, fleets, strict=True)), []
    for (service, fleet), sensors in zip(pairs, options.sensors, strict=True):
        empty = redis_bytes(service)
        await fleet.grow(sensors)
        await fleet.flood(sensors)
        stored.append((redis_bytes(service) - empty) / sensors / 1e3)

    rounds = [
        [await one_round(service, fleet, options.windows) for service, fleet in pairs]
        for _ in range(options.rounds)
    ]
    cpu, elapsed = np.median(rounds, axis=0).T
    table = {"a window, CPU ms": cpu, "a window, elapsed ms": elapsed}
    for path in POLLED:
        table[f"GET {path}, ms"] = await poll_ms(services, path)
    table["Redis for a new sensor, kB"] = stored
    for role in ("worker", "api"):
        table[f"resident {role}, MB"] = [resident_mb(service, role) for service in services]

    print(f"\n{'sensors':32}{options.sensors[0]:10,}{options.sensors[1]:10,}{'growth':>9}")
    for name, (small, large) in table.items():
        print(f"{name:32}{small:10.2f}{large:10.2f}{large / small - 1:+9.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sensors", type=int, nargs=2, default=(1000, 5000))
    cache_mb = WorkerSettings().reference_cache_mb
    parser.add_argument("--cache-mb", type=int, nargs=2, default=(cache_mb, cache_mb))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--windows", type=int, default=1000, help="in each round")
    parser.add_argument("--channels", type=int, default=1)
    parser.add_argument("--workers", type=int, default=ServeSettings().worker_count)
    options = parser.parse_args()
    with ExitStack() as stack:
        services = [
            stack.enter_context(Service("--reference-cache-mb", size, workers=options.workers))
            for size in options.cache_mb
        ]
        uvloop.run(run(options, services))


if __name__ == "__main__":
    main()
