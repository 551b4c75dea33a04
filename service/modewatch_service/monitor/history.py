"""Results rolled up by the hour and by the day, so that a year's trend is a few hundred rows."""

from collections.abc import Iterable
from typing import Literal

from modewatch_service.monitor.base import Record
from modewatch_service.monitor.level_history import LevelBucket, merge_levels
from modewatch_service.monitor.results import Result
from modewatch_service.monitor.windows import TEMPERATURE

Tier = Literal["hour", "day"]
TIER_SECONDS: dict[Tier, int] = {"hour": 3_600, "day": 86_400}

Spread = tuple[float, float, float]
"""Lowest, mean and highest."""


class ModeBucket(Record):
    """One mode over a bucket: the means of what was expected, and what was measured."""

    frequency_hz: float
    band_hz: tuple[float, float]
    measured_hz: Spread
    missed: int = 0
    """Windows that did not show the mode. Unless that is all of them, they are left out."""


class ConditionBucket(Record):
    """A condition over a bucket, in the windows in which it was used."""

    low: float
    mean: float
    high: float
    windows: int


class Bucket(Record):
    """The windows of one UTC hour or day that share a reference. Version 0 stands for none."""

    tier: Tier
    start: float
    reference_version: int
    windows: int
    """Those that were checked. With none, only `levels` says anything."""
    changed: int
    statistic: Spread
    threshold: float
    evidence: float
    """The highest level reached."""
    temperature: Spread | None = None
    temperature_windows: int = 0
    modes: tuple[ModeBucket, ...]
    levels: LevelBucket | None = None
    conditions: dict[str, ConditionBucket] = {}
    """Those besides the temperature."""


def roll_up(
    hour: Bucket | None, day: Bucket | None, result: Result
) -> tuple[Bucket, Bucket | None, tuple[Bucket, ...]]:
    """Add a result. Returns the open hour, the open day and the buckets that closed.

    The open day holds closed hours only, so most windows touch a single bucket.
    """
    new = _bucket_of(result)
    if hour is None:
        return new, day, ()
    if _key(hour) == _key(new):
        return _merge(hour, new), day, ()
    day = _merge(day, _as_day(hour)) if day else _as_day(hour)
    if _key(day) == _key(_as_day(new)):
        return new, day, (hour,)
    return new, None, (hour, day)


def trend(
    tier: Tier, closed: Iterable[Bucket], hour: Bucket | None, day: Bucket | None
) -> list[Bucket]:
    """A tier's buckets in time order, from the stored ones and the state's two open ones.

    Windows that came out of time order close an hour more than once; the parts are joined here.
    """
    still_open = [hour] if tier == "hour" else [day, hour and _as_day(hour)]
    joined: dict[tuple[float, int], Bucket] = {}
    for bucket in (*closed, *still_open):
        if bucket is not None and bucket.tier == tier:
            key = _key(bucket)
            joined[key] = _merge(joined[key], bucket) if key in joined else bucket
    return [joined[key] for key in sorted(joined)]


def level_trend(buckets: Iterable[Bucket]) -> dict[float, LevelBucket]:
    """The levels of each period by its start, whatever the references."""
    joined: dict[float, LevelBucket] = {}
    for bucket in buckets:
        if levels := merge_levels(joined.get(bucket.start), bucket.levels):
            joined[bucket.start] = levels
    return joined


def _key(bucket: Bucket) -> tuple[float, int]:
    return bucket.start, bucket.reference_version


def _as_day(hour: Bucket) -> Bucket:
    return hour.replace(tier="day", start=hour.start - hour.start % TIER_SECONDS["day"])


def _bucket_of(result: Result) -> Bucket:
    used = {k: x for k, x in result.conditions.items() if k not in result.condition_faults}
    statistic, degrees = result.statistic or 0.0, used.pop(TEMPERATURE, None)
    return Bucket(
        tier="hour",
        start=result.time - result.time % TIER_SECONDS["hour"],
        reference_version=result.reference_version or 0,
        windows=int(result.status == "checked"),
        levels=LevelBucket.of(result),
        changed=int(result.changed),
        statistic=(statistic, statistic, statistic),
        threshold=result.threshold or 0.0,
        evidence=result.evidence or 0.0,
        temperature=None if degrees is None else (degrees, degrees, degrees),
        temperature_windows=int(degrees is not None),
        conditions={k: ConditionBucket(low=x, mean=x, high=x, windows=1) for k, x in used.items()},
        modes=tuple(
            ModeBucket(
                frequency_hz=mode.frequency_hz,
                band_hz=mode.band_hz,
                measured_hz=(mode.measured_hz, mode.measured_hz, mode.measured_hz),
                missed=int(mode.vanished or not mode.found),
            )
            for mode in result.modes
        ),
    )


def _mean(first: float, second: float, weight: float) -> float:
    return first + (second - first) * weight


def _spread(first: Spread, second: Spread, weight: float) -> Spread:
    return min(first[0], second[0]), _mean(first[1], second[1], weight), max(first[2], second[2])


def _merge(first: Bucket, second: Bucket) -> Bucket:
    levels = merge_levels(first.levels, second.levels)
    if not (first.windows and second.windows):
        return (first if first.windows else second).replace(levels=levels)
    weight = second.windows / (first.windows + second.windows)
    with_temperature = first.temperature_windows + second.temperature_windows
    temperature = first.temperature or second.temperature
    if first.temperature and second.temperature:
        share = second.temperature_windows / with_temperature
        temperature = _spread(first.temperature, second.temperature, share)
    conditions = first.conditions | second.conditions
    for name in first.conditions.keys() & second.conditions.keys():
        a, b = first.conditions[name], second.conditions[name]
        count = a.windows + b.windows
        mean = _mean(a.mean, b.mean, b.windows / count)
        low, high = min(a.low, b.low), max(a.high, b.high)
        conditions[name] = ConditionBucket(low=low, mean=mean, high=high, windows=count)
    return Bucket(
        tier=first.tier,
        start=first.start,
        reference_version=first.reference_version,
        windows=first.windows + second.windows,
        levels=levels,
        changed=first.changed + second.changed,
        statistic=_spread(first.statistic, second.statistic, weight),
        threshold=_mean(first.threshold, second.threshold, weight),
        evidence=max(first.evidence, second.evidence),
        temperature=temperature,
        temperature_windows=with_temperature,
        conditions=conditions,
        modes=tuple(
            _merge_mode(a, b, first.windows - a.missed, second.windows - b.missed)
            for a, b in zip(first.modes, second.modes, strict=True)
        ),
    )


def _merge_mode(a: ModeBucket, b: ModeBucket, in_a: int, in_b: int) -> ModeBucket:
    """`in_a` and `in_b` count the windows that showed the mode."""
    if not (in_a and in_b):
        return (a if in_a else b).replace(missed=a.missed + b.missed)
    weight = in_b / (in_a + in_b)
    return ModeBucket(
        frequency_hz=_mean(a.frequency_hz, b.frequency_hz, weight),
        band_hz=(
            _mean(a.band_hz[0], b.band_hz[0], weight),
            _mean(a.band_hz[1], b.band_hz[1], weight),
        ),
        measured_hz=_spread(a.measured_hz, b.measured_hz, weight),
        missed=a.missed + b.missed,
    )
