"""From one window's reading to its verdict.

Each mode's shift becomes a standard normal score z. With R the scores' correlation,

    global = z' R^-1 z,             sensitivity_j = (R^-1 z)_j^2 / (R^-1)_jj,
    decoupling_j = global - sensitivity_j,              isolation_j = z_j^2.

R is the identity plus one common cause, so its inverse is known in closed form.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scipy import special

from modewatch.checking import absence
from modewatch.checking.calibration import Calibration
from modewatch.checking.fit import VISIBLE
from modewatch.checking.limits import limits_for, p_value
from modewatch.checking.measure import Reading
from modewatch.checking.temperature import unseen_variance
from modewatch.records import ModeVerdict, Verdict

_LASTING_WEIGHT = 8.0
_UNSEEN_STD = 0.1  # the shift's deviation for a mode that does not show
_PLAINLY_MISSING = 2.5
_ALIKE = 0.4
_VANISHED_SCORE = 8.0


@dataclass(frozen=True)
class Context:
    """What the diagnosis needs besides the reading."""

    calibrations: Sequence[Calibration]
    hertz: Sequence[float]
    """Of the model's poles."""
    nearby: Sequence[float]
    """The shift within which a peak is surely the mode's own."""
    half_widths: Sequence[float]
    """In this window's Fourier bins."""
    expected: Sequence[tuple[float, float]]
    """As `expect` gives it."""
    false_alarm_rate: float
    windows: int
    """In the baseline."""
    temperature_range: tuple[float, float] | None
    temperature: float | None
    in_view: Sequence[bool]
    """False for a mode that mostly shows in channels that are left out."""
    all_channels: bool


def expect(
    calibrations: Sequence[Calibration], temperature: float | None, seen: tuple[float, float] | None
) -> list[tuple[float, float]]:
    """Each mode's expected stretch, and the variance of that expectation."""
    if temperature is None or seen is None:
        return [(h.mean, h.curve.doubt + 1.2 * h.thermal_variance) for h in calibrations]
    pairs = [h.curve.at(temperature) for h in calibrations]
    return [(min(max(stretch, 0.7), 1.4), variance) for stretch, variance in pairs]


def diagnose(reading: Reading, context: Context) -> Verdict:
    count, expected = len(context.calibrations), context.expected
    hidden = [presence < VISIBLE for presence in reading.presences.tolist()]
    shifts, stds, scores, sums, loadings, vanished = zip(*_findings(reading, context), strict=True)
    total, sensitivities = _tests(scores, loadings)
    limits = limits_for(count, context.false_alarm_rate)
    largest = max(sensitivities)
    statistic = max(total, largest * limits.total / limits.single)
    changed = statistic > limits.total
    blamed = [changed and score * score > limits.blame for score in scores]
    if changed and not any(blamed):
        blamed[sensitivities.index(largest)] = True
    reshaped = _reshaped(reading, hidden, context)
    modes = tuple(
        ModeVerdict(
            frequency_hz=context.hertz[j] * expected[j][0],
            changed=blamed[j],
            shift=shifts[j],
            shift_std=stds[j],
            sensitivity=sensitivities[j],
            decoupling=max(total - sensitivities[j], 0.0),
            isolation=scores[j] ** 2,
            score=sums[j],
            vanished=vanished[j],
            shape_changed=reshaped[j],
        )
        for j in range(count)
    )
    p = p_value(count, total, largest)
    warnings = _warnings(context, all(hidden) and not any(vanished))
    return Verdict(changed, statistic, limits.total, p, modes, any(reshaped), warnings)


class _Finding(NamedTuple):
    shift: float
    shift_std: float
    score: float
    lasting_score: float
    loading: float
    vanished: bool


