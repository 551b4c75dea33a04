"""Running the step over archived windows: to learn a reference, or to try other settings.

Both only read. They take seconds to minutes, so the API has them done by a process of their own:
see `study_process.py`.
"""

import base64
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from modewatch import InputError, Reference
from modewatch_service.archive import ArchivedStore
from modewatch_service.archive.export import result_tables
from modewatch_service.archive.study_process import Learnt, Replayed, Study
from modewatch_service.archive.tables import RESULTS
from modewatch_service.monitor import Command, InMemorySensor, SensorSettings, Window
from modewatch_service.monitor.settings import MIN_BASELINE_WINDOWS
from modewatch_service.store.readings import span_of

MOST_REPLAYED = 20_000
MOST_ALARMS = 1000
_MOST_BEFORE_THE_SPAN = 2000
_WINDOWS_LEARNT = 100
_LEARNT_BYTES = 64 << 20
_FRESH_ORIGINS = ("learnt", "imported", "accepted")
"""The other kinds of reference carry on from the one before."""
_COLUMNS = ("status", "reference_version", "faults", "conditions", "true_sample_rate")


@dataclass(frozen=True, slots=True)
class _Kept:
    """A window whose samples are kept, and what its result says of it."""

    sequence: int
    time: float
    is_sound: bool
    reference_version: int | None
    conditions: dict[str, float]
    true_sample_rate: float | None


async def run(store: ArchivedStore, study: Study) -> Learnt | Replayed:
    """Raises `InputError` if the span does not allow it."""
    low, high = span_of(study.since, study.until)
    kept, in_span = await _catalogue(store, study)
    chosen = [each for each in kept if low <= each.time <= high]
    if study.kind == "learn":
        return await _learn(store, study, [each for each in chosen if each.is_sound])
    if not chosen:
        raise InputError(f"no samples are kept of the {in_span:,} window(s) in this span")
    if len(chosen) > MOST_REPLAYED:
        raise InputError(
            f"the span has {len(chosen):,} windows with samples; "
            f"give a shorter one, with at most {MOST_REPLAYED:,}"
        )
    earlier = [each for each in kept if each.time < low and each.sequence < chosen[0].sequence]
    return await _replay(store, study, earlier, chosen, in_span)


async def _catalogue(store: ArchivedStore, study: Study) -> tuple[list[_Kept], int]:
    """The kept windows that the study may need, and how many results its span has in all.

    A window that came during a pause has no result, and is left out.
    """
    low, high = span_of(study.since, study.until)
    since = study.since if study.kind == "learn" else None
    sequences = await store.readings.kept_windows(study.sensor_id, since, study.until)
    last = (await store.sensors.get(study.sensor_id)).state.windows_processed
    kept, in_span = [], 0
    async for table in result_tables(store, study.sensor_id, since, study.until, last, _COLUMNS):
        times = table["time"].to_numpy()
        in_span += int(np.count_nonzero((low <= times) & (times <= high)))
        for row in RESULTS.decode(table.filter(np.isin(table["sequence"].to_numpy(), sequences))):
            is_sound = row["status"] in ("checked", "measured") and not any(
                fault["kind"] != "dead_channel" for fault in row["faults"]
            )
            about = row["reference_version"], row["conditions"], row["true_sample_rate"]
            kept.append(_Kept(row["sequence"], row["time"], is_sound, *about))
    return kept, in_span


async def _windows(
    store: ArchivedStore, study: Study, chosen: Sequence[_Kept]
) -> AsyncIterator[Window]:
    """As the checks saw them: with conditions that were sent apart, and at the true rate."""
    about = {each.sequence: each for each in chosen}
    async for sequence, window in store.readings.samples(study.sensor_id, list(about)):
        kept = about[sequence]
        rate = study.settings.clock_correction and kept.true_sample_rate or window.sample_rate
        # An alarm is then dated by the window that raised it, also if that was sent months later.
        yield replace(window, received_at=kept.time, conditions=kept.conditions, sample_rate=rate)


def _evenly(items: Sequence[_Kept], count: int) -> list[_Kept]:
    """At most so many, spread over the time that they cover however they bunch, in time order."""
    ordered = sorted(items, key=lambda each: each.time)
    if len(ordered) <= count:
        return ordered
    times = [each.time for each in ordered]
    places = np.searchsorted(times, np.linspace(times[0], times[-1], count))
    # Where two would be the same, the next one is taken, leaving enough for the rest.
    steps = np.arange(count)
    places = np.minimum(np.maximum.accumulate(places - steps), len(ordered) - count) + steps
    return [ordered[place] for place in places]


