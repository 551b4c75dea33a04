"""A watch and its reference, brought into line when a change is accepted or the modes change."""

from __future__ import annotations

import statistics
from dataclasses import replace

import numpy as np

from modewatch.arrays import Complexes, Floats, Integers
from modewatch.checking.model import Model
from modewatch.stored import Contents, rounded_model
from modewatch.tracking.scout import Scout
from modewatch.tracking.shapes import unit
from modewatch.tracking.watch import Watch

_SAME_WITHIN = 3.0  # half-widths
_SAME_MAC = 0.7


def accept(watch: Watch, contents: Contents) -> Contents:
    """Take the present state as healthy, and move the model to it. The weather's effects stay."""
    model, count = contents.model, contents.model.modes
    shifts, broadenings = watch.frequencies.accept(), watch.damping.accept()
    watch.scout = Scout()
    watch.sought -= np.array([shifts, broadenings])
    poles = model.stretched(np.exp(shifts))
    poles.real[:count] *= np.exp(broadenings)
    shapes = model.shapes.copy()
    if watch.shapes:
        moved = np.flatnonzero(watch.shapes.runs)
        watch.shapes.accept()
        sizes = np.linalg.norm(shapes[moved], axis=1, keepdims=True)
        shapes[moved] = unit(watch.shapes.effects[moved, 0]) * sizes
    for record in watch.attendance:
        if record.lost:
            record.excuse()
            record.seen = 0.0
    moved_model = replace(model, poles=poles, reaches=model.reaches * np.exp(shifts), shapes=shapes)
    # The same load raises a narrower peak higher.
    calibrations = tuple(
        replace(usual, log_height=usual.log_height - 2 * broadening)
        for usual, broadening in zip(contents.calibrations, broadenings.tolist(), strict=True)
    )
    return replace(contents, model=rounded_model(moved_model), calibrations=calibrations)


def take_up(
    watch: Watch, contents: Contents, spectrum: Complexes, seconds: float
) -> Contents | None:
    """Show the scout a healthy window. If it has found a mode, go on with that one too."""
    direct, load = watch.frequencies.direct, watch.frequencies.load
    shift = statistics.fmean((direct.tracker.kalman.mean @ direct.row).tolist())
    if larger := watch.scout.update(contents, spectrum, seconds, shift, load):
        known = list(watch.attendance)
        adopt(watch, contents, larger)
        for record in watch.attendance:
            if not any(record is other for other in known):
                record.missed = record.seen / 10  # it has been away before
    return larger


def adopt(watch: Watch, old: Contents, new: Contents) -> None:
    """Go on with another reference. The modes that both have keep all that was learnt of them."""
    series = _paired(old.model, new.model, watch.sought[0])
    was, now = old.model.poles[series], new.model.poles[: new.model.modes]
    shifts = np.log(was.imag / now.imag) * (series >= 0)
    broadenings = (np.log(was.real / now.real) - shifts) * (series >= 0)
    between = watch.frequencies.between_false_alarms
    fresh = Watch.start(new, measured=True, between_false_alarms=between, taught=True)
    watch.frequencies.select(series, shifts)
    watch.frequencies.direct.tracker.slack = fresh.frequencies.direct.tracker.slack
    watch.damping.select(series, broadenings)
    if watch.shapes and fresh.shapes and np.array_equal(old.model.gains, new.model.gains):
        watch.shapes.select(series, fresh.shapes)
    else:
        watch.shapes = fresh.shapes
    watch.attendance = [
        watch.attendance[j] if j >= 0 else record
        for j, record in zip(series.tolist(), fresh.attendance, strict=True)
    ]
    watch.scout = Scout(tried=watch.scout.tried)
    watch.sought = (watch.sought[:, series] + np.array([shifts, broadenings])) * (series >= 0)


def _paired(old: Model, new: Model, shifts: Floats) -> Integers:
    """For each new mode, the old one that it is, or -1. The old may be where they last were."""
    was, now = old.poles[: old.modes], new.poles[: new.modes, None]
    apart = np.minimum(np.abs(was.imag - now.imag), np.abs(was.imag * np.exp(shifts) - now.imag))
    apart /= np.maximum(was.real, now.real)
    raw = (unit(m.shapes[: m.modes] / np.where(m.gains > 0, m.gains, np.inf)) for m in (new, old))
    apart[np.square(next(raw) @ next(raw).T) < _SAME_MAC] = np.inf
    series = np.full(new.modes, -1)
    while apart.min() < _SAME_WITHIN:
        row, column = np.unravel_index(apart.argmin(), apart.shape)
        series[row] = column
        apart[row, :] = apart[:, column] = np.inf
    return series
