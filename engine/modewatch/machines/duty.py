"""Which operating state a window belongs to, and how it stands against it.

A window at a speed or a load never met cannot be judged closely. It founds a state on probation,
and is held against the nearest trusted one with a wide allowance. That catches a gross fault, and
lets a start or a run-up pass.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from modewatch.arrays import Floats
from modewatch.machines.rises import Comparison, stored
from modewatch.machines.spectrum import Spectrum, decibels
from modewatch.machines.speed import Sighting, sight
from modewatch.machines.states import State

Activity = Literal["learning", "running", "unfamiliar", "stopped"]

MAX_STATES = 24
PROBATION_WINDOWS = 8
LEARNT_WINDOWS = 30
"""After the baseline a state stands still at this many, so that no slow fault is learnt."""

_SETTLED_WINDOWS = 3
"""A run-up does not stay this long at one speed."""
_KEPT_SHARE = 0.7
_CLEARLY_DB = 1.0
_TRIED_STATES = 8
_OTHER_LOAD_DB = 2.5
_STOPPED_DB = 10.0
_FLAT_DB = 4.0
_MAINS_HZ = (50.0, 60.0)


@dataclass(frozen=True, eq=False)
class Match:
    activity: Activity
    state: State | None = None
    comparison: Comparison | None = None
    """None if the window cannot be judged."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A window beside one state."""

    state: State
    sighting: Sighting
    offset: float
    alike: bool
    """It has the state's speed and, if that is given, its load."""


