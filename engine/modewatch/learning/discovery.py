"""From a baseline to a model: which peaks are modes worth watching, and why the others are not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from modewatch.arrays import Flags, Floats
from modewatch.checking.fit import VISIBLE
from modewatch.checking.model import Model
from modewatch.errors import BaselineError
from modewatch.learning import candidates, peaks, pooling, rolloff, tones
from modewatch.learning.baseline import Baseline
from modewatch.learning.candidates import NAMED_WITHIN, REAL
from modewatch.learning.identify import NOT_ROUGH, Identified, Pool
from modewatch.records import RejectedPeak

MOST_MODES = 32

_MOST_DAMPING = 0.12
_LEAST_CONTRAST = 3.5
_HUMP_DAMPINGS = (0.015, 0.04)  # for a misshapen peak, and for a clean one

_TONE = "as sharp as a machine's tone; if it is a mode, longer windows would show it ring down"
_WANDERING = "a machine's tone of wandering speed: it does not swell and fade as a mode does"
_STOP_BAND = "at or above the edge of the recorder's anti-alias filter"
_NO_RESONANCE = "not shaped like a resonance"
_BROAD = f"too broad for a mode: its damping is above {_MOST_DAMPING:.0%}"
_LOW = "too low above its surroundings to be told from a hump in the load"
_WEAK = "too weak to measure in one window; longer windows would help"
_OUTSIDE = "outside the band that was asked for"
_NOT_NAMED = "not among the modes that were asked for"
_SURPLUS = "the order allows fewer modes, and the others show more clearly"


@dataclass(frozen=True)
class Wishes:
    """An engineer's overrides."""

    band_hz: tuple[float, float] | None
    order: int | None
    modes_hz: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Discovery:
    model: Model
    rejected: list[RejectedPeak]
    stretches: Floats
    """A first estimate of each window's frequencies over the model's."""


def discover(baseline: Baseline, wishes: Wishes) -> Discovery:
    """Raises `BaselineError` if nothing can be watched."""
    gains = pooling.channel_gains(baseline.spectra)
    if not gains.any():
        raise BaselineError("Every channel of the baseline is constant. Check the sensor.")
    seconds, count = baseline.seconds, len(baseline.spectra)
    spectra = pooling.levelled(baseline.spectra, gains)
    averages = 0.6 * count

    picked = peaks.pick(pooling.summed_power(spectra).mean(axis=0), averages)
    named = np.array(wishes.modes_hz or ()) * seconds
    lines = [
        tone
        for tone in tones.find(spectra, picked)
        if not np.any(np.abs(named - tone.centre) < 1 + 0.002 * named)
    ]
    rejected = [
        RejectedPeak(tone.centre / seconds, _WANDERING if tone.wanders else _TONE) for tone in lines
    ]
    intervals = np.array([(tone.low, tone.high) for tone in lines]).reshape(-1, 2)
    tones.fill(spectra, intervals)
    power = pooling.summed_power(spectra)
    overridden = wishes.modes_hz or wishes.band_hz
    knee = np.inf if overridden else rolloff.knee(power.mean(axis=0)) / seconds
    limits = np.array(wishes.band_hz or (0.0, min(knee, spectra.shape[2] / seconds)))
    stretches = pooling.common_stretches(power)
    pool = Pool(pooling.aligned(spectra, stretches), seconds, gains, intervals / seconds, limits)

    found = candidates.find(pool, averages, named)
    if found is None:
        raise _nothing_to_watch(rejected, wishes)
    reasons = _reasons(found, wishes, knee)
    real = found.significance > REAL
    hertz = np.abs(found.model.poles).tolist()
    rejected += [RejectedPeak(hertz[k], why) for k, why in enumerate(reasons) if why and real[k]]
    watched = np.array([not why for why in reasons])
    if not watched.any():
        raise _nothing_to_watch(rejected, wishes)
    model = narrowed(_with_dead_channels(found.model, gains), watched, real)
    return Discovery(model, rejected, stretches)


def narrowed(model: Model, watched: Flags, kept: Flags) -> Model:
    """The model with some modes watched, in rising frequency, and some poles only modelled."""
    chosen = np.flatnonzero(watched)
    chosen = chosen[np.argsort(np.abs(model.poles[chosen]))]
    order = np.concatenate([chosen, np.setdiff1d(np.flatnonzero(kept), chosen)])
    return replace(
        model,
        poles=model.poles[order],
        shapes=model.shapes[order],
        reaches=model.reaches[chosen],
        clutter=model.clutter[chosen],
        presences=model.presences[chosen],
        slacks=model.slacks[chosen],
    )


def _reasons(found: Identified, wishes: Wishes, knee: float) -> list[str]:
    """Why each pole is not watched; empty for those that are."""
    poles, presences = found.model.poles, found.model.presences
    hertz, (low, high) = np.abs(poles), found.model.limits
    sound = found.settled & (found.significance > REAL)
    if wishes.modes_hz:
        chosen = [_nearest(hertz, sound, wanted) for wanted in wishes.modes_hz]
        return ["" if k in chosen else _NOT_NAMED for k in range(len(poles))]
    humped = poles.real > np.where(found.roughness > NOT_ROUGH, *_HUMP_DAMPINGS) * hertz
    tests = (
        (((hertz < low) | (hertz > high)) & bool(wishes.band_hz), _OUTSIDE),
        (hertz + 2 * poles.real > knee, _STOP_BAND),
        (~sound, _NO_RESONANCE),
        (poles.real > _MOST_DAMPING * hertz, _BROAD),
        ((found.contrasts < _LEAST_CONTRAST) & humped, _LOW),
        (presences < (0.3 if wishes.order else 1.5) * VISIBLE, _WEAK),
    )
    reasons = [next((why for fails, why in tests if fails[k]), "") for k in range(len(poles))]
    clearest = [k for k in np.argsort(-presences).tolist() if not reasons[k]]
    for k in clearest[wishes.order // 2 if wishes.order else MOST_MODES :]:
        reasons[k] = _SURPLUS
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


def _nothing_to_watch(rejected: list[RejectedPeak], wishes: Wishes) -> BaselineError:
    where = " from {:g} to {:g} Hz".format(*wishes.band_hz) if wishes.band_hz else ""
    seen = "".join(f" The peak at {p.frequency_hz:.4g} Hz is {p.reason}." for p in rejected[:3])
    return BaselineError(
        f"The baseline shows no resonance to watch{where}.{seen} A mode must stand out of the "
        "sensor's noise, lie below half the sample rate, and go through about 50 cycles or more "
        "in a window. Try longer windows, or a place where the structure moves more."
    )
