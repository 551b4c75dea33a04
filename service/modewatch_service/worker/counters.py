"""A worker's own figures, added to the counters that all processes share."""

import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable

from modewatch_service.store import Store
from modewatch_service.store.fleet import LATENCY_BOUNDS_S

_BUCKETS = [f"latency_bucket:{bound}" for bound in (*LATENCY_BOUNDS_S, "+Inf")]


class Counters:
    """Figures are lost, never doubled, if Redis fails while they are written."""

    def __init__(self) -> None:
        self.amounts: defaultdict[str, float] = defaultdict(float)

    def finished(self, arrivals: Iterable[float]) -> None:
        """Count windows whose results have just been stored, by their times of arrival."""
        now, amounts = time.time(), self.amounts
        for arrival in arrivals:
            waited = max(now - arrival, 0.0)
            amounts["latency_sum"] += waited
            amounts["latency_count"] += 1
            amounts[_BUCKETS[bisect_left(LATENCY_BOUNDS_S, waited)]] += 1

    async def flush(self, store: Store) -> None:
        amounts, self.amounts = self.amounts, defaultdict(float)
        await store.fleet.add_counters(amounts)
