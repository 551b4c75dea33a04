"""Add to a reference a mode that its baseline did not show."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from modewatch.arrays import Flags
from modewatch.checking.measure import Reading
from modewatch.checking.model import Model
from modewatch.learning.calibration import calibrate
from modewatch.learning.selection import columns, joined, split
from modewatch.stored import PER_MODE, Contents, rounded_history, rounded_model

SAME_WITHIN = 3.0  # half-widths


def apart_from(model: Model, pole: complex) -> Flags:
    """Which of the model's poles are other peaks than this one."""
    return np.abs(model.poles.imag - pole.imag) > SAME_WITHIN * pole.real


def with_mode(contents: Contents, new: Model, readings: Reading) -> Contents:
    """`new` watches just the one mode, which none of the reference's watched modes is near.

    Its `readings` are repeated to fill the baseline's history.
    """
    whole, history = joined(contents.model, contents.history, contents.spares)
    kept, count, rows = (
        apart_from(whole, new.poles[0]),
        contents.model.modes,
        len(history.stretches),
    )
    listed = np.flatnonzero(kept[: whole.modes])
    per_mode: dict[str, Any] = {
        name: np.concatenate([getattr(new, name), getattr(whole, name)[listed]])
        for name in PER_MODE
    }
    poles = np.concatenate([new.poles[:1], whole.poles[kept]])
    shapes = np.concatenate([new.shapes[:1], whole.shapes[kept]])
    pairs = zip(vars(readings).values(), vars(columns(history, listed)).values(), strict=True)
    model, history, spares = split(
        rounded_model(replace(whole, poles=poles, shapes=shapes, **per_mode)),
        rounded_history(Reading(*(np.hstack([np.resize(a, (rows, 1)), b]) for a, b in pairs))),
        np.arange(len(listed) + 1) <= count,
    )

    place = int(np.flatnonzero(model.poles == new.poles[0])[0])
    calibrations, shares = list(contents.calibrations), list(contents.power_shares)
    calibrations.insert(place, calibrate(new, readings, None)[0][0])
    if shares:
        shares.insert(place, 0.0)
    spare_stays = iter(kept[count:].tolist())
    near = SAME_WITHIN * new.poles[0].real
    rejected = tuple(
        peak
        for peak in contents.rejected
        if (next(spare_stays) if peak.watchable else abs(peak.frequency_hz - poles[0].imag) > near)
    )
    return replace(
        contents,
        model=model,
        history=history,
        spares=spares,
        calibrations=tuple(calibrations),
        power_shares=tuple(shares),
        rejected=rejected,
    )
