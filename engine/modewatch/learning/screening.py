"""What the baseline's windows, read one by one, say about the modes and about the baseline."""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Floats
from modewatch.checking.calibration import Calibration
from modewatch.checking.fit import VISIBLE
from modewatch.checking.measure import Reading
from modewatch.checking.model import Model

_FEWEST_SHOWN = 0.7
_RESTLESS = 0.7
_NARROW = 0.01
_MOST_SCATTER = 0.04
_STEP_ERRORS = 7.0
_SHORTEST_SIDE = 3


def objections(model: Model, history: Reading, calibrations: tuple[Calibration, ...]) -> list[str]:
    """Why each mode should not be watched after all; empty where it should."""
    shown = history.presences > VISIBLE
    # A calm window, in which nothing shows, counts against no mode.
    shares = shown[shown.any(axis=1)].mean(axis=0) if shown.any() else shown[0]
    reasons = []
    for j, (share, calibration) in enumerate(zip(shares.tolist(), calibrations, strict=True)):
        scatter = calibration.variance(calibration.usual_variance) ** 0.5
        if share < _FEWEST_SHOWN:
            reasons.append(f"seen in only {share:.0%} of the windows")
        elif scatter > _MOST_SCATTER:
            reasons.append(f"too unsteady: its frequency scatters by {scatter:.0%} between windows")
        elif _like_a_machine(model, calibrations, j):
            reasons.append("like a machine's: a narrow peak whose level follows no other mode's")
        else:
            reasons.append("")
    return reasons


def _like_a_machine(model: Model, calibrations: tuple[Calibration, ...], mode: int) -> bool:
    """Whether a narrow peak, misshapen or beside a tone, comes and goes on its own."""
    pole = model.poles[mode]
    low, high = (model.tones + np.array([-4, 4]) * pole.real).T
    odd = (
        model.slacks[mode] > 0.2 * pole.real / pole.imag
        or ((low < pole.imag) & (pole.imag < high)).any()
    )
    usual = np.median([calibration.height_scatter for calibration in calibrations])
    restless = calibrations[mode].height_scatter > max(_RESTLESS, 1.4 * float(usual))
    return bool(odd and restless and pole.real < _NARROW * pole.imag)


def steps(history: Reading, residuals: Floats, hertz: Floats) -> list[str]:
    """A warning if some mode stepped, appeared or disappeared part-way through the baseline."""
    count = len(residuals)
    found = []
    for j, frequency in enumerate(hertz.tolist()):
        shown = history.presences[:, j] > VISIBLE
        places = np.flatnonzero(shown)
        if step := _step(residuals[shown, j], history.variances[shown, j]):
            errors, at, size = step
            found.append(
                (errors, places[at], f"the mode at {frequency:.4g} Hz moved by {size:+.1%}")
            )
        others = np.delete(history.presences, j, axis=1).max(axis=1, initial=0) > VISIBLE
        if others.all() and (step := _step(shown.astype(float), np.full(count, 0.02))):
            errors, at, size = step
            verb = "appeared" if size > 0 else "disappeared"
            found.append((errors / 100, at, f"the mode at {frequency:.4g} Hz {verb}"))
    if not found:
        return []
    _, at, what = max(found)
    return [
        f"The baseline spans a change of the structure: {what} at window {at + 1} of {count}. "
        "Learn again from windows on one side of it."
    ]


def _step(values: Floats, variances: Floats) -> tuple[float, int, float] | None:
    """The best split's standard errors, place and size, if it fits clearly better than a drift."""
    count = len(values)
    if count < 2 * _SHORTEST_SIDE + 2:
        return None
    values = values - values.mean()
    before = np.arange(1, count)
    explained = np.cumsum(values)[:-1] ** 2 * count / (before * (count - before))
    allowed = slice(_SHORTEST_SIDE - 1, count - _SHORTEST_SIDE)
    at = int(explained[allowed].argmax()) + _SHORTEST_SIDE
    gain = explained[at - 1]
    noise = max((values @ values - gain) / (count - 2), 0.7 * float(np.median(variances)))
    time = np.arange(count) - (count - 1) / 2
    drift = (values @ time) ** 2 / (time @ time)
    errors = float(np.sqrt(gain / noise))
    if errors < _STEP_ERRORS or gain - drift < 4 * noise:
        return None
    return errors, at, float(values[at:].mean() - values[:at].mean())
