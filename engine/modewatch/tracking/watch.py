"""All that is kept of one sensor besides its reference, and how each window moves it on."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from modewatch.arrays import Flags, Floats
from modewatch.checking.diagnosis import Forecast, verdict_of
from modewatch.checking.fit import VISIBLE
from modewatch.checking.model import Model
from modewatch.checking.setup import Sought
from modewatch.records import Verdict
from modewatch.stored import Contents
from modewatch.tracking.attendance import Attendance
from modewatch.tracking.clock import Clock, Tick
from modewatch.tracking.conditions import Conditions, Problem, possible
from modewatch.tracking.damping import Damping
from modewatch.tracking.frequencies import Frequencies
from modewatch.tracking.regressors import TEMPERATURE, Moment
from modewatch.tracking.scout import Scout
from modewatch.tracking.shapes import Shapes
from modewatch.tracking.sight import Sight

Look = Callable[[Sought], Sight]
"""Reads the window, looking for the modes in these places."""

_FREEDOM = 20.0  # of the tails that a verdict allows for
_MOST_ALIKE = 0.8
_FAR_OFF = 3.7**2  # a mode's isolation test
_RESEEK = 0.3  # half-widths: a plan is kept until a mode is expected this far from it
_REWIDEN = 0.35  # the same for the logarithm of the damping
_FURTHEST = 0.5  # the logarithm of the largest stretch
_CROWDED = 5.0  # half-widths
_COLOURING = 0.1  # half-widths: how far the load's spectrum can tilt a peak
_LEANING = 0.5  # the same for a peak of several modes
_PLAINLY_IMPURE = 0.1  # half-widths: the leaning from which a baseline's peak is surely such


@dataclass(eq=False)
class Watch:
    frequencies: Frequencies
    damping: Damping
    shapes: Shapes | None
    attendance: list[Attendance]
    sought: Floats
    """Where the modes were last looked for, as logarithms of frequency and of damping."""
    clock: Clock = field(default_factory=Clock)
    conditions: Conditions = field(default_factory=Conditions)
    scout: Scout = field(default_factory=Scout)
    problems: dict[str, Problem] = field(default_factory=dict)

    @classmethod
    def start(
        cls, contents: Contents, measured: bool, between_false_alarms: float, taught: bool
    ) -> Watch:
        """`measured`: there is a thermometer. `taught`: healthy windows come first."""
        model, usuals = contents.model, contents.calibrations
        poles = model.poles[: model.modes]
        leaning, widths = np.sqrt([u.slack_variance for u in usuals]), poles.real / poles.imag
        # Weather alone leaves a baseline's peak a little rough, so a trace of it counts little.
        tilt = np.interp(leaning / widths, (0.0, _PLAINLY_IMPURE), (_COLOURING, _LEANING))
        slack = 2 * leaning + tilt * widths
        shapes = None
        if model.has_shapes:
            shapes = Shapes.start(model.shapes[: model.modes], _crowded(model), taught)
        windows = contents.baseline_windows
        return cls(
            Frequencies.start(slack, measured, between_false_alarms),
            Damping.start(model.modes, between_false_alarms, taught),
            shapes,
            [Attendance(windows, windows * usual.absence_rate) for usual in usuals],
            np.zeros((2, model.modes)),
        )

    def recall(self, contents: Contents, until: float | None) -> None:
        """Go through the baseline's readings, as if they had come just before this time."""
        history, seconds = contents.history, contents.model.seconds
        usual = np.array([calibration.log_height for calibration in contents.calibrations])
        loads = np.median(np.log(history.heights + history.grounds) - usual, axis=1) / 2
        shifts = np.where(history.presences > VISIBLE, np.log(history.stretches), np.nan)
        clock = Clock()
        for i, load in enumerate(loads.tolist()):
            time = (until or 0.0) - (len(loads) - i) * seconds
            given = {} if (degrees := contents.temperatures) is None else {TEMPERATURE: degrees[i]}
            moment = self._moment(clock.tick(time, seconds), given)
            self.frequencies.advance(moment)
            self.frequencies.forecast(load)
            self.frequencies.update(moment, shifts[i], history.variances[i], healthy=True)

    def update(
        self, model: Model, tick: Tick, given: Mapping[str, float], look: Look, healthy: bool
    ) -> tuple[Sight, Verdict]:
        """Take in a window that counts."""
        frequencies, tracker = self.frequencies, self.frequencies.direct.tracker
        moment = self._moment(tick, given)
        frequencies.advance(moment)
        sight = look(self._seek(model, tracker.kalman.mean @ frequencies.direct.row))
        expected, doubts = frequencies.forecast(sight.load)
        verdict = self._verdict(sight, expected, doubts)

        shifts = sight.shifts.copy()
        anything = sight.load is not None
        for j, (record, seen) in enumerate(zip(self.attendance, sight.seen, strict=True)):
            if seen.astray and record.intermittent:
                shifts[j] = np.nan  # while it is away, some other peak is taken for it
            if (anything or seen.vanished) and sight.context.in_view[j]:
                far = seen.found and verdict.modes[j].isolation > _FAR_OFF and not tracker.standing
                record.update(tick.elapsed, seen.found, not healthy and (seen.vanished or far))
        frequencies.update(moment, shifts, sight.variances, healthy)

        elapsed, load = tick.elapsed, frequencies.load
        weather = sum(expected.tolist()) / len(expected)
        self.damping.update(elapsed, sight.damping, sight.damping_variances, load, weather, healthy)
        if self.shapes:
            self.shapes.update(
                elapsed, sight.shapes, sight.shape_variances, load, expected, healthy
            )
        return sight, verdict

    def check(self, time: float, given: Mapping[str, float], look: Look) -> tuple[Sight, Verdict]:
        """Judge a window that does not count, and keep nothing of it."""
        values = {name: value for name, value in given.items() if possible(name, value)}
        expected, _ = self.frequencies.hindcast(
            time, self.clock.newest, values, self.frequencies.load
        )
        sight = look(Sought(_stretches(expected), None))
        expected, doubts = self.frequencies.hindcast(
            time, self.clock.newest, values, sight.load or 0.0
        )
        return sight, self._verdict(sight, expected, doubts)

    def _moment(self, tick: Tick, given: Mapping[str, float]) -> Moment:
        values, self.problems = self.conditions.read(given, tick.elapsed)
        return Moment(tick.time, tick.elapsed, tick.after_gap, values, self.conditions.unmet)

    def _seek(self, model: Model, shifts: Floats) -> Sought:
        """Laying out the bands costs half a check, so they stay until a mode has left them."""
        moves = zip((shifts - self.sought[0]).tolist(), model.poles.tolist(), strict=False)
        if any(abs(move) * pole.imag > _RESEEK * pole.real for move, pole in moves):
            self.sought[0] = shifts
        if not self.damping.windows:
            damping = self.damping.expected + self.damping.tracker.change
            if np.abs(damping - self.sought[1]).max() > _REWIDEN:
                self.sought[1] = damping.clip(-2, 2)
        widths = self.sought[1].tolist()
        return Sought(
            _stretches(self.sought[0]), tuple(map(math.exp, widths)) if any(widths) else None
        )

    def _verdict(self, sight: Sight, expected: Floats, doubts: Floats) -> Verdict:
        tracker = self.frequencies.direct.tracker
        shared = min(tracker.wander.correlations[1], _MOST_ALIKE)
        owns = sight.variances + np.square(tracker.slack / 3)
        forecasts = [
            Forecast(stretch, own + doubt, doubt, _FREEDOM, math.sqrt(shared * doubt))
            for stretch, own, doubt in zip(
                _stretches(expected), owns.tolist(), doubts.tolist(), strict=True
            )
        ]
        return verdict_of(sight.reading, sight.context, sight.seen, forecasts)


def _stretches(shifts: Floats) -> tuple[float, ...]:
    return tuple(math.exp(min(max(x, -_FURTHEST), _FURTHEST)) for x in shifts.tolist())


def _crowded(model: Model) -> Flags:
    own = model.poles[: model.modes, None]
    near = np.abs(own.imag - model.poles.imag) < _CROWDED * (own.real + model.poles.real) / 2
    return (near.sum(axis=1) > 1) | (model.slacks[: model.modes] > 0)
