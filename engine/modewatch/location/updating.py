"""Fit the drawing to the healthy modes, and keep what they leave uncertain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from modewatch.arrays import Flags, Floats
from modewatch.errors import InputError
from modewatch.location import pairing as pairs
from modewatch.location.measurement import MeasuredMode
from modewatch.location.mechanics import Mechanics, Modes
from modewatch.location.model import StructuralModel
from modewatch.location.regression import regress

_PART_DOUBT = 0.2  # of the logarithm of a part's stiffness as built
# What no parameter mends: a drawing's errors of frequency, and of shape with the channels' gains.
# The data choose between a faithful drawing and a rough one.
_FREQUENCY_ERRORS = np.array([0.003, 0.01, 0.03])
_SHAPE_ERRORS = np.array([0.007, 0.02, 0.06])
_STEPS = 12
_LONGEST_STEP = 1.5  # prior standard deviations
_SETTLED = 0.02
_REFUSED_BELOW = 1e-4  # the chance of so large a misfit, with the roughest errors
_LEAST_PAIRED = 0.6
_WORTH_KEEPING = 5.0  # log-probability


@dataclass(frozen=True, eq=False)
class Updated:
    """The structure as built, under one pairing. The data are all frequencies, then all turns."""

    mechanics: Mechanics
    measured: Sequence[MeasuredMode]
    """Those that are paired."""
    pairing: pairs.Pairing
    parameters: Floats
    spread: Floats
    """A square root of the parameters' covariance."""
    modes: Modes
    log_evidence: float
    plausible: bool

    @cached_property
    def healthy(self) -> tuple[Floats, Floats]:
        """The data that the model predicts, and their derivatives by the parameters."""
        return predict(self.measured, self.modes)

    @cached_property
    def is_frequency(self) -> Flags:
        return np.arange(len(self.healthy[0])) < len(self.measured)

    def changed(self, parameter: int, by: float) -> tuple[Floats, Floats]:
        """The same as `healthy`, once one parameter has changed."""
        parameters = self.parameters.copy()
        parameters[parameter] += by
        return predict(self.measured, self.mechanics.modes(parameters, self.modes))


def predict(measured: Sequence[MeasuredMode], modes: Modes) -> tuple[Floats, Floats]:
    """The logarithms of the frequencies, then each shape's turn from the healthy measured one."""
    values, slopes = [modes.log_hertz], [modes.log_hertz_slopes]
    for j, mode in enumerate(measured):
        for shape in mode.shapes:
            vector = modes.shapes[j, shape.channels] * shape.gains
            length = (np.linalg.norm(vector) + 1e-100) * (-1 if vector @ shape.healthy < 0 else 1)
            unit = vector / length
            moves = modes.shape_slopes[j, shape.channels] * shape.gains[:, None] / length
            values.append(shape.axes @ unit)
            slopes.append(shape.axes @ (moves - np.outer(unit, unit @ moves)))
    return np.concatenate(values), np.vstack(slopes)


def update(model: StructuralModel, measured: Sequence[MeasuredMode]) -> list[Updated]:
    """The fits that the healthy modes allow, the best first.

    Raises:
        InputError: There is none. The message gives the misfit.
    """
    mechanics = model._mechanics
    drawn = mechanics.modes(np.zeros(mechanics.parts + len(mechanics.mass_doubts)))
    fits = [
        _fit(model, measured, drawn, pairing)
        for pairing in pairs.pairings(measured, drawn, model._scale_known)
    ]
    fits.sort(key=lambda fit: -fit.log_evidence)
    good = [f for f in fits if f.plausible and len(f.measured) >= _LEAST_PAIRED * len(measured)]
    if not good:
        raise InputError(_misfit(model, measured, drawn, fits[0].pairing if fits else None))
    return [fit for fit in good if fit.log_evidence > good[0].log_evidence - _WORTH_KEEPING]


def _fit(
    model: StructuralModel, every: Sequence[MeasuredMode], drawn: Modes, pairing: pairs.Pairing
) -> Updated:
    """Gauss-Newton steps to the likeliest parameters, with one more for the common scale."""
    mechanics, measured = model._mechanics, [every[i] for i in pairing.measured]
    doubts = np.concatenate([np.full(mechanics.parts, _PART_DOUBT), mechanics.mass_doubts])
    turns = [v for mode in measured for shape in mode.shapes for v in shape.variances]
    is_frequency = np.arange(len(measured) + len(turns)) < len(measured)
    data = np.concatenate([np.log([mode.hertz for mode in measured]), np.zeros(len(turns))])
    if not model._scale_known:
        data -= pairing.scale * is_frequency
    errors = np.where(is_frequency, _FREQUENCY_ERRORS[:, None], _SHAPE_ERRORS[:, None])
    variances = np.array([mode.hertz_variance for mode in measured] + turns) + errors**2

    x, modes = np.zeros(len(doubts)), drawn[list(pairing.drawn)]
    for step in range(_STEPS):
        values, slopes = predict(measured, modes)
        columns = np.column_stack([slopes * doubts, pairs.SCALE_DOUBT * is_frequency])
        fit = regress(data - values + columns[:, :-1] @ x, columns, variances)
        # The first steps are far from linear, and must not trust the drawing's finer points.
        level = -1 if step < 2 else int(fit.log_evidence.argmax())
        move = fit.mean[level, :-1] - x
        longest = np.abs(move).max()
        if step > 2 and longest < _SETTLED:
            break
        x += move * min(1.0 if step < _STEPS // 2 else 0.5, _LONGEST_STEP / (longest + 1e-12))
        modes = mechanics.modes(x * doubts, modes)

    weights = special.softmax(fit.log_evidence)
    covariance = np.tensordot(weights, fit.covariance, 1)[:-1, :-1]
    # A mode that the model lacks may lie anywhere, in any shape.
    log_evidence = special.logsumexp(fit.log_evidence) - pairs.SKIPPED * pairing.skipped
    log_evidence -= 0.5 * pairs.FOREIGN * (len(every) - len(measured))
    return Updated(
        mechanics,
        measured,
        pairing,
        x * doubts,
        doubts[:, None] * np.linalg.cholesky(covariance),
        modes,
        float(log_evidence),
        bool(special.chdtrc(len(data), fit.misfit[-1]) > _REFUSED_BELOW),
    )


def _misfit(
    model: StructuralModel,
    measured: Sequence[MeasuredMode],
    drawn: Modes,
    pairing: pairs.Pairing | None,
) -> str:
    """The refusal: each measured mode beside the drawing's nearest."""
    scale = 0.0 if model._scale_known or pairing is None else pairing.scale
    partners = dict(zip(pairing.measured, pairing.drawn, strict=True)) if pairing else {}
    hertz, lines = np.exp(drawn.log_hertz + scale), []
    for i, mode in enumerate(measured):
        j = partners.get(i, int(np.abs(np.log(hertz / mode.hertz)).argmin()))
        mac = f", MAC {1 - pairs.misalignments(mode, drawn)[j]:.2f}" if mode.shapes else ""
        off = f"{mode.hertz / hertz[j] - 1:+.0%}"
        lines.append(f"{mode.hertz:.4g} Hz against its mode {j + 1} at {hertz[j]:.4g} ({off}{mac})")
    return (
        f"The model does not fit the measured modes: {'; '.join(lines)}. Check its units and "
        "supports, and each channel's place, direction and sign."
    )
