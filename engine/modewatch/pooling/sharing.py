"""What the references of several sensors say of the modes that they share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from modewatch.arrays import Floats, Integers
from modewatch.checking.fit import VISIBLE
from modewatch.pooling.matching import shared_modes
from modewatch.pooling.witness import Witness
from modewatch.reference import Reference
from modewatch.tracking.watch import Watch

References = Mapping[str, tuple[int, Reference]]
"""Each sensor's reference, with a number that changes whenever it does."""


class Reading(NamedTuple):
    """One sensor in one round. The sequences have an entry for each of its own modes."""

    hertz: Sequence[float] | Floats
    """NaN where the mode was not found."""
    stds: Sequence[float] | Floats
    """As in a verdict, with the doubt about what was to be expected."""
    load: float | None = None


class SharedModes(NamedTuple):
    """The modes that two references or more have. The arrays are shaped (sensors, modes)."""

    modes: Integers
    each_hertz: Floats
    variances: Floats
    slacks: Floats

    @classmethod
    def of(cls, references: References) -> SharedModes:
        contents = [reference._contents for _, reference in references.values()]
        hertz = [[mode.frequency_hz for mode in r.modes] for _, r in references.values()]
        groups = [group for group in shared_modes(hertz) if len(group) > 1]
        modes = np.array([[g.get(i, -1) for g in groups] for i in range(len(hertz))], np.int64)

        def gathered(rows: Sequence[Sequence[float] | Floats]) -> Floats:
            return np.array([np.append(r, np.nan)[own] for r, own in zip(rows, modes, strict=True)])

        variances = [[usual.usual_variance for usual in each.calibrations] for each in contents]
        watches = (Watch.start(each, True, math.e, True) for each in contents)
        slacks = [watch.frequencies.direct.tracker.slack for watch in watches]
        return cls(modes, gathered(hertz), gathered(variances), gathered(slacks))

    @property
    def hertz(self) -> Floats:
        return np.nanmedian(self.each_hertz, axis=0) if self.modes.size else np.empty(0)

    @property
    def slack(self) -> Floats:
        return np.nanmedian(self.slacks, axis=0)

    def witnesses(self, references: References, learnt_together: bool) -> dict[str, Witness]:
        apart = np.log(self.each_hertz / self.hertz) * (1.0 if learnt_together else np.nan)
        return {
            sensor: Witness.start(version, self.modes[i], self.variances[i], apart[i])
            for i, (sensor, (version, _)) in enumerate(references.items())
        }


def baseline_readings(reference: Reference) -> list[Reading]:
    """One for each window that the reference was learnt from."""
    contents = reference._contents
    history, model = contents.history, contents.model
    usual = np.array([calibration.log_height for calibration in contents.calibrations])
    loads = np.median(np.log(history.heights + history.grounds) - usual, axis=1) / 2
    hertz = np.abs(model.poles[: model.modes]) * history.stretches
    shown = np.where(history.presences > VISIBLE, hertz, np.nan)
    return list(map(Reading, shown, np.sqrt(history.variances), loads.tolist()))
