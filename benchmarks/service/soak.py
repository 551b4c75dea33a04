"""Memory and disk without an archive, while a few sensors send windows until every bound is met.

python -m benchmarks.service.soak [--sensors 4] [--windows 20000]

Windows are dated six hours apart, so that the roll-ups fill too. One more sensor keeps going flat
and coming back, which fills the alarms, their windows and the event log. The exit code is 1 if
Redis or a process has grown by more than 2% over the last quarter of the run.
"""

import argparse
import asyncio
import re
from collections import Counter
from contextlib import closing, suppress

import numpy as np
import redis
import uvloop

from benchmarks.service.load import Fleet, redis_bytes, resident_mb
from modewatch_service.supervisor.directory import DataDirectory
from tests.support import Service

STEPS = 20
SECONDS_APART = 6 * 3600
EVENTS_KEPT = 1000
"""Lowered, since one sensor would take 50,000 windows to reach the default."""
MOST_GROWTH = 0.02
FLICKERING = "s0"


class FlickeringFleet(Fleet):
    """Its first sensor is flat in three windows of ten: each spell raises and clears an alarm."""

    def body(self, sensor, number):
        body = super().body(sensor, number)
        if sensor == 0 and number % 10 < 3:
            return np.full(len(body) // 4, number, "<f4").tobytes()
        return body

    def require_all_checked(self, status):
        windows, sent = status["windows"], self.sent.total()
        if windows["processed"] != sent or windows["failed"] or (sent and not windows["faulty"]):
            raise RuntimeError(f"{sent} windows were sent, but the status is {status}")


def disk_mb(folder):
    size = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            size += path.stat().st_size
    return size / 1e6


def bytes_by_kind(service, sensor):
    """The memory of a sensor's keys and its alarms', as Redis counts it."""
    sizes = Counter()
    socket = DataDirectory(service.data_dir).holder()["socket"]
    with closing(redis.Redis(unix_socket_path=socket)) as client:
        for key in client.scan_iter():
            if own := re.search(rf"}}:([a-z-]+?)(-\d+)?:{sensor}($|\.)", key.decode()):
                sizes[own[1]] += client.memory_usage(key, samples=0)
    return sizes


async def run(options, service):
    modes_hz = np.geomspace(4.7, 24.5, options.modes).tolist()
    fleet = FlickeringFleet(service.port, options.channels, modes_hz, SECONDS_APART)
    await fleet.grow(options.sensors + 1)
    rows = []
    print("windows each   Redis MB   worker MB   API MB   disk MB")
    for _ in range(STEPS):
        await fleet.flood(fleet.sensors * (options.windows // STEPS))
        await asyncio.sleep(3)  # Redis shrinks the buffers of idle connections
        stored = redis_bytes(service) / 1e6
        worker, api = resident_mb(service, "worker"), resident_mb(service, "api")
        rows.append((stored, worker, api))
        disk = disk_mb(service.data_dir)
        print(f"{fleet.sent[0]:12,}{stored:11.1f}{worker:12.1f}{api:9.1f}{disk:10.0f}", flush=True)

    for title, sensor in (("A healthy sensor", "s1"), ("The flickering sensor", FLICKERING)):
        sizes = bytes_by_kind(service, sensor)
        parts = ", ".join(f"{kind} {size / 1e3:.0f}" for kind, size in sizes.most_common())
        print(f"{title} holds {sizes.total() / 1e3:.0f} kB: {parts}")
    growth = np.divide(rows[-1], rows[-1 - STEPS // 4]) - 1
    print("Over the last quarter: Redis {:+.1%}, worker {:+.1%}, API {:+.1%}".format(*growth))
    return bool(growth.max() > MOST_GROWTH)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sensors", type=int, default=4, help="healthy ones")
    parser.add_argument("--windows", type=int, default=20_000, help="of each sensor")
    parser.add_argument("--channels", type=int, default=1)
    parser.add_argument("--modes", type=int, default=3)
    options = parser.parse_args()
    # Windows that wait count against the sensor's own backlog, which few sensors would soon fill.
    with Service(
        "--archive", "none", "--events-kept", EVENTS_KEPT, "--sensor-backlog", 5000
    ) as service:
        return uvloop.run(run(options, service))


if __name__ == "__main__":
    raise SystemExit(main())
