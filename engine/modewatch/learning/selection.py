"""Change which modes a reference watches, without its baseline's samples.

Learning reads the baseline for more poles than it watches. Those spare ones follow the watched
ones among the model's poles, and `Spares` holds the rest of what is needed to watch them.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from modewatch.arrays import Flags, Floats, Integers
from modewatch.checking.measure import Reading
from modewatch.checking.model import Model
from modewatch.errors import InputError
from modewatch.learning.calibration import calibrate
from modewatch.records import RejectedPeak
from modewatch.stored import PER_MODE, Contents, Spares
from modewatch.windows import as_number

MOST_MODES = 32
NAMED_WITHIN = 0.05

_DROPPED = "dropped by an engineer"


def narrowed(model: Model, watched: Flags, kept: Flags) -> Model:
    """The model with some modes watched, in rising frequency, and some poles only modelled."""
    chosen = _rising(model, watched)
    order = np.concatenate([chosen, np.setdiff1d(np.flatnonzero(kept), chosen)])
    per_mode = {name: getattr(model, name)[chosen] for name in PER_MODE}
    return replace(model, poles=model.poles[order], shapes=model.shapes[order], **per_mode)


def split(model: Model, history: Reading, watched: Flags) -> tuple[Model, Reading, Spares | None]:
    """Watch some of a model's modes, and keep the others as spares."""
    spare = np.flatnonzero(~watched)
    per_mode = {name: getattr(model, name)[spare] for name in PER_MODE}
    spares = Spares(**per_mode, history=columns(history, spare)) if len(spare) else None
    kept = np.ones(len(model.poles), dtype=bool)
    return narrowed(model, watched, kept), columns(history, _rising(model, watched)), spares


def joined(model: Model, history: Reading, spares: Spares | None) -> tuple[Model, Reading]:
    """The reverse of `split`: the spare modes are watched too, after the others."""
    if spares is None:
        return model, history
    per_mode: dict[str, Any] = {
        name: np.concatenate([getattr(model, name), getattr(spares, name)]) for name in PER_MODE
    }
    pairs = zip(vars(history).values(), vars(spares.history).values(), strict=True)
    return replace(model, **per_mode), Reading(*map(np.hstack, pairs))


def columns(history: Reading, modes: Integers | slice) -> Reading:
    """The readings of some modes."""
    return Reading(*(values[:, modes] for values in vars(history).values()))


def selected(contents: Contents, modes_hz: Iterable[float]) -> Contents:
    """The same baseline, with exactly the modes nearest to these frequencies watched."""
    whole, readings = joined(contents.model, contents.history, contents.spares)
    count, poles = contents.model.modes, np.abs(whole.poles[: whole.modes])
    hertz = poles.copy()
    hertz[:count] *= [calibration.mean for calibration in contents.calibrations]
    peaks = [RejectedPeak(f, _DROPPED, None, True) for f in hertz[:count].tolist()]
    if contents.power_shares:
        peaks = [
            replace(p, power_share=s) for p, s in zip(peaks, contents.power_shares, strict=True)
        ]
    # Spares stand in the same order as the peaks that list them.
    peaks += [peak for peak in contents.rejected if peak.watchable]
    watched = _nearest(np.array([peak.frequency_hz for peak in peaks]), modes_hz)

    model, history, spares = split(whole, readings, watched)
    chosen = _rising(whole, watched).tolist()
    calibrations = tuple(
        replace(new, log_height=contents.calibrations[j].log_height) if j < count else new
        for j, new in zip(chosen, calibrate(model, history, contents.temperatures)[0], strict=True)
    )
    shares = [peaks[j].power_share for j in chosen]
    return replace(
        contents,
        model=model,
        calibrations=calibrations,
        history=history,
        spares=spares,
        power_shares=tuple(share for share in shares if share is not None),
        rejected=(
            *(peak for peak, kept in zip(peaks, watched, strict=True) if not kept),
            *(peak for peak in contents.rejected if not peak.watchable),
        ),
    )


def _nearest(hertz: Floats, modes_hz: Iterable[float]) -> Flags:
    if not isinstance(modes_hz, Iterable) or isinstance(modes_hz, str):
        raise InputError(f"modes_hz must be a list of frequencies in hertz; got {modes_hz!r}.")
    asked = [as_number(value, "Each of modes_hz", positive=True) for value in modes_hz]
    if not 0 < len(asked) <= MOST_MODES:
        raise InputError(f"A reference watches 1 to {MOST_MODES} modes; {len(asked)} were given.")
    watched = np.zeros(len(hertz), dtype=bool)
    for wanted in asked:
        distances = np.abs(hertz / wanted - 1)
        if distances.min() > NAMED_WITHIN:
            listed = ", ".join(f"{f:.4g}" for f in np.sort(hertz))
            raise InputError(
                f"The reference holds no resonance within {NAMED_WITHIN:.0%} of {wanted:g} Hz. "
                f"Choose among those that it holds (in Hz: {listed}), or learn a new one with "
                "modes_hz."
            )
        watched[distances.argmin()] = True
    return watched


def _rising(model: Model, watched: Flags) -> Integers:
    chosen = np.flatnonzero(watched)
    return chosen[np.argsort(np.abs(model.poles[chosen]))]
