"""What the detector hands back: modes, rejected peaks and verdicts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Mode:
    """One watched resonance. Shifts are shares of the frequency: 0.01 is 1%."""

    frequency_hz: float
    """At the baseline's mean temperature."""
    damping_ratio: float
    frequency_std_hz: float
    """The standard error of `frequency_hz`."""
    damping_std: float
    """The standard error of `damping_ratio`."""
    shift_std: float
    """The scatter of the shift over healthy windows like the baseline's."""
    detectable_shift: float
    """The smallest shift of this mode alone that one window shows 95 times in 100."""
    shape: tuple[float, ...]
    """Each channel's motion, the largest being 1."""
    temperature_slope: float | None
    """The mean shift for one degree over the baseline's range, if it had temperatures."""
    power_share: float | None = None
    """Its part in the power of all the baseline's peaks. None in a reference of format 1."""


@dataclass(frozen=True)
class RejectedPeak:
    """A peak of the baseline's spectrum that is not watched, and why."""

    frequency_hz: float
    reason: str
    power_share: float | None = None
    """Its part in the power of all the baseline's peaks. None in a reference of format 1."""
    watchable: bool = False
    """Whether `Reference.with_modes` can add it. Other peaks have no fitted pole."""


@dataclass(frozen=True, eq=False)
class BaselineSpectrum:
    """The baseline's mean Welch density in units squared per hertz, from 0 to half the rate."""

    frequencies_hz: NDArray[np.float64]
    density: NDArray[np.float64]
    """Shaped (frequencies, channels)."""


@dataclass(frozen=True, eq=False)
class SingularValues:
    """Of the baseline's cross-spectral density matrix, in units squared per hertz."""

    frequencies_hz: NDArray[np.float64]
    values: NDArray[np.float64]
    """The largest first, and at most three; shaped (frequencies, values)."""


@dataclass(frozen=True)
class ModeVerdict:
    """What one window says of one mode."""

    frequency_hz: float
    """Where the reference expects the mode, at this window's temperature."""
    changed: bool
    shift: float
    """The relative change of frequency: -0.01 is 1% lower."""
    shift_std: float
    sensitivity: float
    """The test that this mode moved, the others taken as unchanged. About 1 when healthy."""
    decoupling: float
    """What is left of the global test once this mode is re-identified: small if it alone moved."""
    isolation: float
    """The min-max test that this mode moved, whatever the others did. About 1 when healthy."""
    score: float
    """The signed evidence that `Evidence` sums: no wider than a standard normal when healthy."""
    vanished: bool
    """The mode is missing although the load is strong enough to show it."""
    shape_changed: bool
    found: bool = True
    """False if the window does not give the mode's frequency. `shift` is then 0, and no measure."""


@dataclass(frozen=True)
class Verdict:
    """The global test of one window, and the diagnosis of each of the reference's modes."""

    changed: bool
    statistic: float
    threshold: float
    p_value: float
    modes: tuple[ModeVerdict, ...]
    shape_changed: bool
    """Some mode's shape differs from the baseline's. This does not set `changed`."""
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The same fields as plain values that `json.dumps` accepts."""
        modes = [dict(vars(mode)) for mode in self.modes]
        return {**vars(self), "modes": modes, "warnings": list(self.warnings)}


@dataclass(frozen=True)
class MovedMode:
    """A mode that the evidence holds against, and its mean shift since the change began."""

    index: int
    frequency_hz: float
    shift: float
    shift_std: float
    vanished: bool
    windows: int
    """How many windows ago the change began, counting the latest."""
