"""The modes that several sensors share, followed as if one better sensor measured them.

A *round* holds one reading from each sensor, taken at about the same time. Only frequencies are
pooled, so the samples need not be synchronous. Their mean goes to the tracker that a monitor has.

Sensors that watch one mode at one time see one random response of it, and only their own noise
averages out. How much of the error is their own is learnt from how far they differ.
"""

from __future__ import annotations

import statistics
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from modewatch.arrays import Flags, Floats
from modewatch.pooling.matching import nearest
from modewatch.pooling.sharing import Reading, References, SharedModes, baseline_readings
from modewatch.pooling.witness import SETTLING, Witness
from modewatch.status import Change
from modewatch.tracking.clock import Clock
from modewatch.tracking.conditions import Conditions
from modewatch.tracking.findings import frequency_change
from modewatch.tracking.frequencies import Frequencies
from modewatch.tracking.packing import pack, unpack
from modewatch.tracking.regressors import TEMPERATURE, Moment
from modewatch.tracking.saved import CLASSES

_QUORUM = 3  # sensors: of two that differ, either may be right
_WILD = 3.0  # standard deviations from the round's median
_MEMORY = 200  # rounds
_CONTRADICTED = 3.0  # standard deviations
_FEWEST = 3  # rounds: a finding rests on at least so many windows
_AGREES = 0.5  # of the departure that makes a suspect


