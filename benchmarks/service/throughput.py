"""Windows accepted and checked a second, beside a bare XADD route; then latency at a part of that.

python -m benchmarks.service.throughput [--rounds 5] [--windows 2000] [--workers N] [--load 0.5]
"""

import argparse
import asyncio
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
import uvloop

from benchmarks.service.load import Connection, Fleet, costs_text, cpu_ms, measured_flood
from modewatch_service.supervisor.settings import ServeSettings
from tests.support import Service

PROBES_A_SECOND = 20
POLL_S = 0.01
POLL_SHARE = 0.25
"""Of the time waited so far, if that is longer. Steady polls would deepen any stall."""


class Bare(Service):
    def start(self):
        self._spawn([sys.executable, Path(__file__).with_name("bare.py"), "--port", self.port])
        self._wait_for(self.is_ready)


async def latencies(fleet, rate, seconds):
    """Milliseconds from when a post was due until its result can be read, for a sample of posts.

    Posts are due at random times whether or not earlier ones are answered, so stalls count in full.
    """
    rng, idle, found = np.random.default_rng(0), [], []

    async def one(due, probe):
        connection = idle.pop() if idle else await Connection.open(fleet.port)
        path, sequence = await fleet.post(connection)
        while probe:
            await asyncio.sleep(max(POLL_S, POLL_SHARE * (time.perf_counter() - due)))
            page = await connection.get(f"{path}/results?order=newest&limit=1")
            if page["items"] and page["items"][0]["sequence"] >= sequence:
                found.append(1000 * (time.perf_counter() - due))
                break
        idle.append(connection)

    times = np.cumsum(rng.exponential(1 / rate, round(rate * seconds)))
    async with asyncio.TaskGroup() as tasks:
        for due in (time.perf_counter() + times).tolist():
            if (wait := due - time.perf_counter()) > 0:
                await asyncio.sleep(wait)
            tasks.create_task(one(due, rng.random() < PROBES_A_SECOND / rate))
    for connection in idle:
        connection.close()
    await fleet.flood(0)
    return found


async def run(options, bare, service):
    yardstick = Fleet(bare.port, options.channels)
    yardstick.sensors = options.sensors
    fleet = Fleet(service.port, options.channels)
    await fleet.grow(options.sensors)
    await yardstick.flood(1000, checked=False)
    await fleet.flood(1000)

    # A shared machine's speed drifts, so each round takes its three figures back to back.
    tops, rates, found = [], [], []
    print("round         windows/s   CPU ms a window")
    for number in range(1, options.rounds + 1):
        top, costs = await measured_flood(bare, yardstick, 2 * options.windows, checked=False)
        print(f"{number} bare       {top:10.0f}   {costs_text(costs)}")
        rate, costs = await measured_flood(service, fleet, options.windows)
        print(f"{number} Modewatch  {rate:10.0f}   {costs_text(costs)}")
        tops.append(top)
        rates.append(rate)
        before, sent = cpu_ms(service), fleet.sent.total()
        found += await latencies(fleet, rate * options.load, options.latency_seconds)
        if windows := fleet.sent.total() - sent:
            costs = {role: ms / windows for role, ms in (cpu_ms(service) - before).items()}
            print(f"{number} part load  {rate * options.load:10.0f}   {costs_text(costs)}")

    shares = np.divide(rates, tops)
    print(f"Median windows/s: bare {median(tops):.0f}, Modewatch {median(rates):.0f}")
    print(f"Share of the bare rate: {median(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})")
    if found:
        p50, p99, most = np.percentile(found, [50, 99, 100])
        print(
            f"Post to visible result at {options.load:.0%} of that load, {len(found)} probes: "
            f"p50 {p50:.0f} ms, p99 {p99:.0f} ms, longest {most:.0f} ms"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--windows", type=int, default=2000, help="in each round")
    parser.add_argument("--sensors", type=int, default=100)
    parser.add_argument("--channels", type=int, default=1)
    parser.add_argument("--workers", type=int, default=ServeSettings().worker_count)
    parser.add_argument("--load", type=float, default=0.5, help="for latency, of the highest rate")
    parser.add_argument("--latency-seconds", type=float, default=10, help="in each round")
    options = parser.parse_args()
    with Bare() as bare, Service(workers=options.workers) as service:
        uvloop.run(run(options, bare, service))


if __name__ == "__main__":
    main()
