"""The members' results, lined up in rounds although they come at their own pace and clocks."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from modewatch_service.monitor import Result, SensorState
from modewatch_service.structures.state import Feed

_ROUND = 0.9  # of the usual gap between two windows
_PATIENCE_S = 30.0
_LIVE_FOR_S = 120.0
_LIVE_WITHIN = 0.1


@dataclass(frozen=True, slots=True)
class Arrivals:
    """What a member has to offer."""

    state: SensorState
    results: Sequence[Result]
    """Those after its feed's cursor, oldest first."""
    more: bool
    """It has later results, or windows that wait to be checked."""


Round = tuple[float, dict[str, Result]]


def followed(feed: Feed, arrivals: Arrivals) -> Feed:
    """The feed with what these arrivals show of the sensor's pace and clock.

    Stamps that advance as fast as the time of arrival come from a sensor that sends live. How far
    they lie from that time is then its clock's error. A backlog or a replay says nothing of it.
    """
    times = [result.time for result in arrivals.results if not result.late]
    if gaps := [b - a for a, b in pairwise([feed.last or math.inf, *times]) if b > a]:
        feed = feed.replace(gap_s=median(gaps))
    stamp, arrival = arrivals.state.timeline.newest, arrivals.state.last_seen
    if stamp is None or arrival is None:
        return feed
    if feed.mark and (waited := arrival - feed.mark[1]) < _LIVE_FOR_S:
        return feed
    if feed.mark and abs(stamp - feed.mark[0] - waited) < _LIVE_WITHIN * waited:
        feed = feed.replace(ahead_s=stamp - arrival)
    return feed.replace(mark=(stamp, arrival))


def line_up(
    feeds: dict[str, Feed], members: Mapping[str, Arrivals], since: float | None, now: float
) -> Iterator[Round]:
    """The rounds that are complete. It moves the `feeds` on past each.

    Args:
        feeds: Of the sensors in the pool.
        members: The same, and any that are about to join.
        since: The time of the last round. Results from well before it are passed over.
        now: The present, against the times of arrival.
    """
    gaps = [feed.gap_s for feed in feeds.values() if feed.gap_s]
    span = _ROUND * median(gaps) if gaps else 0.0
    skews = _skews(feeds, span)
    queues = {sensor: deque(members[sensor].results) for sensor in feeds}
    reached = {s: _reached(members[s], feeds.get(s)) - skews.get(s, 0.0) for s in members}
    awaited = [reached[sensor] for sensor in members if _is_awaited(members[sensor], now)]
    # One sensor alone needs no pool, and must not run ahead of those that are yet to upload.
    until = min(sorted(reached[sensor] for sensor in feeds)[-2], *awaited, math.inf)

    def take(sensor: str) -> Result:
        result = queues[sensor].popleft()
        last = feeds[sensor].last if result.late else result.time
        feeds[sensor] = feeds[sensor].replace(cursor=result.sequence, last=last)
        return result

    while True:
        earliest = -math.inf if since is None else since - span
        for sensor, queue in queues.items():
            while queue and (queue[0].late or queue[0].time - skews[sensor] < earliest):
                take(sensor)
        heads = {sensor: q[0].time - skews[sensor] for sensor, q in queues.items() if q}
        if not heads or (first := min(heads.values())) + span > until:
            return
        since = first if since is None else max(first, since)
        yield since, {sensor: take(sensor) for sensor in heads if heads[sensor] <= first + span}


def _skews(feeds: Mapping[str, Feed], span: float) -> dict[str, float]:
    """How far each clock is ahead of the others', where that is more than a round."""
    known = [feed.ahead_s for feed in feeds.values() if feed.ahead_s is not None]
    usual = min(known, key=abs, default=0.0)
    apart = {s: 0.0 if feed.ahead_s is None else feed.ahead_s - usual for s, feed in feeds.items()}
    return {sensor: skew if abs(skew) > 2 * span else 0.0 for sensor, skew in apart.items()}


def _reached(member: Arrivals, feed: Feed | None) -> float:
    """The time before which the member will bring nothing more."""
    state, times = member.state, [result.time for result in member.results if not result.late]
    newest = state.timeline.newest or state.last_seen or -math.inf
    latest = times[-1] if times and member.more else max([newest, *times[-1:]])
    return latest + (feed.gap_s if feed else 0.0)


def _is_awaited(member: Arrivals, now: float) -> bool:
    state = member.state
    patience = max(_PATIENCE_S, 2 * state.checks.silence.usual_gap_s)
    return not state.pause and (member.more or now - (state.last_seen or 0.0) < patience)