@dataclass(eq=False)
class Pool:
    hertz: Floats
    """Of the shared modes, when healthy."""
    frequencies: Frequencies
    seconds: float
    """The length of a window."""
    own_share: Floats
    """Of a reading's variance, that the other sensors do not have too."""
    witnesses: dict[str, Witness] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    conditions: Conditions = field(default_factory=Conditions)
    unused: list[str] = field(default_factory=list)
    rounds: int = 0
    recalled: bool = False

    @classmethod
    def start(cls, references: References, measured: bool, between: float) -> Pool | None:
        """None if the sensors share no mode.

        Args:
            references: Of two sensors or more.
            measured: There is a thermometer.
            between: The rounds between false alarms.
        """
        table = SharedModes.of(references)
        if not len(table.hertz):
            return None
        frequencies = Frequencies.start(table.slack, measured, between)
        seconds = min(reference._contents.model.seconds for _, reference in references.values())
        pool = cls(table.hertz, frequencies, seconds, np.full(len(table.hertz), 0.5))
        pool.witnesses = table.witnesses(references, learnt_together=True)
        return pool

    @staticmethod
    def is_possible(references: References) -> bool:
        """Whether any two of the sensors share a mode."""
        return len(references) > 1 and bool(len(SharedModes.of(references).hertz))

    def shared(self) -> list[tuple[float, tuple[str, ...]]]:
        """Each mode's frequency, with the sensors that watch it."""
        return [
            (hertz, tuple(sensor for sensor, w in self.witnesses.items() if w.modes[k] >= 0))
            for k, hertz in enumerate(self.hertz.tolist())
        ]

    def rearranged(self, references: References) -> Pool | None:
        """With other sensors or references. The modes that stay keep what was learnt of them."""
        if len(references) < 2:
            return None
        table = SharedModes.of(references)
        places = nearest(np.log(table.hertz).tolist(), np.log(self.hertz).tolist())
        series = np.array([-1 if place is None else place for place in places], dtype=np.int64)
        if not (series >= 0).any():
            return None
        witnesses = table.witnesses(references, learnt_together=self.rounds < SETTLING)
        for sensor in witnesses.keys() & self.witnesses.keys():
            witnesses[sensor].inherit(self.witnesses[sensor], series)
        if not np.array_equal(series, np.arange(len(self.hertz))):
            self.frequencies.select(series, np.zeros(len(series)))
        self.frequencies.direct.tracker.slack = table.slack
        self.hertz = np.where(series >= 0, self.hertz[series], table.hertz)
        self.own_share = np.where(series >= 0, self.own_share[series], 0.5)
        self.witnesses = witnesses
        return self

    def recall(self, references: References, until: float, gap: float) -> None:
        """Go through the baselines' readings, as if they had come just before this time."""
        baselines = {sensor: baseline_readings(references[sensor][1]) for sensor in self.witnesses}
        known = (references[sensor][1]._contents.temperatures for sensor in self.witnesses)
        degrees = next((each for each in known if each is not None), ())
        for back in range(min(max(map(len, baselines.values())), _MEMORY), 0, -1):
            readings = {s: rows[-back] for s, rows in baselines.items() if len(rows) >= back}
            given = {TEMPERATURE: float(degrees[-back])} if len(degrees) >= back else {}
            self._take(until - back * max(gap, self.seconds), given, readings, (), recalled=True)
        self.recalled = True

    def update(
        self,
        time: float,
        conditions: Mapping[str, float],
        readings: Mapping[str, Reading],
        left_out: Collection[str] = (),
    ) -> None:
        """Take in the next round. Unless baselines were recalled, the first count as healthy.

        Sensors that are `left_out` are compared with the others, as those that disagree are.
        """
        self._take(time, conditions, readings, left_out)
        self.rounds += 1
        dissents = {sensor: witness.dissent() for sensor, witness in self.witnesses.items()}
        minority = 2 * sum(dissent >= _AGREES for dissent in dissents.values()) < len(dissents)
        for sensor in readings:
            witness, dissent = self.witnesses[sensor], dissents[sensor]
            if witness.disagrees:
                witness.disagrees = dissent >= _AGREES or witness.is_unheard
            else:
                witness.disagrees = dissent >= 1 and minority

    @property
    def evidence(self) -> float:
        """As a share of what raises an alarm: 1 while a change stands."""
        if self.frequencies.change():
            return 1.0
        return min(max(tracker.evidence for tracker in self.frequencies.trackers), 0.99)

    def change(self) -> Change | None:
        """The change of the shared modes that stands."""
        hertz = self.hertz * np.exp(self.frequencies.forecast()[0])
        return frequency_change(self.frequencies, hertz.tolist(), self.clock.newest, self.unused)

    def contradicts(self, sensor: str, shifts: Mapping[int, float], rounds: int) -> bool:
        """Whether the others show that these shifts of a sensor's modes, so old, are its alone."""
        if (witness := self.witnesses.get(sensor)) is None or not shifts:
            return False
        sizes, stds = witness.departure(max(rounds, _FEWEST))
        places = {int(j): k for k, j in enumerate(witness.modes)}
        if not shifts.keys() <= places.keys():
            return False
        mine, claimed = [places[j] for j in shifts], np.array(list(shifts.values()))
        weights = claimed / np.square(stds[mine])
        explained, whole = weights @ sizes[mine], weights @ claimed
        compared = np.isfinite(stds[mine]).all()
        return bool(compared and explained > max(0.6 * whole, _CONTRADICTED * np.sqrt(whole)))

    def departure(self, sensor: str) -> tuple[float, float]:
        """The frequency of the mode in which a sensor departs most surely, and by what share."""
        sizes, stds = self.witnesses[sensor].departure()
        worst = int(np.abs(sizes / stds).argmax())
        return float(self.hertz[worst]), float(np.expm1(sizes[worst]))

    def accept(self) -> None:
        """Take the present frequencies as healthy."""
        self.hertz = self.hertz * np.exp(self.frequencies.accept())

    def to_bytes(self) -> bytes:
        return pack(self)

    @classmethod
    def from_bytes(cls, data: bytes) -> Pool:
        """Raises `FormatError` if the data is damaged, or comes from a newer release."""
        pool: Pool = unpack(data, (cls, Witness, *CLASSES))
        return pool

    def _take(
        self,
        time: float,
        given: Mapping[str, float],
        readings: Mapping[str, Reading],
        left_out: Collection[str],
        recalled: bool = False,
    ) -> None:
        tick, frequencies = self.clock.tick(time, self.seconds, late=False), self.frequencies
        known, problems = self.conditions.read(given, tick.elapsed)
        self.unused = list(problems)
        moment = Moment(tick.time, tick.elapsed, tick.after_gap, known, self.conditions.unmet)
        frequencies.advance(moment)
        loads = [reading.load for reading in readings.values() if reading.load is not None]
        doubts = frequencies.forecast(float(np.median(loads)) if loads else None)[1]

        witnesses = [self.witnesses[sensor] for sensor in readings]
        table = np.array([_shared(w, r) for w, r in zip(witnesses, readings.values(), strict=True)])
        values = np.log(table[:, 0] / self.hertz) - [witness.offsets for witness in witnesses]
        usual = np.array([witness.usual_variances for witness in witnesses])
        variances = np.fmax(np.square(table[:, 1]) - (0 if recalled else doubts), usual / 2)
        suspect = [w.disagrees or s in left_out for s, w in zip(readings, witnesses, strict=True)]
        trusted = ~np.isnan(values) & [w.placed for w in witnesses] & ~np.c_[suspect]
        middle = np.array([_median(own[use]) for own, use in zip(values.T, trusted.T, strict=True)])
        if not recalled:
            for witness, own, variance, counts in zip(
                witnesses, values, variances, trusted, strict=True
            ):
                others = trusted.sum(axis=0) - counts
                departures = np.where(others > 0, own - middle, np.nan)
                witness.compare(departures, variance, others >= _QUORUM - 1)
        mean, variance = self._mean(values - middle, variances, trusted)
        healthy = recalled or (self.rounds < SETTLING and not self.recalled)
        frequencies.update(moment, middle + mean, variance, healthy)

    def _mean(self, departures: Floats, variances: Floats, trusted: Flags) -> tuple[Floats, Floats]:
        """The weighted mean and its variance. Among three or more, a wild reading counts little."""
        counts, weights = trusted.sum(axis=0), np.where(trusted, 1 / variances, 0.0)
        reach = np.where(counts >= _QUORUM, _WILD * np.sqrt(variances), np.inf)
        kept = np.where(trusted, np.clip(departures, -reach, reach), 0.0)
        total = np.where(counts, weights.sum(axis=0), 1.0)
        mean = (weights * kept).sum(axis=0) / total
        scatter = (weights * np.square(kept - mean)).sum(axis=0) / np.maximum(counts - 1, 1)
        step = (counts > 1) / min(self.clock.windows + 2, _MEMORY)
        self.own_share += step * (np.minimum(scatter, _WILD**2) - self.own_share)
        own = np.minimum(self.own_share, 1.0)
        return mean, (own + (1 - own) * np.maximum(counts, 1)) / total


def _median(values: Floats) -> float:
    return statistics.median(values.tolist()) if len(values) else np.nan


def _shared(witness: Witness, reading: Reading) -> list[Floats]:
    """A reading's frequencies and errors, in the order of the pool's modes."""
    return [np.append(row, np.nan)[witness.modes] for row in (reading.hertz, reading.stds)]