@dataclass(eq=False)
class Duty:
    """The operating states met so far."""

    baseline_windows: int
    baseline_left: int
    states: list[State] = field(default_factory=list)
    founded: int = 0
    windows: int = 0
    rest_known: bool = False
    """A start or a stop has been seen, so the states are surely of a running machine."""
    staying: list[int] = field(default_factory=lambda: [0, 0])
    """The number of the state on probation, and the windows in a row that it has had."""

    def match(
        self, spectrum: Spectrum, rpm: float | None, load: float | None, teach: bool
    ) -> Match:
        """Place a window, and learn from it if it is healthy and `teach` allows."""
        self.windows += 1
        if self._is_stopped(spectrum, rpm):
            self.rest_known = self.rest_known or rpm is None
            return Match("stopped")
        if teach and rpm is None and self._has_started(spectrum):
            self.states, self.baseline_left, self.rest_known = [], self.baseline_windows, True
        fits = self.fits(spectrum, rpm and abs(rpm), load)
        window = _Window(spectrum, rpm and abs(rpm), load, fits)
        if self.baseline_left:
            return Match("learning", self._learn_baseline(window) if teach else None)
        alike = [fit for fit in fits if fit.alike and fit.state.trusted]
        if met := [fit for fit in alike if fit.state.has_run_at(fit.sighting.ratio)]:
            return self._judge(window, met, teach)
        if alike:
            match = self._judge(window, alike, teach=False)
            assert match.state and match.comparison
            if (worst := match.comparison.excess.max()) < -_CLEARLY_DB and teach:
                match.state.meet(match.comparison.ratio)
            if worst < 0:
                return match
        return self._try_out(window, teach)

    def end_baseline(self) -> None:
        """A state of one or two windows is a knock or a run-up, unless many windows are in such."""
        self.baseline_left = 0
        counts = [state.windows for state in self.states]
        least = _SETTLED_WINDOWS
        while sum(count for count in counts if count >= least) < _KEPT_SHARE * sum(counts):
            least -= 1
        self.states = [state for state in self.states if state.trusted or state.windows >= least]
        for state in self.states:
            state.trusted = True

    def speeds(self) -> dict[State, float | None]:
        """The speed of each state that is trusted or being learnt, over that of the usual one."""
        states = [state for state in self.states if state.trusted or self.baseline_left]
        return {state: self.share_of_usual(state) for state in states}

    def share_of_usual(self, state: State) -> float | None:
        """A state's speed over that of the state with the most windows, if it can be told."""
        usual = max(self.states, key=lambda state: (state.trusted, state.windows))
        return 1.0 if state is usual else state.speed and usual.speed and state.speed / usual.speed

    def fits(self, spectrum: Spectrum, rpm: float | None, load: float | None) -> list[Fit]:
        """The window beside the states that it is most like, the nearest in loudness first."""
        levels = spectrum.levels()
        nearest = sorted(self.states, key=lambda state: np.abs(levels - state.mean).mean())
        tried = nearest[:_TRIED_STATES]
        if not any(state.trusted for state in tried):
            tried += [state for state in nearest if state.trusted][:1]
        sightings = [sight(s.lines, spectrum, rpm and s.rpm and rpm / s.rpm) for s in tried]
        # That a state's lines may lie buried counts only if no trusted one's are to be seen.
        seen = any(s.trusted and g.how == "found" for s, g in zip(tried, sightings, strict=True))
        fits = []
        for state, sighting in zip(tried, sightings, strict=True):
            offset = state.offset(spectrum, sighting)
            unsure = sighting.how == "buried" and seen
            unsure = unsure and (abs(offset) > _OTHER_LOAD_DB or not len(state.lines))
            same = not (sighting.moved or unsure or sighting.how == "lost")
            fits.append(Fit(state, sighting, offset, same and state.has_met(load)))
        return sorted(fits, key=lambda fit: abs(fit.offset))

    def _learn_baseline(self, window: _Window) -> State:
        def holds(fit: Fit) -> bool:
            if fit.state.windows < _SETTLED_WINDOWS:
                return True
            excess = fit.state.compare(window.spectrum, fit.sighting).excess
            return bool((excess < 2 * window.spectrum.grid.scatter_db).all())

        state = self._learn(window, next(filter(holds, window.close), None))
        self.baseline_left -= 1
        if not self.baseline_left:
            self.end_baseline()
        return state

    def _judge(self, window: _Window, alike: list[Fit], teach: bool) -> Match:
        """Against the kindest of the states that the window may be in."""
        nearest = abs(alike[0].offset)
        if nearest <= _OTHER_LOAD_DB / 2:
            found = [fit for fit in alike if fit.sighting.how == "found"]
            alike = [fit for fit in alike if abs(fit.offset) <= nearest + _OTHER_LOAD_DB / 2]
            if not any(fit in found for fit in alike):
                alike += found  # Loudness alone does not rule out a state whose lines are there.
        varied = sum(state.trusted for state in self.states) > 1
        judged = [(f, f.state.compare(window.spectrum, f.sighting, varied)) for f in alike]
        fit, comparison = min(judged, key=lambda pair: max(pair[1].excess.max(), 0))
        if teach and comparison.excess.max() < 0:
            if abs(fit.offset) <= _OTHER_LOAD_DB:
                if fit.state.windows < LEARNT_WINDOWS:
                    self._learn(window, fit)
            elif fit.offset < 0 and (fit.sighting.how == "found" or not len(fit.state.lines)):
                self._learn_lighter_load(window, fit.state)
        return Match("running", fit.state, comparison)

    def _learn_lighter_load(self, window: _Window, known: State) -> None:
        """A fault would hide under the known state's levels, so it gets a state of its own."""
        new = next((fit for fit in window.close if not fit.state.trusted), None)
        if new or len(self.states) < MAX_STATES // 2:  # the rest of the room is for speeds
            state = self._learn(window, new, known)
            if state.windows >= PROBATION_WINDOWS:
                state.trusted = True

    def _try_out(self, window: _Window, teach: bool) -> Match:
        trusted = (fit for fit in window.fits if fit.state.trusted)
        known = min(
            trusted, key=lambda f: (f.sighting.how != "found", abs(np.log(f.sighting.ratio)))
        )
        state = self._learn(
            window, next((f for f in window.fits if f.alike and not f.state.trusted), None)
        )
        stayed = self.staying[1] + 1 if self.staying[0] == state.number else 1
        self.staying = [state.number, stayed]
        if stayed < _SETTLED_WINDOWS:
            return Match("unfamiliar", state)
        comparison = known.state.compare_loosely(window.spectrum, known.sighting)
        state.trusted = teach and stayed >= PROBATION_WINDOWS and bool(comparison.excess.max() < 0)
        return Match("unfamiliar", state, comparison)

    def _learn(self, window: _Window, fit: Fit | None, heavier: State | None = None) -> State:
        """Add a window to a state, or found one with it."""
        state = fit.state if fit else self._found(window)
        state.learn(window.spectrum, fit.sighting.ratio if fit else 1.0, window.load)
        state.last_used, state.heavier = self.windows, heavier.number if heavier else state.heavier
        for other in self.states:
            if other.number == state.heavier and not self.baseline_left:
                state.mean = np.minimum(state.mean, other.mean)
                state.variance = np.minimum(state.variance, other.variance)
        return state

    def _found(self, window: _Window) -> State:
        if len(self.states) >= MAX_STATES:
            # What was learnt longest is the surest record of health.
            self.states.remove(min(self.states, key=lambda s: (s.trusted, s.windows, s.last_used)))
        found = (fit for fit in window.fits if fit.sighting.how == "found" and fit.state.speed)
        fit = max(found, key=lambda fit: fit.state.windows, default=None)
        speed = fit.state.speed * fit.sighting.ratio if fit and fit.state.speed else None
        self.founded += 1
        spectrum, mean = window.spectrum, stored(window.spectrum.ceilings())
        speed = speed if self.states else 1.0
        state = State(self.founded, mean, 0 * mean, spectrum.overall_db, speed, window.rpm)
        self.states.append(state)
        return state

    def _is_stopped(self, spectrum: Spectrum, rpm: float | None) -> bool:
        if rpm is not None:
            return abs(rpm) < 1
        known = [state for state in self.states if state.trusted] or self.states
        quietest = min((state.overall_db for state in known), default=-np.inf)
        return spectrum.overall_db < quietest - _STOPPED_DB and _is_hum(spectrum.lines, spectrum)

    def _has_started(self, spectrum: Spectrum) -> bool:
        """Whether all that was learnt so far turns out to be of a machine at rest."""
        if self.rest_known or not self.states:
            return False
        settled = [state for state in self.states if state.trusted] or self.states
        loudest = max(settled, key=lambda state: state.overall_db)
        if spectrum.overall_db < loudest.overall_db + _STOPPED_DB:
            return False
        if any(state.rpm or not _is_hum(state.lines, spectrum) for state in settled):
            return False
        low, high = spectrum.grid.bands_hz
        rest = loudest.mean[:, : len(low)]
        if _spread((rest - decibels(high - low))[:, len(low) // 2 :]) > _FLAT_DB:
            return False  # A sensor's own noise is flat, and this was not.
        if not len(loudest.lines) and spectrum.tonal_share > 0.5:
            return True
        rises = spectrum.levels()[:, : len(low)] - rest
        changed = _spread(rises) > _FLAT_DB or not _is_hum(spectrum.lines, spectrum)
        return changed and bool(np.median(rises) > _STOPPED_DB)


@dataclass(frozen=True, eq=False)
class _Window:
    spectrum: Spectrum
    rpm: float | None
    load: float | None
    fits: list[Fit]

    @property
    def close(self) -> list[Fit]:
        """The states that have its speed and its loudness."""
        return [fit for fit in self.fits if fit.alike and abs(fit.offset) <= _OTHER_LOAD_DB]


def _spread(values: Floats) -> float:
    """Between the quartiles, on the mean channel."""
    return float(np.diff(np.percentile(values, [25, 75], axis=1), axis=0).mean())


def _is_hum(lines: Floats, spectrum: Spectrum) -> bool:
    """Whether there are no clear lines but the mains', so that nothing need be turning."""
    hertz = lines[lines[:, 1] > 17, 0]
    reach = 0.3 * spectrum.bin_hz + 0.002 * hertz
    return any(
        (np.abs(hertz - mains * np.rint(hertz / mains)) < reach).all() for mains in _MAINS_HZ
    )
