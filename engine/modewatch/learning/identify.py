"""Fit poles to a baseline's mean spectrum, and choose the band in which each fit holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking.bands import BLUR_BINS, average, gather, place
from modewatch.checking.fit import deviances, fit, presence, refit, smooth, terms
from modewatch.checking.model import Model
from modewatch.learning import mixing, shoulders
from modewatch.windows import power_of

REACHES = (45.0, 24.0, 14.0, 8.0, 5.0)  # half-widths

_NEAR = 2  # the index of the reach in which a peak's shape is judged
_HIGH = 10.0  # contrast
NOT_ROUGH = 0.03
_MOST_LEANING = 0.4  # half-widths
_CLEAR_SHOULDER = 40.0  # chi-square
_FEWEST_BINS = 7.0  # to either side
_WIDEST = 0.2  # of the frequency
_NARROWEST = 0.1  # bins
_TOLERABLE = 4.0  # the deviance that the model's own error may add to one window's band


@dataclass(frozen=True, eq=False)
class Pool:
    """A baseline's levelled spectra, and what goes with them."""

    spectra: Complexes
    """Shaped (windows, live channels, bins)."""
    seconds: float
    gains: Floats
    tones: Floats
    limits: Floats


@dataclass(frozen=True, eq=False)
class Identified:
    """A model in which every pole is watched, and how well the baseline bears each out."""

    model: Model
    significance: Floats
    """The peak's presence in the whole baseline."""
    errors: Floats
    """The deviance that the model's own error adds to one window's band."""
    settled: Flags
    contrasts: Floats
    """The peak's height over the ground under it."""
    roughness: Floats
    """The RMS relative error of the model's spectrum, beyond chance, near the peak."""
    shoulders: Complexes
    """A further pole near each that would fit better, or NaN."""


def identify(pool: Pool, poles: Complexes) -> Identified:
    """Refine poles given in hertz, each in the widest band that the model describes."""
    for within in (3.0, 1.6):
        poles = _fit(pool, _model(pool, poles, REACHES[3]), 4, within).model.poles
    start = _model(pool, poles, REACHES[3])
    fits = [
        _fit(pool, replace(start, reaches=_reaches(pool, start.poles, reach)), 3, 1.6)
        for reach in REACHES
    ]
    errors = np.array([np.where(fit.settled, fit.errors, np.inf) for fit in fits])
    chosen = (errors <= np.maximum(_TOLERABLE, 1.5 * errors.min(axis=0))).argmax(axis=0)

    def best(values: list[np.ndarray]) -> np.ndarray:
        return np.array(values)[chosen, np.arange(len(poles))]

    fitted: dict[str, Any] = {
        name: best([getattr(fit.model, name) for fit in fits])
        for name in ("poles", "reaches", "presences")
    }
    significance, error, settled, contrasts = (
        best([getattr(fit, name) for fit in fits])
        for name in ("significance", "errors", "settled", "contrasts")
    )
    near = fits[_NEAR]
    # A peak of several unresolved modes leans toward whichever the load drives most, and a low
    # one leans with the ground that it stands on.
    leaning = np.maximum(3 * (near.roughness - NOT_ROUGH), 1 / (contrasts + 1e-9) - 1 / _HIGH)
    leaning = np.clip(leaning, 0.0, _MOST_LEANING)
    slacks = leaning * np.maximum(start.poles.real, 0.5 / pool.seconds) / start.poles.imag
    model = replace(start, slacks=slacks, **fitted)
    return Identified(
        model, significance, error, settled, contrasts, near.roughness, near.shoulders
    )


def _model(pool: Pool, poles: Complexes, reach: float) -> Model:
    in_bins = poles * pool.seconds + BLUR_BINS
    shapes, clutter = mixing.shapes_and_clutters(pool.spectra, in_bins)
    return Model(
        poles=poles,
        reaches=_reaches(pool, poles, reach),
        limits=pool.limits,
        tones=pool.tones,
        seconds=pool.seconds,
        gains=np.ones(pool.spectra.shape[1]),
        shapes=shapes,
        clutter=clutter,
        presences=np.zeros(len(poles)),
        slacks=np.zeros(len(poles)),
    )


def _reaches(pool: Pool, poles: Complexes, half_widths: float) -> Floats:
    wanted = np.minimum(half_widths * (poles.real + BLUR_BINS / pool.seconds), 0.6 * poles.imag)
    return np.maximum(wanted, _FEWEST_BINS / pool.seconds)


def _fit(pool: Pool, model: Model, steps: int, widths_within: float) -> Identified:
    count, _, bins = pool.spectra.shape
    bands = model.bands
    cells = place(bands.edges, pool.seconds, bins, pool.tones)
    rows = sum(power_of(gather(spectrum, model.mixes, cells)) for spectrum in pool.spectra)
    power = average(np.asarray(rows) / count, cells)
    pooled = replace(cells, weights=cells.weights * count)
    start = (model.poles * pool.seconds + BLUR_BINS)[bands.slots]
    guess = smooth(power, pooled)
    first = fit(power, pooled.weights, terms(pooled.centres, start), start, bands.used, guess)
    ends, last = refit(
        power, pooled, start, bands.used, guess, first, widths_within=widths_within, steps=steps
    )

    own, step = ends[:, 0], last.moves[:, 0]
    settled = np.abs(step.imag) < np.maximum(0.3 * own.real, 0.2)
    settled &= np.abs(own.imag - start[:, 0].imag) < 2.5 * np.maximum(own.real, start[:, 0].real)
    settled &= (own.imag > cells.edges[:, 0]) & (own.imag < cells.edges[:, -1])
    settled &= own.real < _WIDEST * own.imag
    width = np.maximum(own.real - BLUR_BINS, _NARROWEST)
    poles = (width + 1j * (own.imag + step.imag * settled)) / pool.seconds
    shown = presence(last.height, last.ground, own.real)
    loss = deviances(power, pooled.weights, last.spectrum).sum(axis=1)
    errors = np.maximum(loss - 1.3 * np.count_nonzero(cells.weights, axis=1), 0.0) / count
    significance = np.minimum(shown * count, last.clearness[:, 0])
    poles = np.where(settled, poles, model.poles)
    roughness = np.sqrt(errors / (cells.weights.sum(axis=1) + 1))
    further, gains = shoulders.best(power, pooled, ends, last.spectrum)
    explains = (gains > _CLEAR_SHOULDER) & (gains > 0.4 * errors * count)
    further = np.where(explains, (further - BLUR_BINS) / pool.seconds, np.nan)
    fitted = replace(model, poles=poles, presences=shown)
    return Identified(
        fitted, significance, errors, settled, last.height / last.ground, roughness, further
    )
