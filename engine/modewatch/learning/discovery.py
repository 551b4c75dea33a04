"""From a baseline to a model: which peaks are modes worth watching, and why the others are not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking.fit import VISIBLE
from modewatch.checking.model import Model
from modewatch.errors import BaselineError
from modewatch.learning import alignment, candidates, peaks, pooling, power, rolloff, tones
from modewatch.learning.baseline import Baseline
from modewatch.learning.candidates import REAL
from modewatch.learning.identify import NOT_ROUGH, Identified, Pool
from modewatch.learning.selection import MOST_MODES, NAMED_WITHIN, narrowed
from modewatch.records import RejectedPeak

_MOST_SPARES = 16
_MOST_SPARE_VALUES = 200_000  # each spare stores a matrix of channels by channels
_MOST_DAMPING = 0.12
_LEAST_CONTRAST = 3.5
_HUMP_DAMPINGS = (0.015, 0.04)  # for a misshapen peak, and for a clean one

_TONE = "as sharp as a machine's tone; if it is a mode, longer windows would show it ring down"
_WANDERING = "a machine's tone of wandering speed: it does not swell and fade as a mode does"
_BESIDE_A_TONE = "too close to a machine's tone, which hides it; longer windows would part them"
_UNCLEAR = "too faint, or too merged with its neighbours, to fit as a resonance"
_STOP_BAND = "at or above the edge of the recorder's anti-alias filter"
_NO_RESONANCE = "not shaped like a resonance"
_BROAD = f"too broad for a mode: its damping is above {_MOST_DAMPING:.0%}"
_LOW = "too low above its surroundings to be told from a hump in the load"
_WEAK = "too weak to measure in one window; longer windows would help"
_OUTSIDE = "outside the band that was asked for"
_NOT_NAMED = "not among the modes that were asked for"
_SURPLUS = "the order allows fewer modes, and the others show more clearly"
_TOO_MANY = f"less clear than {MOST_MODES} others, which are as many as are watched"

FAINT = (_WEAK, _UNCLEAR)
"""The reasons that a stronger load may do away with."""
CHOSEN = (_NOT_NAMED, _SURPLUS)
"""Those that show that an engineer has chosen the modes."""


@dataclass(frozen=True)
class Overrides:
    """What an engineer asks for, in place of the automatic choice."""

    band_hz: tuple[float, float] | None
    order: int | None
    modes_hz: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Discovery:
    model: Model
    """Its modes are those to watch, and the spares that an engineer may add."""
    reasons: list[str]
    """Why each of them is not watched; empty where it is."""
    rejected: list[RejectedPeak]
    """The other peaks."""
    stretches: Floats
    """A first estimate of each window's frequencies over the model's, shaped (windows, modes)."""
    levels: Floats
    """How loud each window is."""
    power: Floats
    """The mean spectrum of the levelled channels, with its tones."""


def discover(baseline: Baseline, overrides: Overrides) -> Discovery:
    """Raises `BaselineError` if nothing can be watched."""
    gains = pooling.channel_gains(baseline.spectra)
    if not gains.any():
        raise BaselineError("Every channel of the baseline is constant. Check the sensor.")
    seconds, averages = baseline.seconds, 0.6 * len(baseline.spectra)
    spectra, levels = pooling.levelled(baseline.spectra, gains)
    each = pooling.summed_power(spectra)
    whole = levels @ each / len(levels)

    picked = peaks.pick(each.mean(axis=0), averages)
    named = np.array(overrides.modes_hz or ()) * seconds
    lines = [
        tone
        for tone in tones.find(spectra, levels, picked)
        if not np.any(np.abs(named - tone.centre) < 1 + 0.002 * named)
    ]
    rejected = [
        RejectedPeak(tone.centre / seconds, _WANDERING if tone.wanders else _TONE) for tone in lines
    ]
    tones.fill(spectra, lines)
    knee = np.inf
    if not (overrides.modes_hz or overrides.band_hz):
        knee = rolloff.knee(pooling.summed_power(spectra).mean(axis=0)) / seconds
    limits = np.array(overrides.band_hz or (0.0, min(knee, spectra.shape[2] / seconds)))
    warp = alignment.align(spectra, levels, averages)
    pool = Pool(spectra, seconds, gains, tones.intervals(lines) / seconds, limits)

    found = candidates.find(pool, averages, named)
    if found is None:
        raise _nothing_to_watch(rejected, overrides)
    poles = found.model.poles
    centres = np.concatenate([poles.imag * seconds, [tone.centre for tone in lines]])
    shares = power.shares(whole, centres)[: len(poles)]
    reasons = _reasons(found, overrides, knee, shares >= power.DOMINANT)
    real = found.significance > REAL
    watched = np.array([not why for why in reasons])
    kept = watched | _spares(found, real & ~watched, shares)
    hertz = np.abs(poles).tolist()
    rejected += [RejectedPeak(hertz[k], reasons[k]) for k in np.flatnonzero(real & ~kept)]
    hidden = [pole for pole in picked.tolist() if _is_cut_out(pole.imag / seconds, pool)]
    seen = hidden + peaks.in_single_channels(spectra, averages)
    seen += peaks.pick(pooling.summed_power(spectra).mean(axis=0), averages).tolist()
    known = np.concatenate([poles[real] * seconds, [1j * tone.centre for tone in lines]])
    rejected += _unaccounted(seen, known, pool, knee)
    order = sorted(np.flatnonzero(kept).tolist(), key=hertz.__getitem__)
    if not watched.any():
        raise _nothing_to_watch(
            rejected + [RejectedPeak(hertz[k], reasons[k]) for k in order], overrides
        )
    model = narrowed(_with_dead_channels(found.model, gains), kept, real)
    stretches = warp.at(model.poles[: model.modes].imag * seconds)
    return Discovery(model, [reasons[k] for k in order], rejected, stretches, levels, whole)


def _spares(found: Identified, unwatched: Flags, shares: Floats) -> Flags:
    """The unwatched poles that are kept ready to be watched, those with the most power first."""
    most = min(_MOST_SPARES, _MOST_SPARE_VALUES // len(found.model.gains) ** 2)
    sound = np.flatnonzero(unwatched & found.settled)
    return np.isin(np.arange(len(shares)), sound[np.argsort(-shares[sound])][:most])


def _unaccounted(
    seen: list[complex], known: Complexes, pool: Pool, knee: float
) -> list[RejectedPeak]:
    """Those of the peaks `seen` that no pole or tone accounts for. Both are given in bins."""
    listed = []
    for peak in seen:
        near = np.maximum(0.7 * np.minimum(known.real + peak.real, 0.05 * peak.imag), 2.0)
        if (np.abs(known.imag - peak.imag) < near).any():
            continue
        known, hertz = np.append(known, peak), peak.imag / pool.seconds
        tests = (
            (hertz > knee, _STOP_BAND),
            (not pool.limits[0] <= hertz <= pool.limits[1], _OUTSIDE),
            (_is_cut_out(hertz, pool), _BESIDE_A_TONE),
            (peak.real > _MOST_DAMPING * peak.imag, _BROAD),
        )
        listed.append(RejectedPeak(hertz, next((why for fails, why in tests if fails), _UNCLEAR)))
    return listed


def _is_cut_out(hertz: float, pool: Pool) -> bool:
    return bool(((pool.tones[:, 0] <= hertz) & (hertz <= pool.tones[:, 1])).any())


def _reasons(found: Identified, overrides: Overrides, knee: float, dominant: Flags) -> list[str]:
    """Why each pole is not watched; empty for those that are."""
    poles, presences = found.model.poles, found.model.presences
    hertz, (low, high) = np.abs(poles), found.model.limits
    sound = found.settled & (found.significance > REAL)
    if overrides.modes_hz:
        chosen = [_nearest(hertz, sound, wanted) for wanted in overrides.modes_hz]
        return ["" if k in chosen else _NOT_NAMED for k in range(len(poles))]
    humped = poles.real > np.where(found.roughness > NOT_ROUGH, *_HUMP_DAMPINGS) * hertz
    tests = (
        (((hertz < low) | (hertz > high)) & bool(overrides.band_hz), _OUTSIDE),
        ((hertz + 2 * poles.real > knee) & ~dominant, _STOP_BAND),
        (~sound, _NO_RESONANCE),
        (poles.real > _MOST_DAMPING * hertz, _BROAD),
        ((found.contrasts < _LEAST_CONTRAST) & humped, _LOW),
        (presences < VISIBLE * np.where(dominant | bool(overrides.order), 0.3, 1.5), _WEAK),
    )
    reasons = [next((why for fails, why in tests if fails[k]), "") for k in range(len(poles))]
    clearest = [k for k in np.lexsort((-presences, ~dominant)).tolist() if not reasons[k]]
    for k in clearest[overrides.order // 2 if overrides.order else MOST_MODES :]:
        reasons[k] = _SURPLUS if overrides.order else _TOO_MANY
    return reasons


def _nearest(hertz: Floats, sound: Flags, wanted: float) -> int:
    distances = np.where(sound, np.abs(hertz / wanted - 1), np.inf)
    if distances.min() > NAMED_WITHIN:
        listed = ", ".join(f"{f:.4g}" for f in np.sort(hertz[sound])) or "none"
        raise BaselineError(
            f"The baseline has no resonance within {NAMED_WITHIN:.0%} of {wanted:g} Hz. "
            f"Choose modes_hz among those that it has (in Hz: {listed}), or leave it out."
        )
    return int(distances.argmin())


def _with_dead_channels(model: Model, gains: Floats) -> Model:
    live = np.flatnonzero(gains)
    shapes = np.zeros((len(model.poles), len(gains)))
    shapes[:, live] = model.shapes
    clutter = np.zeros((model.modes, len(gains), len(gains)))
    clutter[:, live[:, None], live] = model.clutter
    return replace(model, gains=gains, shapes=shapes, clutter=clutter)


def _nothing_to_watch(rejected: list[RejectedPeak], overrides: Overrides) -> BaselineError:
    where = " from {:g} to {:g} Hz".format(*overrides.band_hz) if overrides.band_hz else ""
    seen = "".join(f" The peak at {p.frequency_hz:.4g} Hz is {p.reason}." for p in rejected[:3])
    return BaselineError(
        f"The baseline shows no resonance to watch{where}.{seen} A mode must stand out of the "
        "sensor's noise, lie below half the sample rate, and go through about 50 cycles or more "
        "in a window. Try longer windows, or a place where the structure moves more."
    )
