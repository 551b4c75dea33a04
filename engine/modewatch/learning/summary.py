"""A reference's modes as an engineer reads them."""

from __future__ import annotations

import math

import numpy as np

from modewatch.checking.limits import limits_for
from modewatch.records import Mode
from modewatch.stored import Contents

_SURE = 1.645  # standard deviations beyond the threshold, for 95 windows in 100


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
    )
