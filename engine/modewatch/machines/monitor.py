"""The whole life of one sensor on a machine: learn its states, and alarm on a lasting rise."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from modewatch.errors import InputError
from modewatch.machines.diagnosis import Diagnosis, Drivetrain, diagnose
from modewatch.machines.duty import Activity, Duty, Match
from modewatch.machines.rises import Rise, Tally
from modewatch.machines.spectrum import Spectrum, grid_of, spectrum_of
from modewatch.machines.states import State
from modewatch.windows import as_number, as_window

MAX_CHANNELS = 16
CALM_WINDOWS = 10
"""An alarm ends after this many calm windows, in a state that showed it."""

_CALM_DB = 1.0
_STALE_WINDOWS = 8
"""A state left for this long starts its tally afresh, or passing it at each start would add up."""


@dataclass(frozen=True)
class MachineStatus:
    """What one window says of a machine."""

    activity: Activity
    alarm: bool
    """A lasting rise stands. A stop, or another speed, does not end it."""
    state: int | None = None
    """The operating state, counted from 1."""
    evidence: float = 0.0
    """1 is the alarm line."""
    rise_db: float | None = None
    """This window's largest rise of a band. None if it could not be judged."""
    rises: tuple[Rise, ...] = ()
    """What has risen for long enough. Empty if this window's state does not show it."""
    onset: float | None = None
    diagnosis: Diagnosis | None = None


@dataclass(eq=False)
class Standing:
    """The alarm that stands."""

    onset: float
    states: list[int] = field(default_factory=list)
    calm: int = 0
    votes: dict[str, int] = field(default_factory=dict)
    """For each fault, the windows that named it."""


class MachineMonitor:
    """Watches one sensor on a rotating machine. It needs no resonance, speed or load.

    Args:
        sample_rate: Samples a second.
        baseline_windows: How many windows of the running machine are taken to be healthy.
    """

    def __init__(self, sample_rate: float, baseline_windows: int = 30) -> None:
        self.sample_rate = as_number(sample_rate, "sample_rate", positive=True)
        self.shape: tuple[int, int] | None = None
        """The samples and channels of the first window."""
        self.duty = Duty(baseline_windows, baseline_windows)
        self.standing: Standing | None = None

    @property
    def learning(self) -> bool:
        return self.duty.baseline_left > 0

    def update(
        self,
        window: ArrayLike,
        time: float = 0.0,
        *,
        rpm: float | None = None,
        load: float | None = None,
        parts: Drivetrain | None = None,
        exclude_channels: Collection[int] = (),
    ) -> MachineStatus:
        """Take in the next window.

        Args:
            window: Shaped (samples,) or (samples, channels).
            time: When it began, in seconds. It dates a rise.
            rpm: The shaft's speed in this window, if it is measured.
            load: Any measure of the load in this window, if there is one.
            parts: What is known of the machine, to name a fault by.
            exclude_channels: Dead channels. They are not judged.
        """
        spectrum = self.spectrum(window)
        teach = not (
            self.standing or any(s.tally and s.tally.evidence > 0.3 for s in self._recent())
        )
        match = self.duty.match(
            spectrum, rpm, load, teach and (self.learning or not exclude_channels)
        )
        state, comparison = match.state, match.comparison
        if not (state and comparison):
            return MachineStatus(
                match.activity, bool(self.standing), state.number if state else None
            )

        comparison.excess[list(exclude_channels)] = -np.inf
        comparison.rises[list(exclude_channels)] = 0
        if state not in self._recent() and not self.standing:
            state.tally = None
        state.last_used = self.duty.windows
        tally = state.tally or Tally.start(comparison, time)
        tally.add(comparison, time, spectrum.grid.scatter_db)
        state.tally = tally if tally.evidence else None
        self._follow(match, tally)

        rises = tally.largest(spectrum, comparison.ratio) if tally.evidence >= 1 else ()
        return MachineStatus(
            match.activity,
            bool(self.standing),
            state.number,
            tally.evidence,
            float(comparison.rises[:, : spectrum.grid.bands].max()),
            rises,
            self.standing.onset if self.standing else None,
            self._diagnose(spectrum, match, tally, rpm, parts or Drivetrain()) if rises else None,
        )

    def spectrum(self, window: ArrayLike) -> Spectrum:
        """A window on this sensor's grid, which the first one fixes."""
        samples = as_window(window)
        length, channels = self.shape or samples.shape
        if samples.shape[1] != channels or channels > MAX_CHANNELS:
            raise InputError(
                f"The window has {samples.shape[1]} channel(s). A machine's windows must all have "
                f"the same count, and at most {MAX_CHANNELS}: split them among several sensors."
            )
        grid = grid_of(self.sample_rate, length)
        if len(samples) < 0.75 * grid.length:
            raise InputError(
                f"The window has {len(samples)} samples, and this machine was learnt from "
                f"{length}. Send windows of that length, or learn again."
            )
        self.shape = length, channels
        return spectrum_of(samples, self.sample_rate, grid)

    def extend_baseline(self, windows: int) -> None:
        """Take the next windows to be healthy too, and keep the states that are known."""
        self.duty.states = [state for state in self.duty.states if state.trusted]
        self.duty.baseline_left, self.standing = windows, None
        for state in self.duty.states:
            state.tally = None

    def _recent(self) -> list[State]:
        return [s for s in self.duty.states if self.duty.windows - s.last_used <= _STALE_WINDOWS]

    def _follow(self, match: Match, tally: Tally) -> None:
        assert match.state and match.comparison
        number, standing = match.state.number, self.standing
        if tally.evidence >= 1:
            self.standing = standing = standing or Standing(tally.since)
            standing.states, standing.calm = sorted({*standing.states, number})[-32:], 0
        elif standing and (number in standing.states or self._is_forgotten(standing)):
            # Chance lifts one of the many bands now and then, so that only sets the count back.
            high = match.comparison.excess > -_CALM_DB
            standing.calm = max(standing.calm - 2, 0) if high.any() else standing.calm + 1
            if standing.calm >= CALM_WINDOWS:
                self.standing = None

    def _is_forgotten(self, standing: Standing) -> bool:
        """Whether no trusted state showed the alarm, so that none can be waited for."""
        return not any(s.trusted and s.number in standing.states for s in self.duty.states)

    def _diagnose(
        self, spectrum: Spectrum, match: Match, tally: Tally, rpm: float | None, parts: Drivetrain
    ) -> Diagnosis | None:
        """The fault that most windows have named, if this one names it too."""
        assert match.state and match.comparison and self.standing
        ratio = match.comparison.ratio
        if not rpm and parts.rpm and (share := self.duty.share_of_usual(match.state)):
            rpm = parts.rpm * share * ratio
        if not rpm or not (found := diagnose(spectrum, tally, ratio, abs(rpm), parts)):
            return None
        votes = self.standing.votes
        votes[found.fault] = votes.get(found.fault, 0) + 1
        return found if votes[found.fault] == max(votes.values()) else None
