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


class Sighting(NamedTuple):
    """Whether a window shows a mode."""

    found: bool
    """The window gives its frequency."""
    hidden: bool
    astray: bool
    """It was found far from its place, with no other mode moving alike."""
    missing: float
    """A normal score for how empty its place is, if it is hidden or astray."""
    vanished: bool


class Forecast(NamedTuple):
    """Where a healthy mode should lie in one window, and how the reading may scatter about it."""

    stretch: float
    variance: float
    lasting_variance: float
    """What to allow besides, when the scores of many windows are summed."""
    freedom: float
    loading: float


def sightings(reading: Reading, context: Context) -> list[Sighting]:
    """One for each mode."""
    presences = reading.presences.tolist()
    moves = [s - e for s, (e, _) in zip(reading.stretches.tolist(), context.expected, strict=True)]
    absences, result = None, []
    for j, astray in enumerate(_astray(moves, presences, context)):
        hidden, missing = presences[j] < VISIBLE, 0.0
        if (hidden or astray) and context.in_view[j]:
            absences = absences or absence.scores(
                reading, context.calibrations, context.half_widths
            )
            missing = absences[j]
        vanished = hidden and missing > absence.VANISHED
        lost = presences[j] < VISIBLE / 2 or vanished or (astray and missing < _PLAINLY_MISSING)
        result.append(Sighting(not lost, hidden, astray, missing, vanished))
    return result


def diagnose(reading: Reading, context: Context) -> Verdict:
    """The verdict against the reference alone."""
    forecasts = list(_forecasts(reading, context))
    return verdict_of(reading, context, sightings(reading, context), forecasts)


def verdict_of(
    reading: Reading, context: Context, seen: Sequence[Sighting], forecasts: Sequence[Forecast]
) -> Verdict:
    """The global test, and each mode's diagnosis, against these forecasts."""
    count = len(forecasts)
    findings = map(_finding, reading.stretches.tolist(), seen, forecasts)
    shifts, stds, scores, sums, loadings = zip(*findings, strict=True)
    total, sensitivities = tests(scores, loadings)
    limits = limits_for(count, context.false_alarm_rate)
    largest = max(sensitivities)
    statistic = max(total, largest * limits.total / limits.single)
    changed = statistic > limits.total
    blamed = [changed and score * score > limits.blame for score in scores]
    if changed and not any(blamed):
        blamed[sensitivities.index(largest)] = True
    hidden = [sighting.hidden for sighting in seen]
    reshaped = _reshaped(reading, hidden, context)
    modes = tuple(
        ModeVerdict(
            frequency_hz=context.hertz[j] * forecasts[j].stretch,
            changed=blamed[j],
            shift=shifts[j],
            shift_std=stds[j],
            sensitivity=sensitivities[j],
            decoupling=max(total - sensitivities[j], 0.0),
            isolation=scores[j] ** 2,
            score=sums[j],
            vanished=seen[j].vanished,
            shape_changed=reshaped[j],
            found=seen[j].found,
        )
        for j in range(count)
    )
    p = p_value(count, total, largest)
    warnings = _warnings(context, all(hidden) and not any(s.vanished for s in seen))
    return Verdict(changed, statistic, limits.total, p, modes, any(reshaped), warnings)


def _forecasts(reading: Reading, context: Context) -> Iterator[Forecast]:
    stretches, variances = reading.stretches.tolist(), reading.variances.tolist()
    for j, (usual, (centre, doubt)) in enumerate(
        zip(context.calibrations, context.expected, strict=True)
    ):
        chance = usual.curve.doubt
        lasting = max(doubt - chance, 0.0) + usual.slack_variance
        if context.temperature_range and context.temperature is not None:
            seen, stiffer = context.temperature_range, stretches[j] > centre
            lasting += unseen_variance(usual.curve, seen, context.temperature, stiffer)
        variance = usual.variance(variances[j]) + chance + lasting
        lasting = _LASTING_WEIGHT * (lasting + usual.lasting_variance)
        yield Forecast(centre, variance, lasting, usual.freedom, usual.loading)


class _Finding(NamedTuple):
    shift: float
    shift_std: float
    score: float
    lasting_score: float
    loading: float


def _finding(stretch: float, seen: Sighting, forecast: Forecast) -> _Finding:
    """A mode's shift, and the normal scores that it is judged by."""
    centre, variance, lasting, freedom, loading = forecast
    shift, missing = stretch - centre, seen.missing
    score = _normal(shift, variance, freedom)
    # The sum has its own guard against heavy tails.
    summed = _normal(shift, variance + lasting, 3 * freedom)
    if seen.astray:
        # A peak that far off gives the size. That it is this mode, only its empty place shows.
        score, summed = (min(max(z, -missing), missing) for z in (score, summed))
    if not seen.found:
        shift, variance, score, summed = 0.0, _UNSEEN_STD**2, 0.0, 0.0
    if seen.hidden or seen.astray:
        score = _VANISHED_SCORE if seen.vanished else max(score, missing, key=abs)
    deviation = math.sqrt(variance)
    loading = min(max(loading / deviation, -0.999), 0.999)
    return _Finding(shift / centre, deviation / centre, score, summed, loading)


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


def tests(scores: Sequence[float], loadings: Sequence[float]) -> tuple[float, list[float]]:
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
