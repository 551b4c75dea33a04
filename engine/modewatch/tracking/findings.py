"""From a watch's trackers to the changes that stand, and what has been ruled out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from modewatch.arrays import Flags, Floats
from modewatch.checking.diagnosis import tests
from modewatch.checking.model import Model
from modewatch.records import MovedMode, Verdict
from modewatch.status import Change, ChannelFault, ModeTest, RuledOut, Status
from modewatch.tracking import wiring
from modewatch.tracking.damping import BLOCK
from modewatch.tracking.frequencies import Frequencies
from modewatch.tracking.records import Standing
from modewatch.tracking.regressors import TEMPERATURE
from modewatch.tracking.shapes import Shapes
from modewatch.tracking.sight import Sight
from modewatch.tracking.tracker import LASTING_RISE
from modewatch.tracking.watch import Watch

_SHARED = 0.5  # how much of a window's scatter of damping or shape the modes have in common
_SUSPECT_AFTER = 2  # blocks
_LOAD = RuledOut("load", "The level of the vibration does not explain it.")
_SEASONS = RuledOut("weather", "It is more than the weather has done, or may do.")


def status_of(watch: Watch, model: Model, sight: Sight, verdict: Verdict, late: bool) -> Status:
    hertz = [mode.frequency_hz for mode in verdict.modes]
    shapes, now = watch.shapes, watch.clock.newest
    fault = _channel_fault(shapes, model, now) if shapes else None
    found = [_of_frequency(watch, hertz), _of_damping(watch, hertz)]
    trackers = [*watch.frequencies.trackers, watch.damping.tracker]
    evidence = max(tracker.evidence for tracker in trackers)
    if shapes and not fault:
        found.append(_of_shape(shapes, hertz, now))
        evidence = max(evidence, shapes.evidence)
    changes = tuple(change for change in found if change)
    shifts, stds = watch.damping.scores(sight.damping, sight.damping_variances)
    angles, usual = shapes.scores(sight.shapes, sight.shape_variances) if shapes else (None, None)
    return Status(
        verdict,
        changes,
        evidence=1.0 if changes else min(evidence, 0.99),
        late=late,
        blind=not any(mode.found or mode.vanished for mode in verdict.modes),
        load=sight.load,
        damping=_tests(np.expm1(shifts), shifts, stds),
        shapes=() if angles is None or usual is None else _tests(angles, angles, usual),
        channel_fault=fault,
        condition_faults=dict(watch.problems),
    )


def frequency_change(
    frequencies: Frequencies, hertz: Sequence[float], now: float, unused: Iterable[str]
) -> Change | None:
    """The change of frequency that stands. `unused` names the conditions that are not trusted."""
    if (found := frequencies.change()) is None:
        return None
    standing, sizes, stds, named = found
    modes = _moved(hertz, np.expm1(sizes), stds, named, standing.windows)
    stiffer = bool(modes) and modes[0].shift > 0
    ruled_out = tuple(_ruled_out(frequencies, standing, stiffer, set(unused)))
    onset = now - standing.age
    return Change("frequency", modes, onset, standing.age_std, standing.gradual, ruled_out)


def _of_frequency(watch: Watch, hertz: list[float]) -> Change | None:
    now = watch.clock.newest
    change = frequency_change(watch.frequencies, hertz, now, watch.problems)
    named = {mode.index for mode in change.modes} if change else set()
    lost = {j: each for j, each in enumerate(watch.attendance) if each.lost and j not in named}
    if not lost:
        return change
    modes = tuple(MovedMode(j, hertz[j], 0.0, 0.1, True, lost[j].away_windows) for j in lost)
    if change:
        return replace(change, modes=modes + change.modes)
    first = max(lost.values(), key=lambda record: record.away_for)
    gap = first.away_for / first.away_windows
    calm = RuledOut("load", "The other modes show a load that should show this one too.")
    return Change("frequency", modes, now - first.away_for + gap, gap, False, (calm,))


def _of_damping(watch: Watch, hertz: list[float]) -> Change | None:
    damping, tracker = watch.damping, watch.damping.tracker
    if (standing := tracker.standing) is None:
        return None
    stds = np.exp(tracker.change) * tracker.change_std
    windows = standing.windows * BLOCK + damping.windows
    modes = _moved(hertz, np.expm1(tracker.change), stds, standing.largest > 0, windows)
    # The tracker dates it by the end of a block.
    onset = watch.clock.newest - damping.elapsed - standing.age - tracker.elapsed * (1 - 1 / BLOCK)
    return Change("damping", modes, onset, standing.age_std, standing.gradual, (_LOAD, _SEASONS))


def _of_shape(shapes: Shapes, hertz: list[float], now: float) -> Change | None:
    if not shapes.changed.any():
        return None
    angles, stds = shapes.scores(shapes.observed, np.zeros(len(hertz)))
    first = int((shapes.run_time * shapes.changed).argmax())
    age, windows = float(shapes.run_time[first]), int(shapes.run_windows[first])
    modes = _moved(hertz, angles, stds, shapes.changed, windows + shapes.windows)
    onset, block = now - shapes.elapsed - age, age / windows * BLOCK
    return Change("shape", modes, onset, block, False, (_LOAD, _SEASONS))


def _channel_fault(shapes: Shapes, model: Model, now: float) -> ChannelFault | None:
    if not shapes.changed.any() and shapes.runs.max() < _SUSPECT_AFTER:
        return None
    read = shapes.doubt < 0.5
    expected, observed = shapes.expected[read], shapes.observed[read]
    fault = wiring.explain(expected, observed, shapes.doubt[read], model.gains)
    onset = now - shapes.elapsed - float(shapes.run_time.max())
    return ChannelFault(fault.problem, fault.channels, fault.gain, onset) if fault else None


def _moved(
    hertz: Sequence[float], shifts: Floats, stds: Floats, named: Flags, windows: int
) -> tuple[MovedMode, ...]:
    order = sorted(np.flatnonzero(named).tolist(), key=lambda j: -abs(shifts[j]))
    return tuple(
        MovedMode(j, hertz[j], float(shifts[j]), float(stds[j]), False, windows) for j in order
    )


def _tests(shifts: Floats, departures: Floats, stds: Floats) -> tuple[ModeTest | None, ...]:
    read = [std < math.inf for std in stds.tolist()]
    scores = (departures / stds).tolist()
    _, sensitivities = tests(scores, [_SHARED * shows for shows in read])
    rows = zip(read, shifts.tolist(), sensitivities, scores, strict=True)
    return tuple(ModeTest(x, test, z * z) if shows else None for shows, x, test, z in rows)


def _ruled_out(
    frequencies: Frequencies, standing: Standing, stiffer: bool, unused: set[str]
) -> Iterator[RuledOut]:
    regressors = frequencies.direct.regressors
    thermometer = None if TEMPERATURE in unused else regressors.thermometer
    if standing.sudden:
        yield RuledOut("weather", "It came faster than weather acts.")
    elif frequencies.direct.tracker.standing is None:
        yield RuledOut("weather", "The modes did not move together, as weather moves them.")
    elif thermometer is None:
        yield _SEASONS
    if thermometer:
        yield RuledOut("temperature", "The temperature, with its lag, does not explain it.")
    if not stiffer:
        yield RuledOut("frost", "Frost and rain stiffen a structure, and this is a softening.")
    elif thermometer and not thermometer.freezing:
        yield RuledOut("frost", "There has been no frost for three days.")
    if stiffer and standing.age > LASTING_RISE:
        yield RuledOut("rain", "It has lasted longer than stiffening by rain does.")
    yield _LOAD
    yield RuledOut("calendar", "The hour and the day of the week do not explain it.")
    for name in regressors.curves:
        if name not in unused:
            yield RuledOut("condition", f"The condition “{name}” does not explain it.")
