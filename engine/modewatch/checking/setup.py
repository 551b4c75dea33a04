"""All that a check needs besides the window's samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from modewatch.checking.diagnosis import Context, expect
from modewatch.checking.measure import plan_for
from modewatch.checking.model import Model
from modewatch.checking.reidentify import Plan
from modewatch.stored import Contents

_OFTEN_ABSENT = 0.09
_CLEAR = 200.0  # presence


class Setup(NamedTuple):
    model: Model
    plan: Plan
    context: Context


class Sought(NamedTuple):
    """Each mode's frequency and damping, as multiples of the model's."""

    stretches: tuple[float, ...]
    damping: tuple[float, ...] | None


def set_up(
    contents: Contents,
    samples: int,
    sample_rate: float,
    temperature: float | None,
    excluded: tuple[int, ...],
    sought: Sought | None = None,
) -> Setup:
    """For windows of this length, true rate and temperature, read without some channels.

    The modes are looked for where the reference expects them, unless `sought` says otherwise.
    """
    whole = model = contents.model
    in_view = [True] * model.modes
    if excluded:
        model = whole.without(excluded)
        in_view = (model.clarity > 0.5 * whole.clarity).tolist()
    if sought is None:
        seen, damping = contents.temperature_range, None
        expected = expect(contents.calibrations, temperature, seen)
    else:
        seen, damping = None, None if sought.damping is None else np.array(sought.damping)
        expected = [(stretch, 0.0) for stretch in sought.stretches]
    stretches = np.array([stretch for stretch, _ in expected])
    plan = plan_for(model, samples / sample_rate, samples // 2 + 1, stretches, damping)
    poles = model.poles[: model.modes]
    bins = poles.real * plan.seconds
    intermittent = np.array([c.absence_rate > _OFTEN_ABSENT for c in contents.calibrations])
    leash = np.where(intermittent, 1.5, np.where(model.presences > _CLEAR, 5.0, 3.0))  # half-widths
    nearby = leash * np.maximum(bins, 1.3 * np.sqrt(bins))
    context = Context(
        calibrations=contents.calibrations,
        hertz=np.abs(poles).tolist(),
        nearby=(nearby / (poles.imag * plan.seconds)).tolist(),
        half_widths=bins.tolist(),
        expected=expected,
        false_alarm_rate=contents.false_alarm_rate,
        windows=contents.baseline_windows,
        temperature_range=seen,
        temperature=temperature,
        in_view=in_view,
        all_channels=not excluded,
    )
    return Setup(model, plan, context)
