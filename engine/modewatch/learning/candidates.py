"""The poles that a baseline bears out: its peaks, and the modes that hide beside or under them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modewatch.arrays import Complexes, Flags, Floats
from modewatch.checking.bands import BLUR_BINS
from modewatch.checking.fit import VISIBLE
from modewatch.learning import mixing, peaks, pooling
from modewatch.learning.identify import Identified, Pool, identify
from modewatch.learning.power import DOMINANT, shares
from modewatch.learning.selection import NAMED_WITHIN

REAL = 16.0  # the significance below which a peak is taken for chance

_HIGH = 5.0  # a peak over its ground
_SHARPER = 8.0
_SMOOTH = 0.08  # the roughness of a band whose poles are all known


def find(pool: Pool, averages: float, named: Floats) -> Identified | None:
    """None if the spectrum has no peak. `named` holds frequencies, in bins, to try in any case."""
    poles = _starts(pool, averages, named)
    if len(poles) == 0:
        return None
    found = _identify(pool, poles)
    for _ in range(2):
        real = _real(found)
        if real.any() and not real.all():
            found = _identify(pool, found.model.poles[real])
    return _with_shoulders(pool, found)


def _identify(pool: Pool, poles: Complexes) -> Identified:
    """A high peak with much of the power is no chance, however badly one pole describes it."""
    found = identify(pool, poles)
    power = pooling.summed_power(pool.spectra).mean(axis=0)
    strong = shares(power, found.model.poles.imag * pool.seconds) >= DOMINANT
    strong &= found.settled & (found.contrasts > _HIGH)
    return replace(found, significance=np.maximum(found.significance, 2 * REAL * strong))


def _starts(pool: Pool, averages: float, named: Floats) -> Complexes:
    """Starting poles in hertz."""
    power = pooling.summed_power(pool.spectra).mean(axis=0)
    picked = peaks.pick(power, averages).tolist()
    picked = _strongest_first(power, picked)[: peaks.MOST_PEAKS]
    for pole in list(picked):
        other = mixing.hidden_neighbour(pool.spectra, pole)
        if other and all(
            abs(other.imag - p.imag) > p.real * (0.4 if p is pole else 1) for p in picked
        ):
            picked.append(other)
    for centre in named.tolist():
        if all(abs(pole.imag / centre - 1) > NAMED_WITHIN for pole in picked):
            picked.append(complex(max(0.02 * centre, 0.5), centre))
    return (np.array(picked, dtype=np.complex128) - BLUR_BINS) / pool.seconds


def _strongest_first(power: Floats, picked: list[complex]) -> list[complex]:
    """Peaks that hold much of the power go before those that only stand out more."""
    held = shares(power, np.imag(picked)).tolist() if picked else []
    return [pole for _, pole in sorted(zip(held, picked, strict=True), key=lambda p: p[0] < 0.01)]


def _with_shoulders(pool: Pool, found: Identified) -> Identified:
    """Add the poles that the misfit asks for, as long as they turn out to be real and help."""
    for _ in range(2):
        poles = found.model.poles
        added: list[complex] = []
        for pole in found.shoulders[~np.isnan(found.shoulders) & _real(found)].tolist():
            if all(abs(pole.imag - other.imag) > 4 * pole.real for other in added):
                added.append(pole)
        if not added or len(poles) + len(added) > peaks.MOST_PEAKS:
            break
        more = np.concatenate([poles, added])
        tried = _identify(pool, more)
        kept = _real(tried)
        kept[len(poles) :] &= (tried.settled & (tried.roughness < _SMOOTH))[len(poles) :]
        if not kept[len(poles) :].any() or (_real(found) & ~kept[: len(poles)]).any():
            break
        found = tried if kept.all() else _identify(pool, more[kept])
    return found


def _real(found: Identified) -> Flags:
    """The poles that the data bear out. Of two that ran into one peak, the clearer stays."""
    model, real = found.model, found.significance > REAL
    for j in np.argsort(-found.significance).tolist():
        apart = np.abs(model.poles.imag - model.poles[j].imag) / model.poles[j].real
        apart[model.nulled[j] | (np.arange(len(real)) == j)] = np.inf
        # Two poles under one plain peak leave each other in doubt, but not the peak.
        if not real[apart < 2.5].any() and apart.min() < 2.5 and model.presences[j] > VISIBLE:
            real[j] = True
        if real[j]:
            # A sharp peak on a broad hump is another peak.
            real &= (apart > 0.7) | (_SHARPER * model.poles.real < model.poles[j].real)
    return real