async def _learn(store: ArchivedStore, study: Study, sound: Sequence[_Kept]) -> Learnt:
    settings, size = study.settings, 1
    async for window in _windows(store, study, sound[-1:]):
        size = window.samples.nbytes
    count = max(settings.baseline_windows, min(_WINDOWS_LEARNT, _LEARNT_BYTES // size))
    windows = [window async for window in _windows(store, study, _evenly(sound, count))]
    count = len(windows)
    while count >= MIN_BASELINE_WINDOWS:
        sensor = InMemorySensor(study.sensor_id, settings.replace(baseline_windows=count))
        for window in windows:
            sensor.feed(window)
        if sensor.reference and sensor.monitor:
            taught = base64.b64encode(sensor.monitor.data).decode()
            return Learnt(reference_json=sensor.reference.to_json(), monitor_base64=taught)
        gathered = sensor.state.checks.modes.collection
        if gathered.problem or gathered.collected >= count:
            reason = (gathered.problem or "").partition(" The next try")[0]
            raise InputError(f"no reference can be learnt from this span: {reason}")
        count = gathered.collected  # some were of no use after all
    raise InputError(
        f"the span has samples of {count} sound window(s), and at least {MIN_BASELINE_WINDOWS} "
        "are needed; give a longer one"
    )


async def _replay(
    store: ArchivedStore,
    study: Study,
    earlier: Sequence[_Kept],
    chosen: Sequence[_Kept],
    in_span: int,
) -> Replayed:
    sensor, lead_in, start = await _prepare(store, study, earlier, chosen[0].reference_version)
    async for window in _windows(store, study, lead_in):
        sensor.feed(window)
    over = {alarm.id for alarm in sensor.alarms if not alarm.active}
    counts = {"windows": 0, "checked": 0, "changed": 0}
    async for window in _windows(store, study, chosen):
        result = sensor.feed(window).result
        counts["windows"] += 1
        counts["checked"] += bool(result and result.status == "checked")
        counts["changed"] += bool(result and result.changed)
    alarms = [alarm for alarm in sensor.alarms if alarm.id not in over]
    return Replayed(
        **counts,
        windows_in_span=in_span,
        start=start,
        modes_hz=[mode.frequency_hz for mode in sensor.reference.modes] if sensor.reference else [],
        alarms=alarms[:MOST_ALARMS],
        warnings=_warnings(sensor, counts["windows"], in_span, len(alarms)),
    )


async def _prepare(
    store: ArchivedStore, study: Study, earlier: Sequence[_Kept], version: int | None
) -> tuple[InMemorySensor, list[_Kept], Literal["baseline", "reference"]]:
    """A sensor, and the windows that bring it to the span's start with the weather learnt.

    It starts where the live one last did: at its baseline, or else with its reference.
    """
    versions = await store.readings.reference_versions(study.sensor_id) if version else []
    fresh = [v for v in versions if v.version <= (version or 0) and v.origin in _FRESH_ORIGINS]
    root = fresh[-1].version if fresh else version
    split = len(earlier)
    while root and split and (earlier[split - 1].reference_version or 0) >= root:
        split -= 1
    first = split
    while first and earlier[first - 1].reference_version is None:
        first -= 1
    baseline, since = earlier[first:split], _evenly(earlier[split:], _MOST_BEFORE_THE_SPAN)
    settings: SensorSettings = study.settings
    was_learnt = bool(fresh) and fresh[-1].origin == "learnt"
    is_whole = len(baseline) >= min(study.present.baseline_windows, settings.baseline_windows)
    stored = await store.readings.reference(study.sensor_id, root) if root else None
    if stored is None or (was_learnt and is_whole):
        most = 2 * settings.baseline_windows
        return InMemorySensor(study.sensor_id, settings), [*baseline[-most:], *since], "baseline"
    sensor = InMemorySensor(study.sensor_id, study.present, Reference.from_json(stored.json))
    if refused := sensor.apply(Command(kind="configure", at=0.0, settings=settings)).refused:
        raise InputError(refused)
    return sensor, since, "reference" if sensor.reference else "baseline"


def _warnings(sensor: InMemorySensor, windows: int, in_span: int, alarms: int) -> list[str]:
    found = []
    if windows < in_span:
        found.append(
            f"Only {windows:,} of the span's {in_span:,} windows have their samples kept. Alarms "
            "can come later than they would with all, and what happened between them is not seen."
        )
    if any(check.is_learning(sensor.state) for check in sensor.state.running):
        gathered: Any = sensor.state.checks.modes.collection
        reason = gathered and gathered.problem or "Give a longer span."
        found.append(f"The sensor was still learning at the end, so it could not tell. {reason}")
    if failed := sensor.state.windows_failed:
        found.append(f"{failed:,} window(s) could not be checked under these settings.")
    if alarms > MOST_ALARMS:
        found.append(f"These are the first {MOST_ALARMS:,} of {alarms:,} alarms.")
    return found
