"""What the baseline's windows, read one by one, say about the modes and about the baseline."""

from __future__ import annotations

import numpy as np

from modewatch.arrays import Floats
from modewatch.checking.calibration import Calibration
from modewatch.checking.fit import VISIBLE
from modewatch.checking.measure import Reading
from modewatch.checking.model import Model
from modewatch.learning.power import DOMINANT

_FEWEST_SHOWN = 0.7
_LUCK = 0.1  # by which a share of the louder windows alone is marked down
_FEWEST_WINDOWS = 3
_SHARP = 0.03  # damping
_GRADUAL = 0.5  # the correlation of neighbouring windows
_PLAIN = 5 * VISIBLE
_RESTLESS = 0.7
_NARROW = 0.01
_MOST_SCATTER = 0.04
_STEP_ERRORS = 7.0
_CLEAR_STEP = 4.0  # standard deviations of one window
_QUICKEST_SLIDE = 4  # windows
_SHORTEST_SIDE = 3
_CALMER = 0.5


def objections(
    model: Model,
    history: Reading,
    calibrations: tuple[Calibration, ...],
    levels: Floats,
    power_shares: Floats,
) -> list[str]:
    """Why each mode should not be watched after all; empty where it should."""
    shown = history.presences > VISIBLE
    # A calm window counts against no mode, and under traffic or in a decay half may be calm.
    loud = levels >= np.median(levels)
    awake = shown.any(axis=1) | ~shown.any()
    seen = np.maximum(shown[awake].mean(axis=0), shown[loud].mean(axis=0) - _LUCK)
    reasons = []
    for j, calibration in enumerate(calibrations):
        dominant = power_shares[j] >= DOMINANT and shown[:, j].sum() >= _FEWEST_WINDOWS
        scatter = calibration.variance(calibration.usual_variance) ** 0.5
        if seen[j] < _FEWEST_SHOWN and not dominant:
            reasons.append(f"seen in only {shown[:, j].mean():.0%} of the windows")
        elif scatter > _MOST_SCATTER and not _is_followed(model, history, j, dominant):
            reasons.append(f"too unsteady: its frequency scatters by {scatter:.0%} between windows")
        elif not dominant and _like_a_machine(model, calibrations, j):
            reasons.append("like a machine's: a narrow peak whose level follows no other mode's")
        else:
            reasons.append("")
    return reasons


def _is_followed(model: Model, history: Reading, mode: int, dominant: bool) -> bool:
    """Whether a peak that moves much is one mode throughout, and not another peak in each window.

    It is if it holds much of the power, or is narrow and clear and moves by degrees.
    """
    pole, shown = model.poles[mode], history.presences[:, mode] > VISIBLE
    if not shown.any():
        return False
    moves = history.stretches[shown, mode] - history.stretches[shown, mode].mean()
    gradual = moves[1:] @ moves[:-1] > _GRADUAL * (moves @ moves)
    plain = (
        pole.real < _SHARP * pole.imag
        and model.presences[mode] > _PLAIN
        and shown.mean() > _FEWEST_SHOWN
    )
    return bool(dominant or (gradual and plain))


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


def steps(history: Reading, residuals: Floats, hertz: Floats, levels: Floats) -> list[str]:
    """A warning if some mode stepped, appeared or disappeared part-way through the baseline.

    Weather and duty move modes too, but by degrees, or to and fro. So only a single jump between
    two steady levels counts, and a mode may come and go with the load.
    """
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
            if np.median(levels[~shown]) > _CALMER * np.median(levels[shown]):
                verb = "appeared" if size > 0 else "disappeared"
                found.append((errors / 100, at, f"the mode at {frequency:.4g} Hz {verb}"))
    if not found:
        return []
    _, at, what = max(found)
    return [
        f"The baseline spans a change: {what} at window {at + 1} of {count}, all at once. If the "
        "structure's use or the weather explains that, nothing need be done. If not, leave out "
        "the windows before it."
    ]


def _step(values: Floats, variances: Floats) -> tuple[float, int, float] | None:
    """The best split's standard errors, place and size, if both its sides are steady."""
    count = len(values)
    if count < 2 * _SHORTEST_SIDE + 2:
        return None
    values = values - values.mean()
    before = np.arange(1, count)
    explained = np.cumsum(values)[:-1] ** 2 * count / (before * (count - before))
    allowed = slice(_SHORTEST_SIDE - 1, count - _SHORTEST_SIDE)
    at = int(explained[allowed].argmax()) + _SHORTEST_SIDE
    gain, size = explained[at - 1], float(values[at:].mean() - values[:at].mean())
    noise = max((values @ values - gain) / (count - 2), 0.7 * float(np.median(variances)))
    errors = float(np.sqrt(gain / noise))
    if errors < _STEP_ERRORS or abs(size) < _CLEAR_STEP * np.sqrt(noise):
        return None
    # A step must fit better than any slide of a few windows or more would.
    time = np.arange(count) - at + 0.5
    for span in (_QUICKEST_SLIDE, 2 * _QUICKEST_SLIDE, count):
        slide = np.clip(time / span, -0.5, 0.5)
        slide -= slide.mean()
        if gain - (values @ slide) ** 2 / (slide @ slide) < 2 * noise:
            return None
    return errors, at, size
