"""A limit on each caller's request rate, kept in the process so that it costs no round trip."""

import math
from collections import OrderedDict

from modewatch_service.api.problems import Problem

BURST_S = 2.0
MAX_CALLERS = 50_000


class RateLimiter:
    """A token bucket for each caller, which holds two seconds' worth of requests."""

    def __init__(self, per_second: float) -> None:
        self._rate = per_second
        self._capacity = max(1.0, per_second * BURST_S)
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def admit(self, caller: str, now: float) -> None:
        """Count one request, or raise a 429 problem."""
        if not self._rate:
            return
        tokens, then = self._buckets.pop(caller, (self._capacity, now))
        tokens = min(self._capacity, tokens + (now - then) * self._rate)
        self._buckets[caller] = (tokens - 1 if tokens >= 1 else tokens, now)
        if len(self._buckets) > MAX_CALLERS:
            self._buckets.popitem(last=False)
        if tokens < 1:
            raise Problem(
                429,
                "rate_limit",
                f"more than {self._rate:g} requests a second came from this caller; "
                "slow down, or raise --max-requests-per-second",
                retry_after_s=math.ceil((1 - tokens) / self._rate),
            )
