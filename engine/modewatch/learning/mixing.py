"""The mix of channels that shows each mode best.

Any linear mix of channels has the structure's poles. The one wanted has the most power in a mode's
peak for its power around the peak, which is a generalised eigenvector. It turns away from noisy
channels and cancels a neighbour whose shape differs.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, ndimage

from modewatch.arrays import Complexes, Floats
from modewatch.checking.bands import LOWEST_BIN
from modewatch.windows import power_of

_CORE, _AROUND = 1.0, 10.0  # half-widths
_LOADING = 0.02  # keeps a mix from depending on a cancellation that a small change would undo
_TWINS_WITHIN = 2.5  # half-widths
_SHUNNED = 10.0
_SECOND_PEAK = 2.2  # the least ratio of core to surroundings that counts as another mode


def shape_and_clutter(
    spectra: Complexes, pole: complex, twin: complex | None = None
) -> tuple[Floats, Floats]:
    """A mode's peak amplitude in each channel, and the channels' covariance around it.

    Under one peak with a `twin`, the mode is the mix that is strongest here against there.
    """
    core, around = (covariance.real for covariance in covariances(spectra, pole))
    against = around if twin is None else covariances(spectra, twin)[0].real + 0.1 * around
    return shape_of(core, against), around


def shape_of(core: Floats, against: Floats) -> Floats:
    """The peak amplitudes of whatever has the most power in one covariance against another."""
    mix = linalg.eigh(core, against)[1][:, -1]
    shape = against @ mix
    shape *= np.sqrt(mix @ core @ mix) / (mix @ shape)
    return shape * np.sign(shape[np.abs(shape).argmax()])


def shapes_and_clutters(spectra: Complexes, poles: Complexes) -> tuple[Floats, Floats]:
    """The same for every pole. Twins of different shapes are each other's worst clutter."""
    twins = [_twin(spectra, poles, j) for j in range(len(poles))]
    pairs = [
        shape_and_clutter(spectra, pole, None if twin is None else poles[twin])
        for pole, twin in zip(poles, twins, strict=True)
    ]
    shapes, clutters = (np.array(part) for part in zip(*pairs, strict=True))
    for clutter, twin in zip(clutters, twins, strict=True):
        if twin is not None:
            clutter += _SHUNNED * np.outer(shapes[twin], shapes[twin])
    return shapes, clutters


def _twin(spectra: Complexes, poles: Complexes, mode: int) -> int | None:
    """The nearest pole, if it shares the mode's peak and the channels can tell the two apart."""
    distances = np.abs(poles.imag - poles[mode].imag)
    distances[mode] = np.inf
    other = int(distances.argmin())
    if spectra.shape[1] < 2 or distances[other] > _TWINS_WITHIN * poles[mode].real:
        return None
    ratios = linalg.eigvalsh(*covariances(spectra, (poles[mode] + poles[other]) / 2, 2 * _CORE))
    return other if ratios[-2] > _SECOND_PEAK else None


def hidden_neighbour(spectra: Complexes, pole: complex) -> complex | None:
    """A second mode under the same peak, which moves independently and in another shape."""
    if spectra.shape[1] < 2:
        return None
    ratios, mixes = linalg.eigh(*covariances(spectra, pole, 2 * _CORE))
    if ratios[-2] < _SECOND_PEAK:
        return None
    places = []
    span = _span(spectra, pole, 4 * _CORE)
    for mix in mixes.T[-2:]:
        power = power_of(mix.conj() @ spectra[:, :, span]).mean(axis=0)
        places.append(span.start + ndimage.gaussian_filter1d(power, 0.6 * pole.real).argmax())
    other = max(places, key=lambda place: abs(place - pole.imag))
    inside = span.start < other < span.stop - 1
    apart = abs(places[0] - places[1]) > max(0.8 * pole.real, 1.5)
    return complex(pole.real, other) if inside and apart else None


def covariances(
    spectra: Complexes, pole: complex, core: float = _CORE
) -> tuple[Complexes, Complexes]:
    """The channels' covariance within a peak, and around it."""

    def over(half_widths: float) -> Complexes:
        bins = spectra[:, :, _span(spectra, pole, half_widths)]
        rows = bins.transpose(1, 0, 2).reshape(bins.shape[1], -1)
        return rows @ rows.conj().T / rows.shape[1]

    around = over(_AROUND)
    diagonal = around.diagonal().real
    return over(core), around + np.diag(_LOADING * diagonal + 1e-6 * diagonal.mean())


def _span(spectra: Complexes, pole: complex, half_widths: float) -> slice:
    radius = min(half_widths * max(pole.real, 0.7), 0.5 * pole.imag)
    first = min(max(round(pole.imag - radius), LOWEST_BIN), spectra.shape[2] - 2)
    return slice(first, max(round(pole.imag + radius), first) + 1)