def _findings(reading: Reading, context: Context) -> Iterator[_Finding]:
    """Each mode's shift, and the normal scores that it is judged by."""
    presences, variances = reading.presences.tolist(), reading.variances.tolist()
    moves = [s - e for s, (e, _) in zip(reading.stretches.tolist(), context.expected, strict=True)]
    astray = _astray(moves, presences, context)
    absences = None
    for j, (usual, (centre, doubt)) in enumerate(
        zip(context.calibrations, context.expected, strict=True)
    ):
        shift, chance = moves[j], usual.curve.doubt
        lasting = max(doubt - chance, 0.0) + usual.slack_variance
        if context.temperature_range and context.temperature is not None:
            seen = context.temperature_range
            lasting += unseen_variance(usual.curve, seen, context.temperature, shift > 0)
        variance = usual.variance(variances[j]) + chance + lasting
        lasting = _LASTING_WEIGHT * (lasting + usual.lasting_variance)
        score = _normal(shift, variance, usual.freedom)
        # The sum has its own guard against heavy tails.
        summed = _normal(shift, variance + lasting, 3 * usual.freedom)

        hidden, missing = presences[j] < VISIBLE, 0.0
        if (hidden or astray[j]) and context.in_view[j]:
            absences = absences or absence.scores(
                reading, context.calibrations, context.half_widths
            )
            missing = absences[j]
        vanished = hidden and missing > absence.VANISHED
        if astray[j]:
            # A peak that far off gives the size. That it is this mode, only its empty place shows.
            score, summed = (min(max(z, -missing), missing) for z in (score, summed))
        if presences[j] < VISIBLE / 2 or vanished or (astray[j] and missing < _PLAINLY_MISSING):
            shift, variance, score, summed = 0.0, _UNSEEN_STD**2, 0.0, 0.0
        if hidden or astray[j]:
            score = _VANISHED_SCORE if vanished else max(score, missing, key=abs)
        deviation = math.sqrt(variance)
        loading = min(max(usual.loading / deviation, -0.999), 0.999)
        yield _Finding(shift / centre, deviation / centre, score, summed, loading, vanished)


def _astray(moves: list[float], presences: list[float], context: Context) -> list[bool]:
    """The modes that were found far from their place, with no other mode moving alike."""
    far = [abs(move) > reach for move, reach in zip(moves, context.nearby, strict=True)]
    if not any(far):
        return far
    shown = [move for move, presence in zip(moves, presences, strict=True) if presence > VISIBLE]
    return [
        is_far and sum(abs(other / move - 1) < _ALIKE for other in shown) < max(2, len(shown) / 2)
        for move, is_far in zip(moves, far, strict=True)
    ]


def _normal(shift: float, variance: float, freedom: float) -> float:
    """The normal score with the tail of Student's shift / deviation (Wallace's approximation)."""
    square = (freedom - 0.5) * math.log1p(shift * shift / (variance * freedom))
    return math.copysign(math.sqrt(square), shift)


def _tests(scores: Sequence[float], loadings: Sequence[float]) -> tuple[float, list[float]]:
    """The global statistic and the sensitivities, for R = diag(1 - l^2) + l l'."""
    uniques = [1 - loading * loading for loading in loadings]
    rows = list(zip(scores, loadings, uniques, strict=True))
    precision = 1 + sum(loading * loading / unique for _, loading, unique in rows)
    cause = sum(score * loading / unique for score, loading, unique in rows) / precision
    total, sensitivities = 0.0, []
    for score, loading, unique in rows:
        solved = (score - loading * cause) / unique
        total += score * solved
        sensitivities.append(
            solved * solved * unique / (1 - loading * loading / (unique * precision))
        )
    return total, sensitivities


def _reshaped(reading: Reading, hidden: list[bool], context: Context) -> list[bool]:
    rate = context.false_alarm_rate / len(hidden)
    return [
        context.all_channels
        and not gone
        and distance > 2 * usual.shape_distance > 0
        and bool(
            special.fdtrc(
                usual.shape_freedom,
                usual.shape_freedom * context.windows / 2,
                distance / usual.shape_distance,
            )
            < rate
        )
        for usual, distance, gone in zip(
            context.calibrations, reading.shape_distances.tolist(), hidden, strict=True
        )
    ]


def _warnings(context: Context, nothing_shows: bool) -> tuple[str, ...]:
    warnings = []
    if seen := context.temperature_range:
        margin = 0.5 + 0.05 * (seen[1] - seen[0])
        if context.temperature is None:
            warnings.append("The window has no temperature, so its limits are wider.")
        elif not seen[0] - margin <= context.temperature <= seen[1] + margin:
            warnings.append(
                f"{context.temperature:.1f} °C is outside the baseline's {seen[0]:.1f} to "
                f"{seen[1]:.1f} °C, so the limits are wider. Extend the baseline with such windows."
            )
    if nothing_shows:
        warnings.append(
            "No mode shows in this window: the load is too weak, or the sensor is loose."
        )
    return tuple(warnings)
