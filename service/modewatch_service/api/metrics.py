"""Prometheus metrics. All of them live in the store, so every process reports the same values."""

import asyncio
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from modewatch.errors import ModewatchError
from modewatch_service.store import FleetStatus, Store
from modewatch_service.store.archiving import Standing
from modewatch_service.store.fleet import LATENCY_BOUNDS_S

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
FLUSH_S = 2.0

_BOUNDS_S = (0.005, 0.025, 0.1, 0.5, 2.5, 10.0)
_BOUND_NAMES = (*map(str, _BOUNDS_S), "+Inf")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "DELETE"})

# The metric's name, the field of `FleetStatus` that holds it, and its help.
_GAUGES = (
    ("alarms_active", "alarms_active", "Alarms whose condition still holds."),
    ("alarms_unacknowledged", "alarms_unacknowledged", "Alarms that nobody has acknowledged."),
    ("backlog_windows", "backlog", "Windows and commands that wait for a worker."),
    ("backlog_bytes", "backlog_bytes", "The size of the waiting windows."),
    ("backlog_oldest_seconds", "backlog_oldest_seconds", "How long the oldest has waited."),
    ("workers", "workers", "Workers that are alive."),
    ("partitions", "partitions", "Queues."),
    ("partitions_unowned", "partitions_unowned", "Queues that no worker is reading."),
)
_WINDOW_COUNTERS = {
    "accepted": "Windows stored.",
    "duplicate": "Windows sent again, and not stored again.",
    "processed": "Windows that a worker has finished with.",
    "faulty": "Windows left out for a fault of their sensor.",
    "failed": "Windows that the engine could not check.",
}
_WORKER_COUNTERS = {
    "worker_busy_seconds": "Time that workers spent on windows.",
    "worker_slow_seconds": "Time that they spent learning references and dating alarms.",
    "worker_slow_jobs": "How often they did so.",
}
_LATENCY_BOUNDS = (*map(str, LATENCY_BOUNDS_S), "+Inf")


class Traffic:
    """Counts this process's answers, and adds them to the shared counters every few seconds."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._amounts: defaultdict[str, float] = defaultdict(float)

    def count(self, route: str, method: str, status: int, seconds: float) -> None:
        """Note one answer. `route` is a template, never a caller's own text."""
        amounts = self._amounts
        amounts[f"requests:{route} {method if method in _METHODS else 'other'} {status}"] += 1
        amounts[f"durations:{route} {_BOUND_NAMES[bisect_left(_BOUNDS_S, seconds)]}"] += 1
        amounts[f"seconds:{route}"] += seconds

    async def flush(self) -> None:
        """Share the counts so far. While the store is down or full, they keep."""
        amounts, self._amounts = self._amounts, defaultdict(float)
        try:
            await self._store.fleet.add_counters(amounts)
        except ModewatchError:
            for name, amount in amounts.items():
                self._amounts[name] += amount

    async def keep_flushing(self, stop: asyncio.Event) -> None:
        """Flush until told to stop, and once more then."""
        while not stop.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), FLUSH_S)
            await self.flush()


@dataclass
class _Snapshot(Collector):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


async def exposition(store: Store) -> bytes:
    """The text that Prometheus scrapes. With the store down, it says that and nothing else."""
    try:
        families = [
            *_fleet(await store.fleet.status()),
            *_storage(*await store.fleet.memory(), await store.outbox.pending()),
            *_work(counters := await store.fleet.counters()),
            *_archive(await store.archiving.standing(), counters),
            *_requests(counters),
        ]
    except ModewatchError:
        families = []
    up = GaugeMetricFamily("modewatch_storage_up", "Whether Redis answers.", bool(families))
    return generate_latest(_Snapshot([up, *families]))


def _fleet(status: FleetStatus) -> Iterator[Metric]:
    sensors = GaugeMetricFamily("modewatch_sensors", "Sensors in each state.", labels=["state"])
    for state, count in status.states.items():
        sensors.add_metric([state], count)
    yield sensors
    for name, field, text in _GAUGES:
        yield GaugeMetricFamily(f"modewatch_{name}", text, getattr(status, field))
    for name, text in _WINDOW_COUNTERS.items():
        field = f"windows_{name}"
        yield CounterMetricFamily(f"modewatch_{field}", text, getattr(status, field))


def _storage(used: int, limit: int, pending: Mapping[str, int]) -> Iterator[Metric]:
    yield GaugeMetricFamily("modewatch_storage_used_bytes", "Redis's memory in use.", used)
    yield GaugeMetricFamily("modewatch_storage_limit_bytes", "Its limit, or 0 for none.", limit)
    outbox = GaugeMetricFamily(
        "modewatch_outbox_pending_events", "Alarm events yet to be delivered.", labels=["target"]
    )
    for target, count in pending.items():
        outbox.add_metric([target], count)
    yield outbox


def _work(counters: Mapping[str, float]) -> Iterator[Metric]:
    for name, text in _WORKER_COUNTERS.items():
        yield CounterMetricFamily(f"modewatch_{name}", text, counters.get(name, 0))
    counts = accumulate(counters.get(f"latency_bucket:{b}", 0) for b in _LATENCY_BOUNDS)
    yield HistogramMetricFamily(
        "modewatch_window_latency_seconds",
        "Time from a window's acceptance to its stored result.",
        list(zip(_LATENCY_BOUNDS, counts, strict=True)),
        counters.get("latency_sum", 0),
    )
    deliveries = CounterMetricFamily(
        "modewatch_deliveries", "Tries to deliver an alarm event.", labels=["outcome"]
    )
    for outcome in ("delivered", "failed", "dropped"):
        deliveries.add_metric([outcome], counters.get(f"deliveries:{outcome}", 0))
    yield deliveries


def _archive(standing: Standing | None, counters: Mapping[str, float]) -> Iterator[Metric]:
    waiting, overdue_s, problem = standing or (0, 0.0, None)
    for name, text, value in (
        ("enabled", "Whether the service has an archive.", standing is not None),
        ("failing", "Whether a worker cannot write to it.", problem is not None),
        ("waiting_sensors", "Sensors with records that only Redis has so far.", waiting),
        ("overdue_seconds", "How long ago the most overdue should have been written.", overdue_s),
    ):
        yield GaugeMetricFamily(f"modewatch_archive_{name}", text, value)
    lost = CounterMetricFamily(
        "modewatch_archive_lost",
        "Given up unarchived, to keep Redis from filling.",
        labels=["what"],
    )
    for what in ("windows", "results"):
        lost.add_metric([what], counters.get(f"archive_lost:{what}", 0))
    yield lost


def _requests(counters: Mapping[str, float]) -> Iterator[Metric]:
    requests = CounterMetricFamily(
        "modewatch_http_requests", "Requests answered.", labels=["route", "method", "status"]
    )
    durations = HistogramMetricFamily(
        "modewatch_http_request_duration_seconds", "Time until an answer began.", labels=["route"]
    )
    for name, value in sorted(counters.items()):
        kind, _, labels = name.partition(":")
        if kind == "requests":
            requests.add_metric(labels.split(" "), value)
        elif kind == "seconds":
            counts = accumulate(counters.get(f"durations:{labels} {b}", 0) for b in _BOUND_NAMES)
            durations.add_metric([labels], list(zip(_BOUND_NAMES, counts, strict=True)), value)
    yield from (requests, durations)
