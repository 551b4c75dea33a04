"""A reference's modes as an engineer reads them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from modewatch.checking.bands import LOWEST_BIN
from modewatch.checking.limits import limits_for
from modewatch.records import Mode, SingularValues
from modewatch.stored import Contents

_SURE = 1.645  # standard deviations beyond the threshold, for 95 windows in 100
_FEWEST_CYCLES = 100
_MOST_CYCLES = 500
_RESOLVED = 0.5  # bins of half-width, which is damping times cycles


def describe(contents: Contents, index: int) -> Mode:
    model, calibration = contents.model, contents.calibrations[index]
    pole = complex(model.poles[index])
    doubt = calibration.curve.doubt
    variance = calibration.variance(calibration.usual_variance) + calibration.slack_variance + doubt
    single = limits_for(model.modes, contents.false_alarm_rate).single
    threshold = math.sqrt(
        calibration.freedom * math.expm1(min(single / (calibration.freedom - 0.5), 200))
    )
    detectable = (threshold + _SURE) * math.sqrt(variance)
    # The evidence grows more slowly once a mode has moved by more than its half-width.
    detectable *= min(1 + 0.03 * (detectable * abs(pole) / pole.real) ** 2, 1.3)

    shape = np.divide(
        model.shapes[index], model.gains, out=np.zeros(len(model.gains)), where=model.gains > 0
    )
    slope = None
    if contents.temperatures is not None:
        low, high = contents.temperatures.min(), contents.temperatures.max() + 1e-3
        slope = float((calibration.curve.at(high)[0] - calibration.curve.at(low)[0]) / (high - low))
    return Mode(
        frequency_hz=abs(pole) * calibration.mean,
        damping_ratio=pole.real / abs(pole),
        frequency_std_hz=abs(pole) * math.sqrt(doubt),
        # A pole's real and imaginary parts have about the same error; the free height adds some.
        damping_std=1.2 * math.sqrt(variance / len(contents.history.stretches)),
        shift_std=math.sqrt(variance),
        detectable_shift=detectable,
        shape=tuple((shape / shape[np.abs(shape).argmax()]).tolist()),
        temperature_slope=slope,
        power_share=contents.power_shares[index] if contents.power_shares else None,
    )


def singular_values_of(contents: Contents) -> SingularValues:
    """Format 1 has no cross-spectra. It gives the channels' summed density: the values' sum."""
    if (stored := contents.singular_values) is None:
        hertz = np.fft.rfftfreq(contents.spectrum.segment, 1 / contents.sample_rate)
        return SingularValues(
            hertz[2:-1].astype(np.float64), contents.spectrum.density()[2:-1].sum(axis=1)[:, None]
        )
    widths = np.array(stored.widths)
    centres = LOWEST_BIN + widths.cumsum() - (widths + 1) / 2
    return SingularValues(centres / contents.model.seconds, stored.packed.density())


def suggested_seconds(modes: Sequence[Mode]) -> float:
    """The shortest window that holds enough cycles of every mode, and most of its ring-down."""
    return max(
        min(max(_RESOLVED / mode.damping_ratio, _FEWEST_CYCLES), _MOST_CYCLES) / mode.frequency_hz
        for mode in modes
    )


def short_window_warning(modes: Sequence[Mode], seconds: float) -> list[str]:
    """A warning if the windows hold far too few cycles of the lowest mode."""
    if (cycles := modes[0].frequency_hz * seconds) > _FEWEST_CYCLES / 4:
        return []
    return [
        f"Windows of {seconds:.4g} s hold only {cycles:.0f} cycles of the mode at "
        f"{modes[0].frequency_hz:.4g} Hz, and would hide a slower one. Windows of "
        f"{suggested_seconds(modes):.3g} s or more suit these modes."
    ]
